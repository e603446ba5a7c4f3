"""One channel's windows, filtered and resampled. A long stretch goes in pieces, so that memory stays low."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtune.datasets.signals import preprocess
from eegtune.datasets.signals.causal import LARGEST, CausalFilter
from eegtune.datasets.signals.recording import Signal
from eegtune.datasets.signals.units import microvolts_per
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.spans import Timeline

LONGEST_WHOLE = 2**21  # samples; a longer stretch goes in pieces of half as many
BATCH_SAMPLES = 2**22
_FEWEST_FOR_FLAT = 8  # a slow channel may well repeat its value over fewer samples than this
_RAILED_SHARE, _FEWEST_FOR_RAILED = 0.1, 16  # of a window's samples, at its highest or lowest value
_STUCK_SHARE = 0.25  # of them, in a row at any one value


class ChannelWindows(NamedTuple):
    members: np.ndarray  # which of the windows that were asked for; they follow each other
    x: np.ndarray
    missing: np.ndarray  # has NaN; judged before any filter hides it, as is `flat`
    flat: np.ndarray
    railed: np.ndarray  # or stuck; only if that is asked for


class _Piece(NamedTuple):
    """Rows of samples, and the windows in them."""

    rows: np.ndarray
    members: np.ndarray
    row: np.ndarray  # of each window
    first: int = 0  # its first sample, within the stretch
    mirrored: tuple[int, ...] = ()  # at the stretch's end: how a filter of the whole would mirror it, twice
    level: np.ndarray | None = None
    processed: tuple[np.ndarray, int] | None = (
        None  # if that is done already: the rows, and their first sample
    )


def channel_windows(
    signal: Signal, timeline: Timeline, stretch: np.ndarray, offset: np.ndarray, recipe: Recipe, rails: bool
) -> Iterator[ChannelWindows]:
    """The windows that start `offset` seconds into these stretches. They are in order of time."""
    sfreq = signal.sfreq or timeline.sfreq
    raw_length = unprocessed_length(sfreq, recipe)
    scale = microvolts_per(signal.unit or recipe.settings.unit or "") or 1.0
    batch = max(BATCH_SAMPLES // max(raw_length, recipe.n_times), 1)
    for piece in _pieces(signal, sfreq, timeline, stretch, offset, recipe):
        first = int(piece.first * preprocess.rate_ratio(sfreq, recipe.sfreq)) if piece.first else 0
        processed, first = piece.processed or (_process(piece, sfreq, recipe), first)
        samples, is_tame = piece.rows if processed is None else processed, _is_tame(piece.rows, scale)
        with np.errstate(over="ignore", invalid="ignore"):  # such windows are missing
            samples = (samples if scale == 1 else samples * np.float64(scale)).astype(np.float32, copy=False)
        for start in range(0, len(piece.members), batch):
            members, row = piece.members[start : start + batch], piece.row[start : start + batch]
            raw_starts = np.rint(offset[members] * sfreq) - piece.first
            windows, at = _sliding(piece.rows, raw_starts, raw_length)
            # A window can be flat only if its ends are equal, so most need no closer look.
            doubted = np.flatnonzero((windows[row, at, 0] == windows[row, at, -1]) | (rails or not is_tame))
            missing, flat, railed = np.zeros((3, len(members)), bool)
            raw = windows[row[doubted], at[doubted]]
            missing[doubted], flat[doubted] = missing_and_flat(raw, recipe, scale)
            railed = is_railed(raw) if rails else railed
            starts = raw_starts if processed is None else np.rint(offset[members] * recipe.sfreq) - first
            windows, at = _sliding(samples, starts, recipe.n_times)
            x = windows[row, at]
            x[missing] = 0
            yield ChannelWindows(members, x, missing, flat, railed)


def _is_tame(rows: np.ndarray, scale: float) -> bool:
    """Whether no sample is missing."""
    return rows.size > 0 and all(abs(float(end)) <= LARGEST / scale for end in (rows.min(), rows.max()))


def unprocessed_length(sfreq: float, recipe: Recipe) -> int:
    """The samples at this rate by which a window is judged."""
    return recipe.n_times if sfreq == recipe.sfreq else max(round(recipe.window * sfreq), 1)


def missing_and_flat(x: np.ndarray, recipe: Recipe, scale: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """For each row of samples as they were recorded. `scale` makes µV of them."""
    low, high = x.min(axis=1).astype(float), x.max(axis=1).astype(float)
    missing = ~(np.maximum(np.abs(low), np.abs(high)) <= LARGEST / scale)  # NaN, or beyond float32
    return missing, (low == high) & (x.shape[1] >= min(_FEWEST_FOR_FLAT, recipe.n_times))


def is_railed(x: np.ndarray) -> np.ndarray:
    """For each row, whether it stays at its own extremes for as long as only a saturated amplifier does.

    So is one that is stuck, as where a driver fills in lost samples with zeros or with the last value.
    """
    low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    count = np.count_nonzero((x == low) | (x == high), axis=1)
    found = count >= max(_RAILED_SHARE * x.shape[1], _FEWEST_FOR_RAILED)
    steps, repeats = max(math.ceil(_STUCK_SHARE * x.shape[1]), _FEWEST_FOR_RAILED) - 1, x[:, 1:] == x[:, :-1]
    if len(rows := np.flatnonzero(np.count_nonzero(repeats, axis=1) >= steps)):
        so_far = np.pad(repeats[rows], [(0, 0), (1, 0)]).cumsum(axis=1)
        found[rows] |= (so_far[:, steps:] - so_far[:, :-steps] == steps).any(axis=1)
    return np.asarray(found & (low < high)[:, 0])


def causal_filter(rows: int, sfreq: float, recipe: Recipe) -> CausalFilter | None:
    """None if the recipe leaves samples of this rate as they are."""
    settings = recipe.settings
    is_needed = settings.filter or settings.notch or sfreq != recipe.sfreq
    return CausalFilter(rows, sfreq, recipe.sfreq, settings.filter, settings.notch) if is_needed else None


def _pieces(
    signal: Signal, sfreq: float, timeline: Timeline, stretch: np.ndarray, offset: np.ndarray, recipe: Recipe
) -> Iterator[_Piece]:
    samples = np.empty(0) if signal.part else signal.read()
    if samples.ndim == 2:  # epochs are independent
        needed, step = np.unique(stretch), max(BATCH_SAMPLES // 4 // samples.shape[1], 1)
        for first in range(0, len(needed), step):
            rows = needed[first : first + step]
            members = np.arange(*np.searchsorted(stretch, [rows[0], rows[-1] + 1]))
            yield _Piece(samples[rows], members, np.searchsorted(rows, stretch[members]))
        return
    part = signal.part or (lambda start, stop: samples[start:stop])
    edges = np.rint(np.r_[0, np.cumsum(timeline.durations)] * sfreq).astype(np.int64).tolist()
    for index in np.unique(stretch).tolist():
        members = np.arange(*np.searchsorted(stretch, [index, index + 1]))
        start, length = edges[index], edges[index + 1] - edges[index]
        if length * max(recipe.sfreq / sfreq, 1) <= LONGEST_WHOLE:
            yield _Piece(part(start, start + length)[np.newaxis], members, np.zeros_like(members))
        else:
            in_pieces = _in_turn if recipe.settings.causal else _overlapping
            yield from in_pieces(partial(_from, part, start), length, members, offset[members], sfreq, recipe)


def _from(part: Callable[[int, int], np.ndarray], origin: int, start: int, stop: int) -> np.ndarray:
    return part(origin + start, origin + stop)


def _overlapping(
    part: Callable[[int, int], np.ndarray],
    length: int,
    members: np.ndarray,
    offset: np.ndarray,
    sfreq: float,
    recipe: Recipe,
) -> Iterator[_Piece]:
    """Each piece reaches as far beyond its windows as the filters do, so they come out as from the whole."""
    settings, ratio = recipe.settings, preprocess.rate_ratio(sfreq, recipe.sfreq)
    margin = preprocess.reach(sfreq, settings.filter or (), bool(settings.notch), recipe.sfreq)
    size = max(int(LONGEST_WHOLE // 2 / max(float(ratio), 1)), 2 * margin)
    level = None
    if ratio != 1:
        total = count = 0.0
        for start in () if (settings.filter or [0])[0] else range(0, length, size):
            samples = part(start, min(start + size, length))
            known = np.isfinite(samples)
            total, count = total + samples.sum(where=known, dtype=float), count + known.sum()
        level = np.array(total / (count or 1))
    numbers = (offset * sfreq // size).clip(0).astype(np.int64)
    for number in np.unique(numbers).tolist():
        own = slice(*np.searchsorted(numbers, [number, number + 1]))
        # Pieces of one length let the transform keep its plan. Each starts on a sample of the new rate too.
        first = max(number * size - margin, 0) // ratio.denominator * ratio.denominator
        last = min(first + size + 2 * margin + ratio.denominator + round(recipe.window * sfreq) + 2, length)
        mirrored = (min(preprocess.padded_length(length) - length, margin), margin) if last == length else ()
        yield _Piece(
            part(first, last)[np.newaxis], members[own], np.zeros_like(members[own]), first, mirrored, level
        )


def _in_turn(
    part: Callable[[int, int], np.ndarray],
    length: int,
    members: np.ndarray,
    offset: np.ndarray,
    sfreq: float,
    recipe: Recipe,
) -> Iterator[_Piece]:
    """One causal filter runs through the stretch. Each piece holds the windows that start in it."""
    size = int(LONGEST_WHOLE // 2 / max(recipe.sfreq / sfreq, 1))
    margin = 2 + math.ceil(2 * sfreq / recipe.sfreq)  # for rounding
    numbers = (offset * sfreq // size).clip(0, (length - 1) // size).astype(np.int64)
    running, filtered, dropped, done = causal_filter(1, sfreq, recipe), np.empty((1, 0)), 0, 0
    for number in range(numbers[-1] + 1):
        first = max(number * size - margin, 0)
        last = min((number + 1) * size + unprocessed_length(sfreq, recipe) + margin, length)
        rows = part(first, last)[np.newaxis]
        if running:
            old = int(first * preprocess.rate_ratio(sfreq, recipe.sfreq)) - dropped
            filtered = np.hstack([filtered, running(rows[:, done - first :])])[:, old:]
            dropped, done = dropped + old, last
        own = members[slice(*np.searchsorted(numbers, [number, number + 1]))]
        yield _Piece(rows, own, np.zeros_like(own), first, processed=(filtered, dropped) if running else None)


def _process(piece: _Piece, sfreq: float, recipe: Recipe) -> np.ndarray | None:
    settings = recipe.settings
    if settings.causal:
        running = causal_filter(len(piece.rows), sfreq, recipe)
        return running(piece.rows) if running else None
    if not (settings.filter or settings.notch or sfreq != recipe.sfreq):
        return None
    rows = preprocess.bridge_missing(np.asarray(piece.rows, dtype=np.float64))
    if settings.notch:
        rows = preprocess.notch(rows, sfreq, settings.notch)
    if settings.filter:
        for count in piece.mirrored:
            rows = np.pad(rows, [(0, 0), (0, count)], mode="symmetric")
        rows = preprocess.band_pass(rows, sfreq, *settings.filter)[:, : piece.rows.shape[1]]
    return preprocess.resample(rows, sfreq, recipe.sfreq, piece.level)


def _sliding(rows: np.ndarray, start: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A view of all windows in the rows, and which of those begin at these samples."""
    if rows.shape[1] < length:  # by a sample, through rounding
        rows = np.pad(rows, [(0, 0), (0, length - rows.shape[1])], mode="edge")
    first = np.clip(start.astype(np.int64), 0, rows.shape[1] - length)
    return sliding_window_view(rows, length, axis=1), first
