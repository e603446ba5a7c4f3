"""Splits and shuffles of values and of events."""

import numpy as np
import pytest
from studies import study

from eegtune.datasets import DataError, SplitSettings, make_splits
from eegtune.datasets.splits.shuffling import by_chance
from eegtune.datasets.targets.value import Value
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.suite.analysis.uncertainty import chance


def valued(values):
    """`values` is people × files × windows."""
    windows = study(
        *({"subject": who, "y": [0] * len(own)} for who, each in enumerate(values) for own in each)
    )
    windows.y = np.ravel(values).astype(float)
    changes = {"settings": WindowSettings(target="value"), "edges": Value.spanning(windows.y).edges}
    return windows.with_recipe(windows.recipe.model_copy(update=changes))


COURSES = {
    "people": lambda rng: np.broadcast_to(rng.normal(size=(8, 1, 1)), (8, 2, 20)),
    "files": lambda rng: np.broadcast_to(rng.normal(size=(4, 3, 1)), (4, 3, 20)),
    "windows": lambda rng: rng.exponential(size=(3, 1, 50)),
    "drift": lambda rng: rng.normal(size=(3, 1, 100)).cumsum(axis=2),
    "trend": lambda rng: rng.normal(size=(8, 1, 1)) * np.linspace(-1, 1, 40),
}


def p_of(truth, said):
    windows = valued(truth)
    rows = np.arange(len(windows))
    found = windows.predictions(rows, np.ravel(said)[:, None])
    return chance(found, windows.target.metrics["r2"], by_chance(windows, rows, found, 39, ()))["p"]


@pytest.mark.parametrize("kind", COURSES)
def test_values_that_are_alike_in_time_or_in_a_person_are_not_called_above_chance(kind):
    rng, draw = np.random.default_rng(0), COURSES[kind]
    assert sum(p_of(draw(rng), draw(rng)) <= 0.05 for _ in range(100)) <= 10
    assert sum(p_of(truth := draw(rng), truth + 0.2 * draw(rng)) <= 0.05 for _ in range(10)) >= 8


def test_each_part_gets_low_and_high_values():
    windows = valued(np.broadcast_to(np.arange(30.0)[:, None, None], (30, 1, 3)))
    (split,) = make_splits(windows, SplitSettings(stratify=True, folds=4))
    assert split.pooled and all(
        len(set(windows.strata[split.parts == part])) == 3 for part in set(split.parts)
    )


def with_events(y):
    windows = study({"subject": "only", "y": y}, classes=("background", "seizure"))
    return windows.with_recipe(
        windows.recipe.model_copy(update={"settings": WindowSettings(target="events")})
    )


@pytest.mark.parametrize("seed", range(5))
def test_blocks_share_out_the_events_and_cut_none(seed):
    y, starts = np.zeros(5000, int), (100, 300, 700, 1000, 4000)
    for start in starts:
        y[start : start + 20] = 1
    (split,) = make_splits(with_events(y), SplitSettings(by="block", stratify=True, folds=4, seed=seed))
    assert sorted(part for start in starts for part in set(split.parts[start - 10 : start + 30])) == [
        -1,
        1,
        2,
        3,
        4,
    ]
    assert np.ptp(split.test) == len(split.test) - 1


def test_events_are_never_dealt_window_by_window():
    with pytest.raises(DataError, match="unbroken recordings"):
        make_splits(with_events([0] * 50 + [1] * 5 + [0] * 50), SplitSettings(by="window"))
