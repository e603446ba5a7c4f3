"""The sampling rate and the gaps that a column of times implies.

Times are either exact but for rounding, or they tell when a computer received each packet. Then they jitter,
come in bursts and step back, and only a delay that is never caught up is a gap.
"""

import bisect
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.signals.recording import Recording

_CLOCK = re.compile(r"(?<![\d:])(?:(\d{1,9}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_FEWEST_SAMPLES = 32  # from which jitter can be told from disorder
_CATCH_UP_SECONDS = 3.0
_SAME_RATE = 0.05  # a measured rate that differs by more than this is another rate
_SLOWEST_EEG = 10.0


class _Timing(NamedTuple):
    sfreq: float
    firsts: list[int]  # the first sample of each stretch
    onsets: list[float]


def clock_seconds(text: str) -> float | None:
    """Seconds since midnight in text that holds `hh:mm:ss.mmm` or `mm:ss.mmm`, with or without a date."""
    if not (match := _CLOCK.search(text)):
        return None
    return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))


def time_samples(
    recording: Recording, times: np.ndarray, stated: float | None, *, unit_known: bool, is_firm: bool = True
) -> float | None:
    """Set a recording's stretches and start from its samples' times, and return its rate if that is known.

    A stated rate wins. If it is not firm, it wins only over a measured rate that is near it.
    """
    if not np.isfinite(times).all() or np.abs(times).max() > 1e20:
        raise DataError(f"{recording.name}: some of its timestamps are not possible times")
    plain = _exact(times) if unit_known or np.median(np.diff(times) if len(times) > 1 else 0) < 1 else None
    seconds = times if unit_known else times * _seconds_per_unit(times, stated)
    timing = _measure(recording, seconds, stated)
    if timing is None or (not stated and not unit_known and timing.sfreq <= 1):
        return stated  # too coarse, or a count of samples, or milliseconds that do not say so
    sfreq = timing.sfreq
    if stated and abs(stated / sfreq - 1) <= _SAME_RATE:
        sfreq = stated
    elif stated and is_firm:
        recording.notes.append(
            f"the stated rate of {stated:g} Hz was used, though its times imply {sfreq:.4g} Hz; "
            "if they are right, correct data.sfreq or give this file's rate in the manifest's `sfreq` column"
        )
        sfreq, recording.times_overruled = stated, True
    elif sfreq < _SLOWEST_EEG and not unit_known:
        recording.notes.append(f"its times imply {sfreq:g} Hz; if they are not seconds, set data.sfreq")
    elif timing != plain:
        recording.notes.append(
            f"{sfreq:g} Hz was estimated from uneven times; if it is not so, set data.sfreq"
        )

    recording.start = float(seconds[0])
    if len(timing.firsts) > 1:
        durations = (np.diff([*timing.firsts, len(seconds)]) / sfreq).tolist()
        onsets = [0.0]
        for onset, before in zip(timing.onsets[1:], durations, strict=False):
            onsets.append(max(onset, onsets[-1] + before))
        recording.stretches = list(zip(onsets, durations, strict=True))
    return sfreq


def _seconds_per_unit(times: np.ndarray, stated: float | None) -> float:
    """Times in no stated unit may be seconds, milliseconds and so on, or count samples."""
    for scale in (1e-9, 1e-6, 1e-3):
        if 1e9 < times[0] * scale < 4e9:  # since 1970
            return scale
    if not stated or len(times) < 2:
        return 1.0
    period = _period(times)
    if period <= 0:
        return 1.0
    scales = [1.0, 1e-3, 1e-6, 1e-9] + ([1 / stated] if period == 1 else [])
    return min(scales, key=lambda scale: abs(np.log(period * scale * stated)))


def _measure(recording: Recording, seconds: np.ndarray, stated: float | None) -> _Timing | None:
    exact = _exact(seconds)
    if exact and (len(exact.firsts) == 1 or _is_steady(seconds, exact, stated)):
        return exact
    if len(seconds) < _FEWEST_SAMPLES or (period := _period(seconds)) <= 0:
        if (np.diff(seconds) < 0).any() and not stated:
            raise DataError(
                f"{recording.name}: its time column does not rise from row to row; "
                "if the rows are in order, give their rate in data.sfreq"
            )
        return exact
    if stated and abs(stated * period - 1) < _SAME_RATE:
        period = 1 / stated
    uneven = _uneven(seconds, period)
    if any(seconds[first] < seconds[first - 1] for first in uneven.firsts[1:]):
        recording.notes.append("its clock jumps back, and no window was cut across those places")
    is_same = exact and exact.firsts == uneven.firsts and abs(exact.sfreq * period - 1) < _SAME_RATE
    return exact if is_same else uneven


