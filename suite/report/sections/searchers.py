"""A comparison: ranks, progress, paired tests and each searcher's winners on test."""

import math
from functools import partial
from typing import TYPE_CHECKING

from markupsafe import Markup

from eegtune.suite.analysis.comparison import FAMILIES, Comparison, Family, SearcherScores
from eegtune.suite.analysis.curves import Trace, mean_curve, traces
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, mean_of, p_value
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.charts import Axis, Plot, jitter
from eegtune.suite.report.formatting import element

if TYPE_CHECKING:
    from eegtune.suite.analysis.paired import Contrast, Judgement

FAMILY_TITLES = ("Each searcher against random search", "The leader against the rest")
COSTS = {
    "epochs": ("epochs", "The mean over seeds. Bands are one standard error wide on each side."),
    "seconds": ("time", "Time is training and validation, plus the searcher's own thinking."),
}
OPENING = 0.25  # the share of a curve whose low scores may fall below the chart


def section(study: Study) -> Section | None:
    comparison = study.comparison
    if not comparison or study.focus.best is None:
        return None
    by_arm, plan = traces(study), study.plan
    budget = counted(plan.budget, "epoch") if plan.budget else counted(plan.trials or 1, "trial")
    return Section(
        "Searchers",
        [
            *(_progress(study, comparison, by_arm, cost) for cost in COSTS),
            _ranking(study, comparison),
            _winners(study, comparison),
            *(_tests(comparison, *each) for each in zip(FAMILIES, FAMILY_TITLES, strict=True)),
        ],
        f"Each searcher has {budget} on each of {counted(len(plan.seeds), 'seed')}, in the same space and on "
        "the same splits.",
    )


def _colours(comparison: Comparison) -> dict[str, str]:
    others = [label for label in comparison["searchers"] if label != comparison["random"]]
    return {
        label: formatting.series(others.index(label)) if label in others else "plain dashed"
        for label in comparison["searchers"]
    }


def _ranked(comparison: Comparison) -> dict[str, SearcherScores]:
    """By mean rank, then by mean score. Those without a score come last."""

    def place(item: tuple[str, SearcherScores]) -> tuple[float, float]:
        rank, mean = item[1]["rank"], item[1]["mean_val"]
        return rank or math.inf, math.inf if mean is None else -mean

    return dict(sorted(comparison["searchers"].items(), key=place))


def _traces_by_seed(
    study: Study, comparison: Comparison, by_arm: dict[str, Trace], label: str
) -> list[list[Trace]]:
    return [
        [by_arm[arm.name] for arm in study.arms if (arm.searcher, arm.seed) == (label, seed)]
        for seed in comparison["paired_seeds"] or comparison["seeds"]
    ]


def _progress(study: Study, comparison: Comparison, by_arm: dict[str, Trace], cost: str) -> Card:
    colours = _colours(comparison)
    curves = {
        label: curve
        for label in colours
        if (curve := mean_curve(_traces_by_seed(study, comparison, by_arm, label), cost))
    }
    rows = [{"searcher": label, **point} for label, curve in curves.items() for point in curve]
    if not rows:
        return Card()
    settled = [point for curve in curves.values() for point in curve[int(OPENING * len(curve)) :]]
    y = Axis.linear(
        f"Validation {study.folder.ranked_by}", (_edge(row, side) for row in settled for side in (-1, 1))
    )
    plot = Plot(Axis.linear(cost.capitalize(), [0, *(row[cost] for row in rows)], whole=cost == "epochs"), y)
    for label, curve in curves.items():
        lower, upper = ([(point[cost], _edge(point, side)) for point in curve] for side in (-1, 1))
        plot.band(lower, upper, colours[label])
    for label, curve in curves.items():
        plot.line([(point[cost], point["mean"]) for point in curve], f"bold {colours[label]}", label)
    against, note = COSTS[cost]
    return Card(
        title=f"Best score so far, against {against}",
        note=note,
        name=f"progress_{cost}",
        rows=rows,
        drawing=plot,
        legend=[(f"line {colours[label]}", label) for label in curves],
    )


def _edge(point: Row, side: int) -> float:
    return point["mean"] + side * (point["standard_error"] or 0)


def _ranking(study: Study, comparison: Comparison) -> Card:
    colours = _colours(comparison)

    def keyed(label: str) -> Markup:
        return element("span", element("i", css=f"key {colours[label]}"), label)

    return Card(
        title="Ranks",
        note=f"Means over seeds. Each seed ranks the searchers by validation {study.folder.ranked_by}; "
        "1 is best.",
        name="searchers",
        rows=[
            {
                "searcher": label,
                "rank": each["rank"],
                "mean_val": each["mean_val"],
                "mean_test": each["mean_test"],
            }
            for label, each in _ranked(comparison).items()
        ],
        columns=[
            Column("searcher", "Searcher", keyed, "text"),
            Column("rank", "Rank", "{:.2f}".format),
            Column("mean_val", "Validation", formatting.score),
            Column("mean_test", "Test", formatting.score),
        ],
    )


