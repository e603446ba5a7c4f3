"""Where the winner goes wrong on test: by class and by subject."""

import numpy as np

from eegtune.suite.analysis.scores import subject_scores
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import mean_of
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Row, Section
from eegtune.suite.report.charts import Axis, Plot
from eegtune.suite.report.drawings import Cell, Matrix

MOST_NAMED = 24  # people on a chart


def section(study: Study) -> Section | None:
    if study.focus not in study.results or not study.results[study.focus]["winner"]["subjects"]:
        return None
    tested = sum(arm in study.results for arm in study.siblings)
    intro = f"The test windows of {tested} {study.unit}s, pooled."
    return Section(
        "Errors",
        [
            *([_confusion(study), _classes(study)] if study.scores_classes else []),
            _people(study),
            _subjects(study),
        ],
        intro if tested > 1 else "",
    )


def _counts(study: Study) -> np.ndarray:
    """The winners' test windows; rows are true classes."""
    return np.sum([study.results[arm]["winner"]["confusion"] for arm in study.tested], axis=0)


def _class_scores(study: Study) -> list[Row]:
    counts, winners = _counts(study), [study.results[arm]["winner"] for arm in study.tested]
    rows: list[Row] = []
    for index, name in enumerate(study.classes):
        right, true, predicted = (
            int(n.sum()) for n in (counts[index, index], counts[index], counts[:, index])
        )
        rows.append(
            {
                "class": name,
                "windows": true,
                "precision": right / predicted if predicted else None,
                "recall": right / true if true else None,
                "f1": 2 * right / (true + predicted) if true + predicted else None,
                **{
                    area: mean_of(winner["test"].get(f"{area}/{name}") for winner in winners)
                    for area in ("auroc", "auprc")
                },
            }
        )
    return rows


def _confusion(study: Study) -> Card:
    counts: list[list[int]] = _counts(study).tolist()
    shares = [[count / (sum(row) or 1) for count in row] for row in counts]
    cells = [
        [Cell(share, formatting.count(count), f"{share:.0%}") for count, share in zip(*row, strict=True)]
        for row in zip(counts, shares, strict=True)
    ]
    return Card(
        title="Confusion matrix",
        note="Test windows, and their share of each true class.",
        name="confusion",
        rows=[
            {"true": true, "predicted": predicted, "windows": counts[i][j]}
            for i, true in enumerate(study.classes)
            for j, predicted in enumerate(study.classes)
        ],
        drawing=Matrix("True", "Predicted", study.classes, study.classes, cells),
    )


def _classes(study: Study) -> Card:
    titles = {"precision": "Precision", "recall": "Recall", "f1": "F1", "auroc": "AUROC", "auprc": "AUPRC"}
    return Card(
        title="By class",
        name="classes",
        rows=_class_scores(study),
        columns=[
            Column("class", "Class", style="text"),
            Column("windows", "Windows", formatting.count),
            *(Column(key, title, formatting.score) for key, title in titles.items()),
        ],
    )


def _subjects(study: Study) -> Card:
    assert study.target
    bar, plain = formatting.bar_or_score(study.sign), study.metrics[study.target.plain_metric]
    default = [Column("default_score", f"Default's {study.metric}", bar)] if study.is_search else []
    whose = "Winner's" if study.is_search else "Test"
    return Card(
        title="By subject",
        name="subjects",
        rows=subject_scores(study),
        columns=[
            Column("subject", "Subject", style="text"),
            Column("windows", "Windows", formatting.count),
            *default,
            *([Column("winner_score", f"{whose} {study.metric}", bar)] * (study.metric != plain.name)),
            Column(f"winner_{plain.name}", f"{whose} {plain.name}", formatting.bar_or_score(plain.sign)),
        ],
    )


def _people(study: Study) -> Card:
    """By a plain metric where the run's is undefined for someone, as for a person with one label."""
    rows = subject_scores(study)
    if len(rows) < 2:
        return Card()
    has_metric = all(row["winner_score"] is not None for row in rows)
    assert study.target
    metric = study.metric if has_metric else study.target.plain_metric
    key = "winner_score" if has_metric else f"winner_{metric}"
    rows = sorted(rows, key=lambda row: -study.metrics[metric].sign * row[key])
    defaults = [row["default_score"] if has_metric and study.is_search else None for row in rows]
    scores = Axis.linear(
        f"Test {metric}",
        [0, study.metrics[metric].sign > 0, *(row[key] for row in rows), *filter(None, defaults)],
    )
    is_named = len(rows) <= MOST_NAMED
    if is_named:
        names = Axis.named("", [row["subject"] for row in rows], downwards=True)
        plot = Plot(scores, names, max(80, 20 * len(rows)))
    else:
        plot = Plot(Axis.linear("People, from best to worst", [1, len(rows)], whole=True), scores)
    for index, (row, default) in enumerate(zip(rows, defaults, strict=True)):
        for score, css in ((default, "plain hollow"), (row[key], "c0")):
            if score is not None:
                place = (score, index) if is_named else (index + 1, score)
                plot.dot(place, css, f"{row['subject']}: {score:z.3f}", 4 if is_named else 3)
    return Card(
        title="Each person's score",
        note="A dot is one person's test windows."
        + ("" if has_metric else f" It shows {metric}, since {study.metric} is undefined for some of them."),
        figure="subjects",
        drawing=plot,
        legend=[("c0", "Winner"), ("plain hollow", "Default")] * any(each is not None for each in defaults),
    )