def _exact(seconds: np.ndarray) -> _Timing | None:
    """The timing if every long step is a gap. None if the times fall, or are too coarse to tell."""
    steps = np.diff(seconds)
    if not len(steps) or (steps < 0).any() or not 0 < np.median(steps) < 1:
        return None
    # Rounded times make uneven steps: 3 and 4 ms at 256 Hz, 1 and 2 ms at 800 Hz.
    is_gap = steps > 1.75 * np.quantile(steps, 0.9)
    spanned = steps[~is_gap].sum()
    measured = (~is_gap).sum() / spanned
    doubt = measured * (np.ptp(steps[~is_gap]) * (1 + is_gap.sum()) / spanned + 1e-9)
    firsts = np.r_[0, np.flatnonzero(is_gap) + 1]
    return _Timing(_rounded(measured, doubt), firsts.tolist(), (seconds[firsts] - seconds[0]).tolist())


def _rounded(measured: float, doubt: float) -> float:
    roundings = (round(float(measured), digits) for digits in range(7))
    return next((rate for rate in roundings if rate and abs(rate - measured) <= doubt), float(measured))


def _is_steady(seconds: np.ndarray, timing: _Timing, stated: float | None) -> bool:
    """Whether the samples between the gaps keep time, and are not packets that arrived at once."""
    steps, gaps = np.diff(seconds), np.array(timing.firsts[1:]) - 1
    if np.abs(np.delete(steps, gaps) * timing.sfreq - 1).max() > 0.65:
        return False
    if stated:
        return abs(timing.sfreq / stated - 1) < 0.002
    stretch = float(np.median(np.diff(timing.firsts))) / timing.sfreq
    return len(gaps) < 4 or stretch > min(float(np.median(steps[gaps])), 0.25)


def _block(count: int, period: float) -> int:
    """How many samples to look over for the ones that arrived with the least delay."""
    return int(max(min(count // 5, max(_CATCH_UP_SECONDS / period, 16)), 1))


def _earliest(seconds: np.ndarray, period: float, size: int) -> np.ndarray:
    """In each block of samples, the one with the least delay."""
    delay = (seconds - np.arange(len(seconds)) * period)[: len(seconds) // size * size].reshape(-1, size)
    return delay.argmin(axis=1) + size * np.arange(len(delay))


def _period(times: np.ndarray) -> float:
    """The usual time from one sample to the next, whatever the bursts and gaps."""
    period = max(float(times[-1] - times[0]), 0) / (len(times) - 1)
    size = max(min(len(times) // 5, 2048), 1)
    for _ in range(4):
        points = _earliest(times, period, size)
        apart = np.diff(points) >= size / 2
        period = (
            float(np.median((np.diff(times[points]) / np.diff(points))[apart])) if apart.any() else period
        )
    return period


def _uneven(seconds: np.ndarray, period: float) -> _Timing:
    seconds = seconds - seconds[0]
    size = _block(len(seconds), period)
    delay = seconds - np.arange(len(seconds)) * period
    wander = np.abs(np.diff(delay[_earliest(seconds, period, size)]))
    spread = float(np.median(np.ptp(delay[: len(delay) // size * size].reshape(-1, size), axis=1)))
    least = max(6 * float(np.quantile(wander, 0.4)), 1.5 * period, min(spread, 8 * period))

    jumps = np.diff(delay)
    candidates = np.flatnonzero((jumps > least) | (jumps < -max(2 * spread, 1.0))) + 1
    edges = [0, len(seconds)]
    for first in candidates[np.argsort(-np.abs(jumps[candidates - 1]), kind="stable")].tolist():
        place = bisect.bisect(edges, first)
        ahead = max(size, int(min(2 * jumps[first - 1] / period, len(delay))))
        before = delay[max(first - size, edges[place - 1]) : first]
        after = delay[first : min(first + ahead, edges[place])]
        lost = after.min() - before.min()
        is_gap = lost > (least if 2 * len(after) > size else least + spread)
        if is_gap if jumps[first - 1] > 0 else lost < -1.0:
            edges.insert(place, first)

    covariance = variance = 0.0
    for first, last in pairwise(edges):
        points = np.arange(last - first)
        if spread > 20 * period and len(points) >= size:  # long bursts would tilt a line through all samples
            points = _earliest(seconds[first:last], period, size)
        steps = points - points.mean()
        covariance, variance = covariance + steps @ seconds[first + points], variance + steps @ steps
    measured = variance / covariance if covariance > 0 else 1 / period
    delays = [float(delay[first : min(first + size, last)].min()) for first, last in pairwise(edges)]
    onsets = [first * period + each - delays[0] for first, each in zip(edges, delays, strict=False)]
    return _Timing(_rounded(measured, 0.002 * measured), edges[:-1], onsets)
