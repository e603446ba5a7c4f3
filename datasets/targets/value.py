"""The target of a regression: each window has a number, such as an age or a depth of anaesthesia."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from eegtune.datasets.files.text import parse_number
from eegtune.datasets.targets.base import Rule, Target, Windowing

if TYPE_CHECKING:
    from torch import Tensor

    from eegtune.datasets.targets.predictions import Predictions

COVERAGE = 0.9  # of the interval
RANGES = 3


@dataclass(frozen=True)
class Value(Target):
    """The truth and the first output are in the labels' own units. The rule adds the interval's two ends."""

    edges: tuple[float, ...] = ()  # between the ranges that serve as strata; each belongs to the upper one

    default_metric, plain_metric = "r2", "mae"
    unknown = np.nan
    trivial_title, trivial_words = "training mean", "always answering the training mean"
    loss_name = "mean squared error"
    is_numeric = has_rule = True
    needs_every_stratum = False

    @classmethod
    def of(cls, recipe: Windowing) -> Target:
        return cls(tuple(recipe.edges))

    @classmethod
    def spanning(cls, values: np.ndarray) -> Value:
        """One whose ranges each hold about as many of these values, and none is empty."""
        distinct = np.unique(values)
        edges = np.quantile(values, np.arange(1, RANGES) / RANGES, method="higher")
        return cls(tuple(np.unique(edges.clip(distinct[1])).tolist()) if len(distinct) > 1 else ())

    def encode(self, labels: Iterable[Any]) -> np.ndarray:
        return np.array([parse_number(str(label)) for label in labels], float)  # None becomes NaN

    def is_known(self, truth: np.ndarray) -> np.ndarray:
        return ~np.isnan(truth)

    def strata(self, truth: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, truth, side="right")

    @property
    def stratum_names(self) -> list[str]:
        if not self.edges:
            return ["any value"]
        edges = [f"{edge:.4g}" if abs(edge) < 1000 else f"{edge:.0f}" for edge in self.edges]
        return [
            f"below {edges[0]}",
            *(f"{low} to {high}" for low, high in pairwise(edges)),
            f"from {edges[-1]}",
        ]

    @property
    def n_outputs(self) -> int:
        return 1

    def activate(self, raw: Tensor) -> Tensor:
        return raw

    def loss(self, predictions: Predictions) -> float:
        """Over the variance of the truth, so that it has the size of the loss in training."""
        return float(
            np.square(predictions.decisions - predictions.truth).mean() / (predictions.truth.var() or 1)
        )

    def choose_rule(self, validation: Predictions) -> Rule:
        """The `margin` that holds 90% of the errors, with each person counting the same.

        People differ in their errors, and a few of them understate how much. So it is widened as Student's
        interval is, for the degrees of freedom that the people's mean squared errors show (Satterthwaite).
        Those vary at least as much as normally distributed offsets of the people would make them.
        """
        from scipy.special import ndtri, stdtrit  # slow to import

        signed, person = validation.decisions - validation.truth, validation.numbered("person")
        errors = np.abs(signed)
        sizes, order = np.bincount(person), np.argsort(errors)
        weights = 1 / (len(sizes) * sizes[person[order]])
        margin = np.interp(COVERAGE, weights.cumsum() - weights / 2, errors[order])
        squares = np.bincount(person, np.square(errors)) / sizes
        if len(sizes) > 1 and squares.std():
            offsets = np.square(np.bincount(person, signed) / sizes).mean()
            freedom = 2 * len(sizes) * squares.mean() ** 2 / max(squares.var(ddof=1), 2 * offsets**2)
            margin *= stdtrit(freedom, (1 + COVERAGE) / 2) / ndtri((1 + COVERAGE) / 2)
        return {"margin": float(margin)}

    def apply_rule(self, predictions: Predictions, rule: Rule) -> np.ndarray:
        return np.asarray(predictions.outputs[:, :1] + np.array([0, -1, 1]) * rule["margin"], np.float32)

    def decide(self, outputs: np.ndarray) -> np.ndarray:
        return outputs[:, 0].astype(float)

    def certain(self, truth: np.ndarray) -> np.ndarray:
        return truth[:, None].astype(np.float32)

    def trivial(self, training_truth: np.ndarray, rows: int) -> np.ndarray:
        return self.certain(np.full(rows, training_truth.mean()))

    def pool(self, outputs: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, float]:
        """The means. The interval stays that of one window, so it is rather too wide."""
        usable, known = outputs[~np.isnan(outputs[:, 0])], truth[self.is_known(truth)]
        mean = usable.mean(axis=0, dtype=float) if len(usable) else np.full(outputs.shape[1], np.nan)
        return mean, known[0] + (known - known[0]).mean() if len(known) else self.unknown

    def columns(self, outputs: np.ndarray) -> dict[str, np.ndarray]:
        shown = outputs.T.astype(str).astype(float)  # without digits that single precision does not have
        return dict(zip(("value", "low", "high"), shown, strict=False))