def _winners(study: Study, comparison: Comparison) -> Card:
    searchers, colours = _ranked(comparison), _colours(comparison)
    rows: list[Row] = [
        {"searcher": label, "seed": seed, "val": val, "test": test}
        for label, each in searchers.items()
        for seed, val, test in zip(comparison["seeds"], each["val"], each["test"], strict=True)
    ]
    tested = [row for row in rows if row["test"] is not None]
    if not tested:
        return Card(name="seeds", rows=rows)
    labels = list(searchers)
    x = Axis.linear(f"Test {study.metric}", (row["test"] for row in tested))
    plot = Plot(x, Axis.named("", labels, downwards=True), height=max(100, 34 * len(labels)))
    for index, row in enumerate(tested):
        place = (row["test"], labels.index(row["searcher"]) + jitter(index))
        plot.dot(place, f"soft {colours[row['searcher']]}", f"Seed {row['seed']}: {row['test']:z.3f}", 4)
    for index, each in enumerate(searchers.values()):
        if (mean := mean_of(each["test"])) is not None:
            plot.line([(mean, index - 0.36), (mean, index + 0.36)], "bold ink", f"Mean: {mean:z.3f}")
    note = "A dot is one seed's winner, chosen on validation. The stroke is their mean."
    return Card(title="Winners on test", note=note, name="seeds", rows=rows, drawing=plot)


def _tests(comparison: Comparison, family: Family, title: str) -> Card:
    on_val, on_test = comparison["val"], comparison["test"]
    if not on_val or not on_val[family]:
        return Card()
    if family == "leader_against_rest" and len(on_val["against_random"]) == 1:
        return Card()  # of two searchers there is only the one test
    rows = [_test_row(family, each, on_test) for each in on_val[family]]
    reach = max(abs(value) for row in rows for value in row["_span"]) or 1
    note = (
        f"Exact paired tests on validation scores over {counted(len(comparison['paired_seeds']), 'seed')}. "
    )
    if family == "leader_against_rest":
        note += "Holm's p also allows for the leader having been picked after the fact. "
    if on_val["friedman_p"] is not None:
        note += (
            "A difference counts when Holm's p and Friedman's overall p "
            f"(here {p_value(on_val['friedman_p'])}) are both at most {comparison['alpha']}."
        )
    return Card(
        title=title,
        note=note,
        name="paired_tests",
        rows=rows,
        size="full",
        columns=[
            Column("_pair", "Pair", style="text"),
            Column("finding", "Finding", lambda text: formatting.pill(text, text.split()[0]), "text"),
            Column("difference", "Difference", formatting.signed),
            Column("_span", "95% interval", partial(_interval, reach), "text"),
            Column("effect_size", "Effect size d", partial(formatting.signed, decimals=2)),
            Column("_record", "Won–tied–lost"),
            Column("p", "p", p_value),
            Column("p_holm", "Holm's p", p_value),
            Column("test_difference", "On test", formatting.signed),
        ],
    )


def _test_row(family: Family, contrast: "Contrast", on_test: "Judgement | None") -> Row:
    first, second, difference = contrast["first"], contrast["second"], contrast["difference"]
    low, high = contrast["interval"] or (None, None)
    finding = ("better" if difference > 0 else "worse") if contrast["significant"] else "cannot tell"
    return {
        "family": family,
        **{key: value for key, value in contrast.items() if key != "interval"},
        "low": low,
        "high": high,
        "finding": finding,
        "test_difference": on_test["means"][first] - on_test["means"][second] if on_test else None,
        "_pair": f"{first} − {second}",
        "_record": f"{contrast['wins']}–{contrast['ties']}–{contrast['losses']}",
        "_span": (difference,) * 3 if low is None else (low, difference, high),
    }


def _interval(reach: float, span: tuple[float, float, float]) -> Markup:
    low, middle, high = (f"{50 + 46 * value / reach:.1f}%" for value in span)
    return element(
        "svg",
        element("title", f"{formatting.signed(span[0])} to {formatting.signed(span[2])}"),
        element("line", css="zero", x1="50%", x2="50%", y1=0, y2="100%"),
        element("line", x1=low, x2=high, y1="50%", y2="50%"),
        element("circle", cx=middle, cy="50%", r=3.5),
        css="interval",
        role="img",
    )
