"""Labels as they might have fallen by chance, for permutation tests. What belongs together stays together."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy

from eegtune.datasets.splits.groups import Owners, in_time_order, nested_groups
from eegtune.datasets.splits.parts import TRAIN, Split
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.stored import Windows
from eegtune.datasets.windows.track import runs


def by_chance(
    windows: Windows, rows: np.ndarray, predictions: Predictions, count: int, splits: Sequence[Split]
) -> Iterator[Predictions]:
    """So many versions of the predictions for these rows, in which the answers owe nothing to the truth.

    Detections are moved round in time within each recording, so that they and the events keep their lengths.
    """
    if not windows.target.has_background:
        yield from map(predictions.with_truth, shuffled_labels(windows, rows, count, splits))
        return
    rng, recordings = np.random.default_rng(0), runs(in_time_order(windows, rows), windows.file[rows])
    for _ in range(count):
        source = np.empty(len(rows), int)
        for own in recordings:
            source[own] = np.roll(own, rng.integers(len(own)))
        yield predictions.with_outputs(predictions.outputs[source])


def shuffled_labels(
    windows: Windows, rows: np.ndarray, count: int, splits: Iterable[Split] = ()
) -> Iterator[np.ndarray]:
    """So many shuffles of these rows' labels, in which each owner swaps its label with its peers.

    An owner that the `splits` train on keeps its label, since a model may know that label by heart.
    """
    if windows.target.is_numeric:
        yield from _shuffled_values(windows, rows, count, list(splits))
        return
    owners = Owners.of(windows).joined_in_time(windows)
    _, first, owner = np.unique(owners.index[rows], return_index=True, return_inverse=True)
    is_known = np.bincount(owner, owners.trained_on(splits)[rows]) > 0
    labels = windows.y[rows][first]
    peers = np.where(is_known, -1 - np.arange(len(first)), owners.peers[rows][first])
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield _swapped(labels, peers, rng)[owner]


def _swapped(values: np.ndarray, peers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    drawn = np.empty_like(values)
    drawn[np.argsort(peers, kind="stable")] = values[np.argsort(peers + rng.random(len(peers)))]
    return drawn


def _shuffled_values(
    windows: Windows, rows: np.ndarray, count: int, splits: list[Split]
) -> Iterator[np.ndarray]:
    """A value is its person's mean, plus what its session and its recording add, plus a course in time.

    Each of the first three swaps with its peers. The course gets random signs for its cosines, which keeps
    its spectrum: a slow course matches a slow drift by luck far more often than shuffled windows would.
    """
    rest, outer, layers = windows.y[rows], np.zeros(len(rows), int), []
    for level in nested_groups(windows).values():
        names, first, group = np.unique(level[rows], return_index=True, return_inverse=True)
        means = rest[first] + np.bincount(group, rest - rest[first][group]) / np.bincount(group)
        is_known = np.isin(names, [each for split in splits for each in _trained_and_tested(level, split)])
        layers.append((means, np.where(is_known, -1 - np.arange(len(names)), outer[first]), group))
        rest, outer = rest - means[group], group
    recordings = runs(in_time_order(windows, rows), windows.file[rows])
    courses = [(own, scipy.fft.dct(rest[own])) for own in recordings if rest[own].any()]
    rng = np.random.default_rng(0)
    for _ in range(count):
        drawn = np.sum([_swapped(means, peers, rng)[group] for means, peers, group in layers], axis=0)
        for own, cosines in courses:
            drawn[own] += scipy.fft.idct(cosines * rng.choice([-1, 1], len(own)))
        yield drawn


def _trained_and_tested(group: np.ndarray, split: Split) -> np.ndarray:
    return np.intersect1d(group[split.test], group[split.parts >= TRAIN])
