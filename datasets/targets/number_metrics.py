"""The metrics of numbers and of ranks. They equal scikit-learn's and SciPy's. Ranks count in steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.metric import NO_LEAD, Metric
from eegtune.datasets.targets.ordinal import Ordinal
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.targets.value import Value

NO_AGREEMENT = 0.01


def _errors(predictions: Predictions) -> np.ndarray:
    return np.asarray(predictions.decisions - predictions.truth, float)


def _r2(predictions: Predictions) -> float:
    return float(1 - np.square(_errors(predictions)).mean() / predictions.truth.var())


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """A constant answer counts as 0 when trials are ranked."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(second) else 0.0


def _ranks(values: np.ndarray) -> np.ndarray:
    """Equal values share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which])


def _quadratic_kappa(predictions: Predictions) -> float:
    truth, said = predictions.truth, predictions.decisions
    by_chance = truth.var() + said.var() + (truth.mean() - said.mean()) ** 2
    return float(1 - np.square(_errors(predictions)).mean() / by_chance)


def _person_means(predictions: Predictions, values: np.ndarray) -> np.ndarray:
    """For each row, the mean over its person's rows."""
    person = predictions.numbered("person")
    return np.asarray((np.bincount(person, values) / np.bincount(person))[person])


def share_between_people(predictions: Predictions) -> float:
    """Of the truth's variance. It is the most that `r2_between` can be."""
    return float(_person_means(predictions, predictions.truth).var() / predictions.truth.var())


def _r2_between(predictions: Predictions) -> float:
    missed = np.square(_person_means(predictions, _errors(predictions))).mean()
    return float(share_between_people(predictions) - missed / predictions.truth.var())


def _coverage(predictions: Predictions) -> float | None:
    outputs, truth = predictions.outputs, predictions.truth
    return (
        float(np.mean((outputs[:, 1] <= truth) & (truth <= outputs[:, 2])))
        if predictions.is_decided
        else None
    )


class _Kind(NamedTuple):
    long_name: str
    score: Callable[[Predictions], float | None]
    bounds: tuple[float, float]
    targets: tuple[type[Target], ...] = (Value,)


ERROR, UP_TO_ONE, AGREEMENT = (0, math.inf), (-math.inf, 1), (-1, 1)
KINDS = {
    "r2": _Kind("the coefficient of determination (R²)", _r2, UP_TO_ONE),
    "quadratic_kappa": _Kind("Cohen's kappa with quadratic weights", _quadratic_kappa, AGREEMENT, (Ordinal,)),
    "mae": _Kind(
        "the mean absolute error", lambda p: float(np.abs(_errors(p)).mean()), ERROR, (Value, Ordinal)
    ),
    "rmse": _Kind("the root mean squared error", lambda p: math.sqrt(np.square(_errors(p)).mean()), ERROR),
    "pearson": _Kind("Pearson's correlation", lambda p: _correlation(p.truth, p.decisions), AGREEMENT),
    "spearman": _Kind(
        "Spearman's rank correlation",
        lambda p: _correlation(_ranks(p.truth), _ranks(p.decisions)),
        AGREEMENT,
        (Value, Ordinal),
    ),
    "r2_between": _Kind("the part of R² that lies between people", _r2_between, UP_TO_ONE),
    "r2_within": _Kind(
        "the part of R² that lies within people", lambda p: _r2(p) - _r2_between(p), UP_TO_ONE
    ),
    "coverage": _Kind("the share of values within their 90% interval", _coverage, (0, 1)),
}


class NumberMetric(Metric):
    """`r2_between` and `r2_within` add up to `r2`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.long_name, self.mode = self._kind.long_name, "min" if self._kind.bounds == ERROR else "max"
        self.is_bounded = all(map(math.isfinite, self._kind.bounds))
        self.can_rank = name != "coverage"
        self._needs_spread = self.mode == "max" and self.can_rank

    @property
    def _kind(self) -> _Kind:
        return KINDS[self.name]

    @classmethod
    def of(cls, target: Target) -> Iterable[Metric]:
        return [cls(name) for name, kind in KINDS.items() if isinstance(target, kind.targets)]

    def score(self, predictions: Predictions) -> float | None:
        return None if self._needs_spread and not np.ptp(predictions.truth) else self._kind.score(predictions)

    def why_undefined(self, predictions: Predictions) -> str | None:
        if self._needs_spread and not np.ptp(predictions.truth):
            return "every window has the same truth"
        if self.name in ("pearson", "spearman") and not np.ptp(predictions.decisions):
            return "every window got the same answer"
        return None

    def bounds(self, predictions: Predictions) -> tuple[float, float]:
        return self._kind.bounds

    def is_trivial(self, scores: Mapping[str, float | None], trivial: Mapping[str, float | None]) -> bool:
        value, plain = scores.get(self.name), trivial.get(self.name)
        if value is not None and self._kind.bounds == AGREEMENT:
            return value <= NO_AGREEMENT
        if value is not None and plain is not None and self.mode == "min":  # in the labels' units
            return value >= (1 - NO_LEAD) * plain
        return super().is_trivial(scores, trivial)
