"""Intervals and tests that count people, not windows. docs/scores.md explains them and gives their rates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from eegtune.datasets.splits.groups import FEWEST_UNITS
from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.sign_flips import sign_flip_p
from eegtune.suite.experiment.metrics import confusion, from_confusion, score, undefined
from eegtune.suite.store.contents import Chance, Gain

Z = 1.959964  # the normal quantile of a 95% interval
MOST_GROUPS = 40  # for a metric that must sort the windows each time, more units are left out in groups
# The most independent observations that one unit may count as, however alike the units happen to score.
MOST_FOR_ONE_LABEL, MOST_FOR_MIXED = 1.5, 10


@dataclass(frozen=True)
class Outcomes:
    """Predictions on test windows, and the independent unit that each window belongs to, from 0."""

    y: np.ndarray
    probabilities: np.ndarray
    unit: np.ndarray
    classes: Sequence[str]
    positive: str | None

    @cached_property
    def predicted(self) -> np.ndarray:
        return self.probabilities.argmax(1)

    @cached_property
    def counts(self) -> np.ndarray:
        """A confusion matrix for each unit."""
        size = len(self.classes)
        cells = (self.unit * size + self.y) * size + self.predicted
        return np.bincount(cells, minlength=(self.unit.max() + 1) * size**2).reshape(-1, size, size)

    def value(self, metric: str, y: np.ndarray | None = None) -> float | None:
        """The metric on all windows, against other labels if `y` is given. None if it is undefined."""
        y = self.y if y is None else y
        if _is_area(metric):
            return score(y, self.probabilities, self.classes, self.positive).get(metric)
        return self._of(confusion(y, self.predicted, len(self.classes)), metric)

    def without_each(self, metric: str) -> list[float | None]:
        """The metric with one unit after another left out."""
        if not _is_area(metric):
            total = self.counts.sum(axis=0)
            return [self._of(total - own, metric) for own in self.counts]
        groups = min(len(self.counts), MOST_GROUPS)
        kept = (self.unit % groups != group for group in range(groups))
        return [
            score(self.y[rows], self.probabilities[rows], self.classes, self.positive).get(metric)
            for rows in kept
        ]

    def _of(self, counts: np.ndarray, metric: str) -> float | None:
        if metric in undefined(counts, self.classes, self.positive):
            return None
        return from_confusion(counts, self.classes, self.positive).get(metric)


def _is_area(metric: str) -> bool:
    return metric.startswith(("auroc", "auprc"))


def interval(outcomes: Outcomes, metric: str) -> list[float] | None:
    """The 95% interval of the score on new units, or None if these are too few.

    It is Wilson's interval for a proportion, with as many observations as the jackknife's variance over the
    units says that the windows are worth. So it stays within the metric's range, and never has no width.
    """
    value = outcomes.value(metric)
    if value is None or len(outcomes.counts) < FEWEST_UNITS:
        return None
    windows = outcomes.counts.sum(axis=2)  # units × classes
    lowest = min(-1 / (np.count_nonzero(windows.any(axis=0)) - 1), value) if metric == "kappa" else 0.0
    share = (value - lowest) / (1 - lowest)
    worth = _most_observations(outcomes, windows, metric)
    left_out = outcomes.without_each(metric)
    if None in left_out:  # one unit holds all of a class
        worth = min(worth, _most_observations(outcomes, windows, metric, for_each=1))
    elif (variance := (len(left_out) - 1) * np.var(np.array(left_out)) / (1 - lowest) ** 2) and 0 < share < 1:
        student = scipy.special.stdtrit(len(left_out) - 1, 1 - ALPHA / 2)
        worth = min(worth, share * (1 - share) / variance * (Z / student) ** 2)
    centre = (share + Z**2 / (2 * worth)) / (1 + Z**2 / worth)
    half = Z * np.sqrt(share * (1 - share) / worth + (Z / (2 * worth)) ** 2) / (1 + Z**2 / worth)
    return [float(lowest + (1 - lowest) * np.clip(centre + side * half, 0, 1)) for side in (-1, 1)]


def _most_observations(
    outcomes: Outcomes, windows: np.ndarray, metric: str, for_each: float | None = None
) -> float:
    """A few people can score alike by luck, so each counts as a limited number of observations."""
    is_pure = ((windows > 0).sum(axis=1) == 1).all()
    limit = for_each or (MOST_FOR_ONE_LABEL if is_pure else MOST_FOR_MIXED)
    by_class = np.minimum(windows, limit / (windows > 0).sum(axis=1, keepdims=True)).sum(axis=0)
    by_class = by_class[by_class > 0]
    if metric == "accuracy":
        return float(by_class.sum())
    if "/" in metric or (outcomes.positive and metric in ("sensitivity", "specificity")):
        return float(by_class.min())
    return float(len(by_class) ** 2 / (1 / by_class).sum())  # a mean over classes is as unsure as the rarest


def gain(winner: Outcomes, default: Outcomes, metric: str) -> Gain | None:
    """Test the difference in this metric, from what each unit adds to it (the jackknife's pseudo-values)."""
    after, before = winner.value(metric), default.value(metric)
    if after is None or before is None:
        return None
    found: Gain = {"difference": after - before, "p": None}
    if len(winner.counts) < seeds_needed(2):  # the exact test could not reach 5%
        return found
    ours, theirs = winner.without_each(metric), default.without_each(metric)
    if None not in ours and None not in theirs:
        count = len(ours)
        added = (count * (after - before) - (count - 1) * (np.array(ours) - np.array(theirs))).round(12)
        found["p"] = sign_flip_p(added) if added.sum() * (after - before) > 0 else 1.0
    return found


def chance(outcomes: Outcomes, metric: str, shuffles: Iterable[np.ndarray]) -> Chance | None:
    """How often the same predictions score as well against shuffled labels."""
    value = outcomes.value(metric)
    if value is None:
        return None
    scores, arrangements = [], set()
    for y in shuffles:
        if (found := outcomes.value(metric, y)) is not None:
            scores.append(found)
            arrangements.add(hash(y.tobytes()))
    return {
        "p": (1 + sum(found >= value - 1e-12 for found in scores)) / (1 + len(scores)),
        "shuffles": len(scores),
        "arrangements": len(arrangements),
    }
