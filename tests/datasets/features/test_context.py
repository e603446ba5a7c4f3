"""Neighbouring windows: who they are, their means, and the Markov model over their predictions."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import torch
from continuous import night, write
from recordings import manifest, noise, save

from eegtune.datasets import DataSettings
from eegtune.datasets.features.context import (
    FLOOR,
    TEMPER,
    WEIGHT,
    ContextSettings,
    MarkovModel,
    Neighbourhood,
    Neighbours,
)
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.track import Track
from eegtune.suite.inference.graph.context import widen

ROWS = np.arange(30)
LINE = Track(0 * ROWS, ROWS, 0 * ROWS, ROWS)


def tracked(path, **settings):
    return load_for_search(
        DataSettings(path=manifest(path.parent, f"{path.name},s1", header="path,subject"), **settings),
        Needs(track=True),
    )


def neighbours_at(windows, onset, parts=None):
    """The onsets of two windows to either side."""
    track = windows.track
    rows = np.flatnonzero(windows.onset == onset)
    every = track.parts_of_all(0 * windows.y if parts is None else parts)
    found = Neighbours(track, every, rows, Neighbourhood(depth=(2, 2)))
    around = found.around(found.positions(rows))
    return [None if at[0] < 0 else track.anchor[found.rows[at[0]]] for step, at in around.items() if step]


def test_neighbours_include_dropped_classes_and_lie_on_a_grid_that_no_label_moves(tmp_path):
    path = write(tmp_path / "a.edf", night(0, 40)[0], [(0, 10, "a"), (10, 7, "c"), (17, 10, "b")])
    windows = tracked(path, window=2, classes=["a", "b"])
    assert neighbours_at(windows, 8) == [4, 6, 10, 12]
    assert neighbours_at(windows, 17) == [14, 16, 18, 20]
    assert neighbours_at(windows, 25) == [22, 24, 26, 28]
    assert neighbours_at(windows, 0) == [None, None, 2, 4]


def test_neighbours_stop_at_a_gap_and_at_another_part_and_skip_bad_signal(tmp_path):
    notes = [(0, 10, "a"), (20, 10, "b"), (23, 1, "BAD_move")]
    windows = tracked(
        write(tmp_path / "a.edf", night(0, 20)[0], notes, onsets=[*range(10), *range(20, 30)]), window=1
    )
    assert neighbours_at(windows, 9) == [7, 8, None, None]
    assert neighbours_at(windows, 24) == [22, None, 25, 26]
    assert neighbours_at(windows, 5, (windows.onset > 5).astype(int)) == [3, 4, None, None]


def test_the_rows_of_an_array_are_neighbours_only_if_they_are_ordered(tmp_path):
    path = save(tmp_path / "a.npz", x=noise(6, 1, 50), y=[0, 1, 2, 0, 1, 2], sfreq=10)
    assert not tracked(path).track.has_neighbours
    assert neighbours_at(tracked(path, ordered=True, window=4, classes=[0, 1]), 15) == [5, 10, 20, 25]


@pytest.mark.parametrize("widest", [5, 100])
def test_means_equal_rolling_means_in_numpy_and_in_torch(widest):
    values, neighbourhood = noise(30, 1, 3, 1).astype(np.float32), Neighbourhood(spans=((2, 2), (widest, 0)))
    wide = Neighbours(LINE, 0 * ROWS, ROWS, neighbourhood).widen(values)
    table = pd.DataFrame(values[:, 0, :, 0])
    near = table.rolling(5, min_periods=1, center=True).mean()
    far = table.rolling(widest + 1, min_periods=1).mean()
    expected = [table, near, far] if widest == 5 else [table, table - far, near - far]
    np.testing.assert_allclose(wide[:, 0, :, 0], np.hstack(expected), atol=1e-3)
    np.testing.assert_allclose(widen(torch.from_numpy(values), neighbourhood), wide, atol=1e-3)


def test_the_chain_equals_a_sum_over_all_paths():
    y = np.repeat([0, 1, 0], [12, 8, 10])
    markov = MarkovModel.fit(LINE, 0 * ROWS, ROWS, y, 2)
    np.testing.assert_allclose(markov.steps, [[21 / 23, 2 / 23], [2 / 10, 8 / 10]])
    p, neighbourhood = np.random.default_rng(0).dirichlet([1, 1], 30), Neighbourhood(depth=(2, 2))

    def posterior(evidence):
        total = np.zeros(2)
        for path in map(np.array, product(range(2), repeat=5)):
            weight = markov.prior[path[0]] * markov.steps[path[:-1], path[1:]].prod()
            total[path[2]] += weight * np.delete(evidence[range(5), path], 2).prod()
        return total

    odds = (
        p[10]
        * (posterior(((p[8:13] + FLOOR) / markov.prior) ** TEMPER) / posterior(np.ones((5, 2)))) ** WEIGHT
    )
    found = markov.smooth(
        p, Neighbours(LINE, 0 * ROWS, ROWS, neighbourhood).around(ROWS), neighbourhood, balanced=False
    )
    np.testing.assert_allclose(found[10], odds / odds.sum(), rtol=1e-5)


@pytest.mark.parametrize(("before", "after"), [(0, 0), (1, 0), (0, 1), (4, 2), (9, 9), (300, 0), (40, 300)])
@pytest.mark.parametrize("frames", [1, 8])
def test_no_prediction_reaches_further_than_the_context(before, after, frames):
    neighbourhood = Neighbourhood.of(ContextSettings(before=before, after=after), frames)
    assert neighbourhood.windows[0] <= before and neighbourhood.windows[1] <= after
    assert tuple(map(bool, neighbourhood.windows)) == (bool(before), bool(after))


@pytest.mark.parametrize("widest", [5, 100])
def test_inputs_that_are_widened_a_block_at_a_time_equal_those_widened_at_once(widest):
    values, neighbourhood = noise(30, 2, 3, 1).astype(np.float32), Neighbourhood(spans=((1, 2), (widest, 3)))
    neighbours = Neighbours(LINE, ROWS // 17, ROWS, neighbourhood)
    blocks = [neighbours.widen(values, slice(start, start + 7)) for start in range(0, 30, 7)]
    np.testing.assert_allclose(np.concatenate(blocks), neighbours.widen(values), rtol=1e-6)
