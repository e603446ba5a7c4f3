"""Applying a blend: from several trials' probabilities to one calibrated, smoothed set of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.suite.store.contents import BlendRecord

FLOOR = 1e-30  # of a probability


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    logarithms = np.log(np.maximum(probabilities, FLOOR))
    return np.asarray(logarithms - logarithms.mean(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Blend:
    """A weighted sum of logits, so that models which see different things add up their evidence.

    Values are summed as they are.
    """

    record: BlendRecord

    @property
    def numbers(self) -> list[int]:
        return [share["number"] for share in self.record["trials"]]

    @property
    def of_values(self) -> bool:
        return len(self.record["bias"]) == 1

    @property
    def factors(self) -> np.ndarray:
        """By which each trial's logits are multiplied."""
        weights = np.array([share["weight"] for share in self.record["trials"]])
        return np.asarray(self.record["scale"] * weights * self.record["sharpness"])

    @property
    def offset(self) -> np.ndarray:
        return np.add(self.record["bias"], self.record["shift"])

    @property
    def spans(self) -> list[tuple[int, int]]:
        return [(span["before"], span["after"]) for span in self.record["smoothing"]]

    @property
    def neighbourhood(self) -> Neighbourhood:
        """The windows that it smooths over."""
        return Neighbourhood(depth=self.spans[-1])

    def smoothed(self, values: np.ndarray, neighbours: Neighbours) -> np.ndarray:
        weights = [span["weight"] for span in self.record["smoothing"]]
        return np.tensordot(weights, neighbours.means(values, self.spans), 1)

    def apply(
        self, outputs: Sequence[np.ndarray], neighbours: Neighbours, personal: np.ndarray | int = 0
    ) -> np.ndarray:
        """`outputs` has each trial's for the `rows` of `neighbours`. A calibration adds a `personal` term."""
        terms = outputs if self.of_values else map(logits_of, outputs)
        total = sum(factor * own for factor, own in zip(self.factors, terms, strict=True))
        smoothed = self.smoothed(np.asarray(total + personal), neighbours)
        smoothed += self.offset
        return np.asarray(smoothed if self.of_values else scipy.special.softmax(smoothed, axis=1), np.float32)
