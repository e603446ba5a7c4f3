"""Where windows lie in their recordings, so that each can find its neighbours.

Neighbours come from a grid that owes nothing to the labels: every stride from the start of the signal or,
with `data.epoch`, every event. A window of the grid that has no class is a spare.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.cutting import slack
from eegtune.datasets.windows.labelling import events_among, misplaced
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.spans import Timeline, window_onsets

NOWHERE = -2  # the part of a window that none has


class Track(NamedTuple):
    """A value for each window, and then for each spare."""

    file: np.ndarray
    anchor: np.ndarray  # seconds: its event with `data.epoch`, and otherwise its start
    stretch: np.ndarray  # which unbroken stretch of its file it is in
    place: np.ndarray  # its number on the grid, or half way between two numbers

    @classmethod
    def joined(cls, tracks: Sequence["Track"]) -> "Track":
        return cls(*map(np.concatenate, zip(*tracks, strict=True)))

    def take(self, rows: np.ndarray | slice) -> "Track":
        return Track(*(column[rows] for column in self))

    @property
    def has_neighbours(self) -> bool:
        return len(runs(np.lexsort((self.stretch, self.file)), self.file, self.stretch)) < len(self.file)

    def parts_of_all(self, parts: np.ndarray) -> np.ndarray:
        """The windows' parts, then the spares'. A spare between windows of two parts belongs to neither."""
        every = np.r_[parts, np.full(len(self.file) - len(parts), NOWHERE)]
        for rows in runs(np.lexsort((self.anchor, self.file)), self.file) if len(every) > len(parts) else ():
            known = np.flatnonzero(rows < len(parts))
            if 0 < len(known) < len(rows):
                positions = np.arange(len(rows))
                earlier = known[np.maximum(np.searchsorted(known, positions, side="right") - 1, 0)]
                later = known[np.minimum(np.searchsorted(known, positions), len(known) - 1)]
                before, after = parts[rows[earlier]], parts[rows[later]]
                every[rows] = np.where(before == after, before, NOWHERE)
        return every

    def segments(self, parts_of_all: np.ndarray) -> list[np.ndarray]:
        """The rows, in order of time, of each stretch that no gap breaks and that lies in one part."""
        found = runs(np.lexsort((self.anchor, self.file)), self.file, self.stretch, parts_of_all)
        return [rows for rows in found if parts_of_all[rows[0]] != NOWHERE]

    def across_files(self, rows: np.ndarray, starts: Sequence[float | None]) -> list[np.ndarray]:
        """These rows in order of time: as one stretch if their files' start times give that, or file by file.

        Start times give no order if one is missing, or if files overlap, as those with a made-up date do.
        """
        by_file = runs(rows[np.lexsort((self.anchor[rows], self.file[rows]))], self.file)
        start = np.array([starts[self.file[own[0]]] for own in by_file], float)  # None becomes NaN
        order = np.argsort(start)
        first, last = (start[order] + self.anchor[[by_file[i][end] for i in order]] for end in (0, -1))
        if (np.diff(start[order]) > 0).all() and (last[:-1] < first[1:]).all():
            return [np.concatenate([by_file[index] for index in order])]
        return by_file


def runs(order: np.ndarray, *keys: np.ndarray) -> list[np.ndarray]:
    """`order`, cut wherever a key changes."""
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return [order[start:stop] for start, stop in pairwise([0, *np.flatnonzero(changes) + 1, len(order)])]


def distinct(*rows: np.ndarray) -> np.ndarray:
    """All these rows once, in order. `np.unique` takes many times as long."""
    return np.flatnonzero(np.bincount(np.concatenate(rows).astype(np.int64)))


def grid_anchors(
    recording: Recording, timeline: Timeline, events: Sequence[Span] | None, recipe: Recipe
) -> np.ndarray:
    """Those of the events or, without any, of windows that follow each other through each stretch."""
    if events is not None:
        return np.unique([event.onset for event in events_among(events, recording)])
    (start, end), stretches = recipe.extent, timeline.spans([""] * len(timeline.starts))
    onsets, *_ = window_onsets(
        recording.name, stretches, end - start, recipe.stride, slack(recipe), timeline.end
    )
    return onsets - start


def lay_track(
    file: int,
    recording: Recording,
    timeline: Timeline,
    anchors: np.ndarray,
    grid: np.ndarray,
    bad: Sequence[tuple[float, float]],
    recipe: Recipe,
) -> Track:
    """For the windows at `anchors`, and then for the sound ones of the `grid` that are not among them."""
    margin = slack(recipe)
    number = np.searchsorted(grid, anchors + margin) - 1
    is_on = (number >= 0) & (np.abs(np.r_[grid, 0][number] - anchors) <= margin)
    is_spare = ~np.any(list(misplaced(recording, timeline, grid, bad, recipe).values()), axis=0)
    is_spare[number[is_on]] = False
    every = np.r_[anchors, grid[is_spare]]
    middles = every + sum(recipe.extent) / 2
    stretch = np.searchsorted(sorted(onset for onset, duration in bad if not duration), middles)  # seams
    if not (recipe.settings.ordered and (recording.n_epochs or recording.trials)):
        stretch = stretch + timeline.stretch_at(middles)
    place = np.r_[number + 0.5 * ~is_on, np.flatnonzero(is_spare)]
    return Track(np.full(len(every), file), every, stretch, place)
