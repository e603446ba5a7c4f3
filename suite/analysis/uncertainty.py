"""Intervals and tests that count people, not windows. docs/methods.md explains them.

`unit` gives each row's independent unit, which is mostly its person, numbered from 0.
"""

from collections.abc import Iterable

import numpy as np
import scipy

from eegtune.datasets.splits.groups import FEWEST_UNITS
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.sign_flips import sign_flip_p
from eegtune.suite.store.contents import Chance, Gain

Z = 1.959964  # the normal quantile of a 95% interval
# The most independent observations that one unit may count as, however alike the units happen to score.
MOST_FOR_ONE_LABEL, MOST_FOR_MIXED = 1.5, 10


def interval(predictions: Predictions, unit: np.ndarray, metric: Metric) -> list[float] | None:
    """The 95% interval of the score on new units, or None if these are too few.

    For a metric with two bounds it is Wilson's interval for a proportion, with as many observations as the
    jackknife's variance over the units says that the windows are worth. So it stays within the metric's
    range, and never has no width. For any other it is Student's, with the same variance.
    """
    value = metric.value(predictions)
    if value is None or unit.max() + 1 < FEWEST_UNITS:
        return None
    lowest, highest = metric.bounds(predictions)
    lowest = min(lowest, value)
    left_out = metric.without_each(predictions, unit)
    is_lopsided = None in left_out  # one unit holds all of a stratum
    variance = 0.0 if is_lopsided else (len(left_out) - 1) * np.var(np.array(left_out))
    student = scipy.special.stdtrit(len(left_out) - 1, 1 - ALPHA / 2)
    if not metric.is_bounded:
        half = float(student * variance**0.5)
        return [max(value - half, lowest), min(value + half, highest)] if half else None
    extent = highest - lowest
    share = (value - lowest) / extent
    worth = _most_observations(predictions, unit, metric, is_lopsided)
    if variance and 0 < share < 1:
        worth = min(worth, share * (1 - share) / (variance / extent**2) * (Z / student) ** 2)
    return [float(lowest + extent * end) for end in _wilson(share, worth)]


def _wilson(share: float, observations: float) -> list[float]:
    shrinkage = 1 + Z**2 / observations
    centre = (share + Z**2 / (2 * observations)) / shrinkage
    half = Z * np.sqrt(share * (1 - share) / observations + (Z / (2 * observations)) ** 2) / shrinkage
    return [np.clip(centre + side * half, 0, 1) for side in (-1, 1)]


def _most_observations(
    predictions: Predictions, unit: np.ndarray, metric: Metric, is_lopsided: bool
) -> float:
    """A few people can score alike by luck, so each counts as a limited number of observations."""
    target = predictions.target
    rows = np.zeros((unit.max() + 1, len(target.stratum_names)))
    np.add.at(rows, (unit, target.strata(predictions.truth)), 1)
    strata = (rows > 0).sum(axis=1, keepdims=True)
    limit = 1 if is_lopsided else MOST_FOR_ONE_LABEL if (strata == 1).all() else MOST_FOR_MIXED
    worth = np.minimum(rows, limit / strata).sum(axis=0)
    worth = worth[worth > 0]
    if metric.rests_on == "rows":
        return float(worth.sum())
    if metric.rests_on == "stratum":
        return float(worth.min())
    return float(len(worth) ** 2 / (1 / worth).sum())  # a mean over strata is as unsure as the rarest


def gain(winner: Predictions, default: Predictions, unit: np.ndarray, metric: Metric) -> Gain | None:
    """Test the difference in this metric, from what each unit adds to it (the jackknife's pseudo-values)."""
    after, before = metric.value(winner), metric.value(default)
    if after is None or before is None:
        return None
    found: Gain = {"difference": after - before, "p": None}
    if unit.max() + 1 < seeds_needed(2):  # the exact test could not reach 5%
        return found
    ours, theirs = pseudo_values(winner, unit, metric), pseudo_values(default, unit, metric)
    if ours is not None and theirs is not None:
        found["p"] = difference_p(after - before, ours - theirs)
    return found


def pseudo_values(predictions: Predictions, unit: np.ndarray, metric: Metric) -> np.ndarray | None:
    """What each unit adds to the score, or None if the score needs one of them to be defined at all."""
    value = metric.value(predictions)
    if value is None or not unit.max() or None in (left_out := metric.without_each(predictions, unit)):
        return None
    return len(left_out) * value - (len(left_out) - 1) * np.array(left_out)


def difference_p(difference: float, added: np.ndarray) -> float:
    """`added` is the difference of two models' `pseudo_values`."""
    added = added.round(12)
    return sign_flip_p(added) if added.sum() * difference > 0 else 1.0


def difference_interval(difference: float, added: np.ndarray, more_variance: float = 0) -> list[float]:
    """Student's 95%, with the jackknife's variance and any that does not come from the units."""
    variance = added.var(ddof=1) / len(added) + more_variance
    half = scipy.special.stdtrit(len(added) - 1, 1 - ALPHA / 2) * variance**0.5
    return [float(difference - half), float(difference + half)]


def student_p(difference: float, added: np.ndarray, more_variance: float = 0) -> float:
    """At most 5% just if `difference_interval` leaves out 0."""
    if not (error := (added.var(ddof=1) / len(added) + more_variance) ** 0.5):
        return float(not difference)
    return float(2 * scipy.special.stdtr(len(added) - 1, -abs(difference) / error))


def chance(predictions: Predictions, metric: Metric, shuffles: Iterable[Predictions]) -> Chance | None:
    """How often the same predictions score as well once they are shuffled against the labels."""
    value = metric.value(predictions)
    if value is None:
        return None
    scores, arrangements = [], set()
    for each in shuffles:
        if (found := metric.value(each)) is not None:
            scores.append(metric.sign * found)
            arrangements.add(hash((each.truth if each.events is None else each.decisions).tobytes()))
    return {
        "p": (1 + sum(found >= metric.sign * value - 1e-12 for found in scores)) / (1 + len(scores)),
        "shuffles": len(scores),
        "arrangements": len(arrangements),
    }
