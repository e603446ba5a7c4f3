"""Matching detected events to true ones. Spans are arrays of (start, end) in whole microseconds.

Those of one array are sorted, and do not overlap.
"""

from typing import Literal, NamedTuple

import numpy as np

SECOND = 1_000_000
Match = float | Literal["any", "szcore"]  # a number is the least overlap over union
# The rules of SzCORE (Dan et al. 2024), in seconds.
SZCORE_MERGE, SZCORE_LONGEST, SZCORE_BEFORE, SZCORE_AFTER, SZCORE_STEP = 90, 300, 30, 60, 0.1


class Outcome(NamedTuple):
    """The events are as they were scored, which under `szcore` is after merging and splitting."""

    truth: np.ndarray
    found: np.ndarray
    is_hit: np.ndarray  # for each true event
    is_false: np.ndarray  # for each detection
    delays: np.ndarray  # seconds from each hit's start to its detection's, or 0 if that starts earlier


def matched(truth: np.ndarray, found: np.ndarray, match: Match) -> Outcome:
    if match == "szcore":
        return _szcore(truth, found)
    true, said = _overlapping(truth, found)
    if match != "any":
        starts, ends = (np.array([truth[true, side], found[said, side]]) for side in (0, 1))
        is_close = (ends.min(0) - starts.max(0)) / (ends.max(0) - starts.min(0)) >= match
        true, said = _one_to_one(true[is_close], said[is_close])
    return _outcome(truth, found, true, said)


def merged(spans: np.ndarray, gap: float) -> np.ndarray:
    """With those joined that are less than so many seconds apart."""
    if len(spans) < 2:
        return spans
    is_apart = spans[1:, 0] - spans[:-1, 1] >= round(gap * SECOND)
    return np.column_stack([spans[np.r_[True, is_apart], 0], spans[np.r_[is_apart, True], 1]])


def _overlapping(truth: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of every pair that overlaps, in order of time."""
    first = np.searchsorted(found[:, 1], truth[:, 0], side="right")
    counts = np.maximum(np.searchsorted(found[:, 0], truth[:, 1]) - first, 0)
    return np.repeat(np.arange(len(truth)), counts), np.repeat(first, counts) + _counting(counts)


def _counting(counts: np.ndarray) -> np.ndarray:
    """From 0 up to each count in turn."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts))


def _one_to_one(true: np.ndarray, said: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Taking the earliest pair that is still free gives as many as there can be."""
    kept, last = [], (-1, -1)
    for index, pair in enumerate(zip(true.tolist(), said.tolist(), strict=True)):
        if pair[0] != last[0] and pair[1] != last[1]:
            kept.append(index)
            last = pair
    return true[kept], said[kept]


def _outcome(truth: np.ndarray, found: np.ndarray, true: np.ndarray, said: np.ndarray) -> Outcome:
    hits, first = np.unique(true, return_index=True)
    delays = np.maximum(found[said[first], 0] - truth[hits, 0], 0) / SECOND
    is_hit, is_false = (
        np.bincount(true, minlength=len(truth)) > 0,
        np.bincount(said, minlength=len(found)) == 0,
    )
    return Outcome(truth, found, is_hit, is_false, delays)


def _szcore(truth: np.ndarray, found: np.ndarray) -> Outcome:
    truth, found = (_split(merged(spans, SZCORE_MERGE), SZCORE_LONGEST * SECOND) for spans in (truth, found))
    tolerant = truth + np.array([-SZCORE_BEFORE, SZCORE_AFTER]) * SECOND
    reach, marked = (np.rint(spans / (SZCORE_STEP * SECOND)) for spans in (tolerant, found))
    true, said = _overlapping(reach, marked)
    has_length = marked[said, 1] > marked[said, 0]
    return _outcome(truth, found, true[has_length], said[has_length])


def _split(spans: np.ndarray, longest: int) -> np.ndarray:
    counts = np.maximum(-((spans[:, 0] - spans[:, 1]) // longest), 1)
    starts = np.repeat(spans[:, 0], counts) + longest * _counting(counts)
    return np.column_stack([starts, np.minimum(starts + longest, np.repeat(spans[:, 1], counts))])
