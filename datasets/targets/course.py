"""The rows of some predictions in order of time, with all their recordings on one axis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eegtune.datasets.targets.matching import SECOND

if TYPE_CHECKING:
    from eegtune.datasets.targets.predictions import Predictions

APART = 2**25 * SECOND  # between the starts of two recordings on the axis, which is over a year


@dataclass(frozen=True)
class Course:
    """Each window stands for one stride of time around its middle, which is its *step*."""

    order: np.ndarray  # the rows that have outputs
    steps: np.ndarray  # their spans on the axis
    starts_anew: np.ndarray  # for each of them: whether it does not follow on from the one before
    hours: float  # that the windows cover
    origin: np.ndarray  # for every row: where its recording starts on the axis

    @classmethod
    def of(cls, predictions: Predictions, window: float, stride: float) -> Course:
        origin = predictions.numbered("recording") * APART
        middles = predictions.onset + window / 2
        steps = origin[:, None] + _microseconds(np.add.outer(middles, [-stride / 2, stride / 2]))
        usable = np.flatnonzero(predictions.has_outputs)
        order = usable[np.argsort(steps[usable, 0], kind="stable")]
        intervals = np.diff(steps[order, 0], prepend=-APART) / SECOND
        hours = float(np.minimum(intervals, window).sum() / 3600)
        return cls(order, steps[order], intervals > 1.5 * stride, hours, origin)

    @cached_property
    def _stretch_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        bounds, stretch = (
            np.append(np.flatnonzero(self.starts_anew), len(self.order)),
            self.starts_anew.cumsum(),
        )
        return bounds[stretch - 1], bounds[stretch]

    def means(self, values: np.ndarray, before: int, after: int) -> np.ndarray:
        """Of values in its `order`, over so many windows to each side within an unbroken stretch."""
        own, (start, stop) = np.arange(len(values)), self._stretch_bounds
        first, last = np.maximum(own - before, start), np.minimum(own + after + 1, stop)
        sums = np.append(0, values.cumsum(dtype=float))
        return np.asarray((sums[last] - sums[first]) / (last - first))

    def spans(self, is_on: np.ndarray) -> np.ndarray:
        """Of each unbroken run of windows that are on."""
        on = np.flatnonzero(is_on)
        is_first = (np.diff(on, prepend=-2) > 1) | self.starts_anew[on]
        return np.column_stack([self.steps[on[is_first], 0], self.steps[on[np.roll(is_first, -1)], 1]])

    def within(self, spans: np.ndarray) -> np.ndarray:
        """For each window, whether its middle lies in one of these spans."""
        return np.asarray(np.searchsorted(spans.ravel(), self.steps.sum(axis=1) // 2) % 2 == 1)

    def true_spans(self, events: np.ndarray) -> np.ndarray:
        """Of an array of `EVENT`."""
        times = np.column_stack([events["onset"], events["onset"] + events["duration"]])
        spans = self.origin[events["row"], None] + _microseconds(times)
        return np.asarray(spans[np.argsort(spans[:, 0])])


def seconds_of(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their onsets within their own recordings, and their durations."""
    return spans[:, 0] % APART / SECOND, (spans[:, 1] - spans[:, 0]) / SECOND


def _microseconds(seconds: np.ndarray) -> np.ndarray:
    return np.rint(seconds * SECOND).astype(np.int64)
