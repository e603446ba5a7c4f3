"""Curves from a winner's probabilities on its test windows: ROC, precision and recall, and calibration."""

from typing import NamedTuple

import numpy as np

from eegtune.datasets.targets.class_metrics import Thresholds

BINS = 10


def thinned(curve: Thresholds, most: int) -> Thresholds:
    """About so many points, evenly spread along the ROC curve, with both of its ends."""
    steps = np.floor((curve.recall + curve.false_alarms) * most / 2)
    changes = np.diff(steps) != 0
    kept = np.append(True, changes) | np.append(changes, True)
    return Thresholds(*(values[kept] for values in curve))


class Bin(NamedTuple):
    windows: int
    probability: float  # the mean that the model gave
    observed: float  # the share for which it came true


def calibration(came_true: np.ndarray, probability: np.ndarray) -> list[Bin]:
    """The windows in bins of equal width by their probability. Empty bins are left out."""
    place = np.minimum((probability * BINS).astype(int), BINS - 1)
    members = (place == index for index in np.unique(place))
    return [
        Bin(int(own.sum()), float(probability[own].mean(dtype=float)), float(came_true[own].mean()))
        for own in members
    ]


def calibration_error(bins: list[Bin]) -> float:
    """The mean distance between probability and outcome, with each bin weighted by its windows."""
    distances = [abs(each.probability - each.observed) for each in bins]
    return float(np.average(distances, weights=[each.windows for each in bins]))
