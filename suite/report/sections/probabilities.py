"""How good the winner's probabilities are on test: ROC and precision-recall curves, and calibration."""

import numpy as np

from eegtune.datasets.targets.class_metrics import Thresholds
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.probabilities import BINS, calibration, calibration_error, thinned
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Section
from eegtune.suite.report.charts import Axis, Plot

MOST_POINTS = 200
LONGEST_NAME = 24


def section(study: Study) -> Section | None:
    if not study.scores_classes:
        return None
    if not study.predicted:
        if not any(study.results[arm]["winner"]["subjects"] for arm in study.tested):
            return None
        note = (
            "The run folder lacks the predictions on the test windows. `eegtune report` makes them again "
            "when it can read the run's data."
        )
        return Section("Probabilities", [Card(title="Not drawn", note=note, size="full")])
    pooled = Predictions.joined(study.predicted)
    truth, probabilities = pooled.truth, pooled.outputs
    is_binary = len(study.classes) == 2
    shown = [study.positive or study.classes[-1]] if is_binary else study.classes
    curves = {
        name: Thresholds.of(truth == index, probabilities[:, index])
        for index, name in enumerate(study.classes)
        if name in shown and 0 < np.count_nonzero(truth == index) < len(truth)
    }
    cards = [_roc(study, curves), _precision_recall(study, curves)] if curves else []
    if is_binary:
        index = study.classes.index(shown[0])
        cards.append(_calibration(truth == index, probabilities[:, index], shown[0]))
    else:
        cards.append(_calibration(truth == pooled.decisions, probabilities.max(1), None))
    intro = (
        f"The test windows of {len(study.predicted)} {study.unit}s, pooled. So the areas may differ from the "
        "means in the tables."
    )
    return Section("Probabilities", cards, intro if len(study.predicted) > 1 else "")


def _square(x: str, y: str) -> Plot:
    return Plot(Axis.linear(x, (0, 1)), Axis.linear(y, (0, 1)), height=260)


def _key(study: Study, name: str, area: float) -> tuple[str, str]:
    return f"line {_colour(study, name)}", f"{formatting.shortened(name, LONGEST_NAME)} ({area:.3f})"


def _colour(study: Study, name: str) -> str:
    index = study.classes.index(name) if len(study.classes) > 2 else 0
    return formatting.series(index) + " dashed" * (index // 8 % 2)


def _roc(study: Study, curves: dict[str, Thresholds]) -> Card:
    plot, rows = _square("1 − specificity", "Sensitivity"), []
    plot.line([(0, 0), (1, 1)], "plain dashed")
    for name, curve in curves.items():
        thresholds, recall, alarms, _ = (each.tolist() for each in thinned(curve, MOST_POINTS))
        plot.line([(0, 0), *zip(alarms, recall, strict=True)], f"bold {_colour(study, name)}", name)
        rows += [
            {"class": name, "threshold": at, "false_positive_rate": x, "true_positive_rate": y}
            for at, x, y in zip(thresholds, alarms, recall, strict=True)
        ]
    return Card(
        title="ROC curves",
        note="A class against the rest, over the test windows, with the area under the curve in brackets. "
        "The diagonal is chance.",
        name="roc",
        rows=rows,
        drawing=plot,
        legend=[_key(study, name, curve.auroc) for name, curve in curves.items()],
        size="third",
    )


def _precision_recall(study: Study, curves: dict[str, Thresholds]) -> Card:
    plot, rows = _square("Recall", "Precision"), []
    for name, curve in curves.items():
        thresholds, recall, _, precision = (each.tolist() for each in thinned(curve, MOST_POINTS))
        # A precision holds from the recall before it up to its own, as in the average precision.
        points = list(zip([0, *recall], [*precision, precision[-1]], strict=True))
        plot.steps(points, f"bold {_colour(study, name)}", name)
        rows += [
            {"class": name, "threshold": at, "recall": x, "precision": y}
            for at, x, y in zip(thresholds, recall, precision, strict=True)
        ]
    return Card(
        title="Precision-recall curves",
        note="The average precision is in brackets. Each curve ends at its class's share of the test "
        "windows, which is the level of chance.",
        name="precision_recall",
        rows=rows,
        drawing=plot,
        legend=[_key(study, name, curve.auprc) for name, curve in curves.items()],
        size="third",
    )


def _calibration(came_true: np.ndarray, probability: np.ndarray, positive: str | None) -> Card:
    bins = calibration(came_true, probability)
    name = positive and formatting.shortened(positive, LONGEST_NAME)
    plot = (
        _square(f"Probability of {name}", "Share in that class")
        if name
        else _square("Probability of the predicted class", "Share predicted rightly")
    )
    plot.line([(0, 0), (1, 1)], "plain dashed")
    plot.line([(each.probability, each.observed) for each in bins], "c0")
    for each in bins:
        radius = round(2 + 5 * (each.windows / max(bins).windows) ** 0.5, 1)
        plot.dot((each.probability, each.observed), "c0", f"{each.windows:,} windows", radius)
    return Card(
        title="Calibration",
        note=f"Test windows in {BINS} bins of equal width; a larger dot has more of them. On the diagonal, "
        f"the probabilities mean what they say. The mean distance from it is {calibration_error(bins):.3f}.",
        name="calibration",
        rows=[each._asdict() for each in bins],
        drawing=plot,
        size="third",
    )
