"""Runs on several splits: untuned against tuned for each, and how each subject's model does on the others."""

from eegtune.suite.analysis.scores import arm_scores, split_means, transfer_scores
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import deviation_of, mean_of, p_value
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.drawings import Cell, Matrix

AVERAGED = (
    "winner_val",
    "default_test",
    "winner_test",
    "gain",
    "retrained_test",
    "commonest_test",
    "linear_test",
)


def section(study: Study) -> Section | None:
    if len(study.siblings) < 2 or study.focus.best is None:
        return None
    unit = study.unit.capitalize()
    intro = f"Each {study.unit} has its own {'search and its own winner' if study.is_search else 'model'}."
    if len(study.siblings) < len(study.contenders):
        intro += f" These are for {study.describe(study.focus, split=False)}; arms.csv has the others."
    return Section(f"{unit}s", [_by_split(study, unit), _means(study), _transfer(study)], intro)


def outer_section(study: Study) -> Section | None:
    if not any(arm.best for arm in study.outer_folds):
        return None
    described = study.header["data"]["description"]["splits"]
    rows = []
    for arm in study.outer_folds:
        scores: Row = arm_scores(study, arm)
        part = described[arm.split]["test"]
        by = described[arm.split]["by"]
        names = (
            part.get("sessions", [])
            if by == "session"
            else part.get("sites", [])
            if by == "site"
            else part["subjects"]
        )
        shown = {
            key: scores[key] for key in ("split", "winner_val", "default_test", "winner_test", "linear_test")
        }
        rows.append({**shown, "held_out": ", ".join(names), "windows": part["windows"], "arm": arm.name})
    card = Card(
        title=f"Each fold's own winner, by {study.title}",
        note="Quote the pooled score, not a mean of these. A fold of one class has no score of its own.",
        name="outer_folds",
        rows=rows,
        columns=[
            Column("split", "Fold", style="text"),
            Column("held_out", "Held out", lambda names: formatting.shortened(names, 60), "prose"),
            Column("windows", "Windows", formatting.count),
            Column("winner_val", "Validation", formatting.score),
            *[Column("default_test", "Untuned on test", formatting.score)] * study.is_search,
            Column("winner_test", "Test", formatting.bar_or_score(study.sign)),
            Column("linear_test", "Linear model", formatting.score),
        ],
        size="full",
    )
    return Section(
        "Outer folds", [card], "The whole search ran once for each fold, without that fold's windows."
    )


def _by_split(study: Study, unit: str) -> Card:
    scores: list[Row] = [arm_scores(study, arm) for arm in study.siblings]
    rows = [{key: row[key] for key in ("split", *AVERAGED, "gain_p", "mcnemar_p")} for row in scores]
    searched = [
        Column("default_test", "Untuned on test", formatting.bar_or_score(study.sign)),
        Column("winner_test", "Tuned on test", formatting.bar_or_score(study.sign)),
        Column("gain", "Gain", formatting.signed),
        Column("gain_p", "Its p", p_value),
        Column("mcnemar_p", "McNemar's p, by window", p_value),
    ]
    return Card(
        title=f"Untuned against tuned, by {study.metric}"
        if study.is_search
        else f"Scores, by {study.metric}",
        name="splits",
        rows=rows,
        footer=[
            {"split": title, **{key: statistic(row[key] for row in rows) for key in AVERAGED}}
            for title, statistic in (("Mean", mean_of), ("SD", deviation_of))
        ],
        columns=[
            Column("split", unit, style="text"),
            Column("winner_val", "Validation", formatting.score),
            *(
                searched
                if study.is_search
                else [Column("winner_test", "Test", formatting.bar_or_score(study.sign))]
            ),
            Column("retrained_test", "Retrained", formatting.score),
            Column("commonest_test", study.trivial_title, formatting.score),
            Column("linear_test", "Linear model", formatting.score),
        ],
        size="full",
    )


def _means(study: Study) -> Card:
    if not (rows := split_means(study)):
        return Card()
    return Card(
        title=f"Mean over {study.unit}s, on test",
        name="split_means",
        rows=rows,
        columns=[
            Column("_name", "Metric", style="text"),
            Column("default_mean", "Untuned", formatting.score),
            Column("default_deviation", "SD", formatting.score),
            Column("winner_mean", "Tuned" if study.is_search else "Mean", formatting.score),
            Column("winner_deviation", "SD", formatting.score),
        ],
    )


def _transfer(study: Study) -> Card:
    scores = transfer_scores(study)
    if not scores:
        return Card()
    tested = list(dict.fromkeys(name for row in scores.values() for name in row))
    known = [score for row in scores.values() for score in row.values() if score is not None]
    low, high = min(known, default=0), max(known, default=0)

    def cell(score: float | None, is_own: bool) -> Cell:
        level = 0 if score is None else (score - low) / (high - low or 1)
        return Cell(level, formatting.score(score), is_framed=is_own)

    cells = [
        [
            *(cell(row.get(name), name == trained) for name in tested),
            Cell(0, formatting.score(mean_of(score for name, score in row.items() if name != trained))),
        ]
        for trained, row in scores.items()
    ]
    return Card(
        title="Trained on one subject, tested on another",
        note=f"Test {study.metric}. The framed cells are each subject's own model. "
        "The last column is the mean of the others.",
        name="transfer",
        rows=[
            {"trained_on": trained, "tested_on": name, "score": score}
            for trained, row in scores.items()
            for name, score in row.items()
        ],
        drawing=Matrix("Trained", "Tested", list(scores), [*tested, "Others"], cells),
        size="full",
    )
