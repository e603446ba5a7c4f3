"""The cards of a verdict over several data sets: the critical-difference diagram, regret and the tests."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

from eegtune.suite.analysis.across import Across, DataSetScores
from eegtune.suite.analysis.ranking import Ranking
from eegtune.suite.analysis.regret import SHARES, RegretCurve
from eegtune.suite.analysis.seeds import ALPHA
from eegtune.suite.analysis.summary import counted, p_value
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.report.drawings import Sketch

WIDTH, ROW, BAR = 420, 19, 8  # pixels: of the diagram, for a name, and for a bar
CHARACTER = 7.2  # pixels that one takes, at most on average
LONGEST_NAME = 30
OPENING = 0.1  # the share of the budget whose regret may lie above the chart


def across_section(
    noun: str, basis: str, across: Across, scores: Sequence[DataSetScores], regret: Mapping[str, RegretCurve]
) -> Section:
    """`noun` and `basis` are as in `judge_across`."""
    cards = [_scores(basis, scores, across["ranking"])]
    if ranking := across["ranking"]:
        data_sets = counted(len(across["data_sets"]), "data set")
        diagram = Card(
            title="Critical-difference diagram",
            note=f"Each {noun}'s mean rank by {basis} over {data_sets}; 1 is best. "
            "A bar joins those of which "
            "no two can be told apart by Friedman's test and Wilcoxon's with Holm's correction, at "
            f"{ALPHA:.0%}. For scale, CD is the difference in rank that Nemenyi's test would need.",
            name="ranks",
            figure="critical_difference",
            rows=[{noun: label, "rank": rank} for label, rank in ranking["ranks"].items()],
            drawing=critical_difference_diagram(ranking),
        )
        cards = [diagram, _regret(noun, regret), *cards, _tests(ranking, across["scaled"])]
    return Section(f"{noun.capitalize()}s", cards)


def critical_difference_diagram(ranking: Ranking) -> Sketch:
    """As in Demšar 2006: the better half is named on the left, and the worse half on the right."""
    ranks, count = ranking["ranks"], len(ranking["ranks"])
    names = {label: formatting.shortened(label, LONGEST_NAME) for label in ranks}
    halves = list(ranks)[: (count + 1) // 2], list(ranks)[: (count - 1) // 2 : -1]
    left, right = (44 + CHARACTER * max(len(names[label]) for label in half) for half in halves)
    length = max(WIDTH - left - right, 170, 22 * (count - 1))
    distance = ranking["critical_difference"]
    step, axis = length / (count - 1), 62
    top = axis + 22 + BAR * len(ranking["groups"])
    sketch = Sketch(left + length + right, top + ROW * len(halves[0]) - 6, "Critical-difference diagram")

    def x(rank: float) -> float:
        return left + (rank - 1) * step

    def ruler(y: float, ends: Sequence[float], ticks: Sequence[float], reach: Sequence[float]) -> None:
        sketch.curve([(x(end), y) for end in ends], "ink", 1)
        for tick in ticks:
            sketch.curve([(x(tick), y + each) for each in reach], "ink", 1)

    ruler(axis, (1, count), range(1, count + 1), (-6, 0))
    for whole in range(1, count + 1):
        sketch.text((x(whole), axis - 15), str(whole))
    if distance <= count - 1:
        ruler(24, (1, 1 + distance), (1, 1 + distance), (-3, 3))
        sketch.text((x(1 + distance / 2), 11), f"CD = {distance:.2f}", "small")
    else:
        sketch.text((x((1 + count) / 2), 20), f"CD = {distance:.2f}, longer than the axis", "small")
    for half, side, edge in zip(halves, (-1, 1), (x(1) - 34, x(count) + 34), strict=True):
        for row, label in enumerate(half):
            place, y = x(ranks[label]), top + ROW * row
            sketch.curve([(place, axis), (place, y)], "ink", 0.8)
            sketch.curve([(place, y), (edge, y)], "ink", 0.8)
            sketch.text((edge - side * 15, y - 7), f"{ranks[label]:.2f}", "small")
            sketch.text((edge + side * 5, y), names[label], "end" if side < 0 else "start")
    for row, group in enumerate(ranking["groups"]):
        y = axis + 11 + BAR * row
        sketch.curve([(x(ranks[group[0]]) - 4, y), (x(ranks[group[-1]]) + 4, y)], "c0", 3.5)
    return sketch


def _regret(noun: str, curves: Mapping[str, RegretCurve]) -> Card:
    if not curves:
        return Card()
    others = [label for label in curves if label != "random"]
    colours = {
        label: formatting.series(others.index(label)) if label in others else "plain dashed"
        for label in curves
    }
    percents = [round(100 * share) for share in SHARES]
    rows: list[Row] = [
        {noun: label, "percent_of_budget": percent, "regret": regret, "standard_error": error}
        for label, curve in curves.items()
        for percent, regret, error in zip_longest(percents, curve["regret"], curve["standard_error"] or ())
    ]
    scored = [row for row in rows if row["regret"] < 1] or rows  # 1 is before any trial has a score
    settled = [row for row in scored if row["percent_of_budget"] >= 100 * OPENING]
    y = Axis.linear("Normalised regret", [0, *(_edge(row, 1) for row in settled)])
    plot = Plot(Axis.linear("Share of the budget spent, in %", (0, 100), whole=True), y)
    lines = {label: [row for row in scored if row[noun] == label] for label in curves}
    for label, own in lines.items():
        lower, upper = ([(row["percent_of_budget"], _edge(row, side)) for row in own] for side in (-1, 1))
        if own:
            plot.band(lower, upper, colours[label])
    for label, own in lines.items():
        plot.line([(row["percent_of_budget"], row["regret"]) for row in own], f"bold {colours[label]}", label)
    return Card(
        title="Regret against budget",
        note="How far the best score so far is from the best known, where that of the worst configuration "
        "counts as 1 in each data set. Lines are means over seeds and data sets, and bands are one standard "
        "error over the data sets wide on each side.",
        name="regret",
        rows=rows,
        drawing=plot,
        legend=[(f"line {colours[label]}", label) for label in curves],
    )


def _edge(row: Row, side: int) -> float:
    return row["regret"] + side * (row["standard_error"] or 0)


def _scores(basis: str, found: Sequence[DataSetScores], ranking: Ranking | None) -> Card:
    labels = list(ranking["ranks"] if ranking else found[0].scores)
    keys = {label: f"score {label}" for label in labels}  # a label may be any word, even `metric`
    rows = [
        {
            "data_set": each.name,
            "metric": each.metric,
            **{keys[label]: each.scores[label] for label in labels},
        }
        for each in found
    ]
    ranks = {keys[label]: rank for label, rank in ranking["ranks"].items()} if ranking else {}
    return Card(
        title=f"The {basis} on each data set",
        note="Means over seeds.",
        name="scores",
        rows=rows,
        footer=[{"data_set": "Mean rank", **ranks}] if ranks else [],
        columns=[
            Column("data_set", "Data set", style="text"),
            Column("metric", "Metric", style="text"),
            *(Column(key, label, formatting.score) for label, key in keys.items()),
        ],
        size="full",
    )


def _tests(ranking: Ranking, scaled: bool) -> Card:
    note = "Wilcoxon's signed-rank test over the data sets"
    note += ", each one's scores divided by their range since their units may differ." if scaled else "."
    if ranking["friedman_p"] is not None:
        note += (
            " A difference counts when Holm's p and Friedman's overall p "
            f"(here {p_value(ranking['friedman_p'])}) are both at most {ALPHA}."
        )
    return Card(
        title="Each against each",
        note=note,
        name="paired_tests",
        rows=[
            {
                **pair,
                "_finding": "better" if pair["significant"] else "cannot tell",
                "_record": f"{pair['wins']}–{pair['ties']}–{pair['losses']}",
            }
            for pair in ranking["pairs"]
        ],
        columns=[
            Column("first", "First", style="text"),
            Column("second", "Second", style="text"),
            Column("_finding", "The first is", lambda text: formatting.pill(text, text.split()[0]), "text"),
            Column("_record", "Won–tied–lost"),
            Column("p", "p", p_value),
            Column("p_holm", "Holm's p", p_value),
        ],
        size="full",
    )
