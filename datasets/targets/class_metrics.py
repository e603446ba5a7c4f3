"""The metrics of a classification. They equal scikit-learn's, at a hundredth of its cost for each epoch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.predictions import Predictions

RATIOS = ("f1", "precision", "recall")
AREAS = ("auroc", "auprc")
SIDES = ("sensitivity", "specificity")
NO_AGREEMENT = 0.01  # kappa
LONG_NAMES = {
    "kappa": "Cohen's kappa",
    "balanced_accuracy": "balanced accuracy",
    "f1": "macro F1",
    "precision": "macro precision",
    "recall": "macro recall",
    "auroc": "the area under the ROC curve",
    "auprc": "average precision",
}


class _ClassMetric(Metric):
    is_bounded = True

    def __init__(self, name: str, target: Classes) -> None:
        self.name, self._target = name, target
        self.long_name, self.reference = LONG_NAMES.get(name, ""), "cohen1960" if name == "kappa" else ""
        if not self.is_overall or (target.positive and name in SIDES):
            self.rests_on = "stratum"
        elif name != "accuracy":
            self.rests_on = "strata"

    @property
    def title(self) -> str:
        positive = self._target.positive
        return f"{self.name} for {positive}" if positive and self.name in SIDES else self.name

    def why_undefined(self, predictions: Predictions) -> str | None:
        return self._reason(predictions.once(confusion))

    def bounds(self, predictions: Predictions) -> tuple[float, float]:
        present = np.count_nonzero(predictions.once(confusion).sum(1))
        return -1 / (present - 1) if self.name == "kappa" else 0.0, 1.0

    def _reason(self, counts: np.ndarray) -> str | None:
        names, positive = self._target.names, self._target.positive
        kind, _, subject = self.name.partition("/")
        present = [name for name, count in zip(names, counts.sum(1), strict=True) if count]
        if len(present) == 1:
            answerable = {"accuracy", *([SIDES[present[0] != positive]] if positive else [])}
            if (self.is_overall and kind not in answerable) or (kind in AREAS and subject == present[0]):
                return f"every window is of class {present[0]}"
        if kind == "precision" and subject:
            return None if counts[:, names.index(subject)].any() else f"no window was called {subject}"
        about = positive if kind == "sensitivity" else subject
        return f"no window is of class {about}" if about and about not in present else None


class CountMetric(_ClassMetric):
    """A score of the confusion matrix. Means over classes leave out those that never occur.

    As in scikit-learn, a ratio of nothing to nothing counts as 0 when trials are ranked.
    """

    @classmethod
    def of(cls, target: Target) -> Iterable[Metric]:
        if not (isinstance(target, Classes) and target.scores_classes):
            return []
        per_class = (f"{ratio}/{name}" for ratio in RATIOS for name in target.names)
        names = ("kappa", "accuracy", "balanced_accuracy", *RATIOS, *SIDES, *per_class)
        return [cls(name, target) for name in names]

    def score(self, predictions: Predictions) -> float | None:
        return predictions.once(_count_scores).get(self.name)

    def is_trivial(self, scores: Mapping[str, float | None], trivial: Mapping[str, float | None]) -> bool:
        """So are answers that agree with the truth only by chance, whatever else they score."""
        kappa = scores.get("kappa")
        is_one_sided = self.name.startswith((*SIDES, "recall/"))  # a constant answer can score 1
        is_chance = kappa is not None and kappa <= NO_AGREEMENT
        return is_chance or (not is_one_sided and super().is_trivial(scores, trivial))

    def without_each(self, predictions: Predictions, unit: np.ndarray) -> list[float | None]:
        """A unit's own counts are simply subtracted, so there can be any number of units."""
        size = self._target.n_outputs
        cells = (unit * size + predictions.truth) * size + predictions.decisions
        by_unit = np.bincount(cells, minlength=(unit.max() + 1) * size**2).reshape(-1, size, size)
        return [
            None if self._reason(counts) else from_confusion(counts, self._target).get(self.name)
            for counts in by_unit.sum(axis=0) - by_unit
        ]


class AreaMetric(_ClassMetric):
    """The area under the ROC curve, or average precision, of one class against the rest or as their mean."""

    needs_decisions = False

    @classmethod
    def of(cls, target: Target) -> Iterable[Metric]:
        if not (isinstance(target, Classes) and target.scores_classes):
            return []
        suffixes = ("", *(f"/{name}" for name in target.names))
        return [cls(area + suffix, target) for area in AREAS for suffix in suffixes]

    def score(self, predictions: Predictions) -> float | None:
        return predictions.once(_area_scores).get(self.name)


def confusion(predictions: Predictions) -> np.ndarray:
    """Counts, with the true class in rows."""
    size = predictions.target.n_outputs
    return np.bincount(predictions.truth * size + predictions.decisions, minlength=size**2).reshape(
        size, size
    )


def from_confusion(counts: np.ndarray, target: Classes) -> dict[str, float]:
    total, hits = counts.sum(), counts.diagonal()
    true, predicted = counts.sum(1), counts.sum(0)
    present, seen = true > 0, true + predicted > 0
    accuracy, chance = hits.sum() / total, (true / total) @ (predicted / total)
    per_class = {
        "f1": 2 * hits / np.maximum(true + predicted, 1),
        "precision": hits / np.maximum(predicted, 1),
        "recall": hits / np.maximum(true, 1),
    }
    rejected = (total - true - predicted + hits) / np.maximum(total - true, 1)
    # With no positive class, sensitivity and specificity are means over the classes, each against the rest.
    focus = present if target.positive is None else np.array(target.names) == target.positive
    scores = {
        "kappa": (accuracy - chance) / (1 - chance) if chance < 1 else 0.0,
        "accuracy": accuracy,
        "balanced_accuracy": per_class["recall"][present].mean(),
        **{ratio: values[seen].mean() for ratio, values in per_class.items()},
    }
    if present[focus].all():
        scores["sensitivity"] = per_class["recall"][focus].mean()
    if (true < total)[focus].all():
        scores["specificity"] = rejected[focus].mean()
    for ratio, values in per_class.items():
        scores |= {f"{ratio}/{name}": values[index] for index, name in enumerate(target.names) if seen[index]}
    return {name: float(value) for name, value in scores.items()}


def _count_scores(predictions: Predictions) -> Mapping[str, float]:
    return _from_cells(tuple(predictions.once(confusion).ravel().tolist()), cast(Classes, predictions.target))


@lru_cache(maxsize=256)
def _from_cells(cells: tuple[int, ...], target: Classes) -> Mapping[str, float]:
    """A test against chance meets the same few matrices again and again."""
    return from_confusion(np.reshape(cells, (target.n_outputs, -1)), target)


class Thresholds(NamedTuple):
    """What comes of calling a window positive from each probability up, from the highest down."""

    probability: np.ndarray
    recall: np.ndarray
    false_alarms: np.ndarray  # as a share of the negative windows
    precision: np.ndarray

    @classmethod
    def of(cls, is_class: np.ndarray, probability: np.ndarray) -> Thresholds:
        order = np.argsort(-probability)
        last = np.append(np.flatnonzero(np.diff(probability[order])), len(order) - 1)
        hits = np.cumsum(is_class[order])[last]
        wrong = last + 1 - hits
        return cls(probability[order][last], hits / hits[-1], wrong / wrong[-1], hits / (last + 1))

    @property
    def auroc(self) -> float:
        return float(np.trapezoid(np.append(0, self.recall), np.append(0, self.false_alarms)))

    @property
    def auprc(self) -> float:
        """Average precision."""
        return float(np.diff(np.append(0, self.recall)) @ self.precision)


def _area_scores(predictions: Predictions) -> dict[str, float]:
    truth = predictions.truth
    curves = {
        name: Thresholds.of(truth == index, predictions.outputs[:, index])
        for index, name in enumerate(predictions.target.stratum_names)
        if 0 < np.count_nonzero(truth == index) < len(truth)
    }
    scores: dict[str, float] = {}
    for area in AREAS if curves else ():
        each = {f"{area}/{name}": getattr(curve, area) for name, curve in curves.items()}
        scores |= {area: sum(each.values()) / len(each), **each}
    return scores
