"""Filters and resampling that use no later sample, and give the same for any chunks of the signal."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from eegtune.datasets.signals.preprocess import ORDER, rate_ratio

LARGEST = 1e30  # a larger sample is a placeholder, and counts as missing
_NOTCH_ORDER, _NOTCH_DB, _NOTCH_HZ = 6, 80, 1.0
_SPAN, _FINENESS = 20, 64  # the resampler's length in samples of the slower rate, and its steps in each
_MOST_AT_ONCE = 1 << 20  # values that the resampler gathers
_TYPICAL_HZ = 10.0


class CausalFilter:
    """The notch, the band-pass and the resampling of one unbroken stretch, for several channels.

    It starts as if each channel had always held its first value, so an offset makes no step. A missing
    sample is replaced by the last one that is known.
    """

    def __init__(
        self, rows: int, sfreq: float, target: float, band: Sequence[float | None] | None, mains: float | None
    ) -> None:
        low, high = band or (None, None)
        self._sections, self._keeps_level = sections(sfreq, low, high, mains), not low
        self._state = np.zeros((len(self._sections), rows, 2))
        self._level, self._last = np.full((2, rows, 1), np.nan)
        ratio = rate_ratio(sfreq, target)
        self._up, self._down = ratio.numerator, ratio.denominator
        self._taps = _resampling_taps(self._up, self._down)
        self._history = np.zeros((rows, self._taps.shape[1] - 1))
        self._taken = 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """From the next samples, as rows × times, to all that they complete at the new rate."""
        if not x.shape[1]:
            return np.empty(x.shape)
        x = self._held(np.asarray(x, float))
        is_known = ~np.isnan(x)
        first = np.take_along_axis(x, is_known.argmax(axis=1)[:, None], axis=1)
        self._level = np.where(np.isnan(self._level), first, self._level)
        level = np.where(is_known, self._level, 0)
        x = np.where(is_known, x - level, 0)
        if len(self._sections):
            x, self._state = scipy.signal.sosfilt(self._sections, x, zi=self._state)
        if self._up != self._down:
            x, newest = self._resampled(x)
            level = level[:, newest]
        return x + level if self._keeps_level else x

    def _held(self, x: np.ndarray) -> np.ndarray:
        if not (is_known := np.abs(x) <= LARGEST).all():
            latest = np.maximum.accumulate(is_known * np.arange(1, x.shape[1] + 1), axis=1)
            x = np.take_along_axis(np.hstack([self._last, x]), latest, axis=1)
        self._last = x[:, -1:].copy()
        return x

    def _resampled(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new samples, and for each the position in `x` of the last sample that it reads."""
        before, self._taken = self._taken, self._taken + x.shape[1]
        numbers = np.arange(*(-(-count * self._up // self._down) for count in (before, self._taken)))
        newest, phase = np.divmod(numbers * self._down - before * self._up, self._up)
        joined = np.hstack([self._history, x])
        self._history = joined[:, x.shape[1] :].copy()
        spans, found = (
            sliding_window_view(joined, self._taps.shape[1], axis=1),
            np.empty((len(x), len(phase))),
        )
        step = max(_MOST_AT_ONCE // spans[:, 0].size, 1)
        for start in range(0, len(phase), step):
            some = slice(start, start + step)
            found[:, some] = np.einsum("rnt,nt->rn", spans[:, newest[some]], self._taps[phase[some]])
        return found, newest


@lru_cache(maxsize=64)
def sections(sfreq: float, low: float | None, high: float | None, mains: float | None) -> np.ndarray:
    """The second-order sections of the notch and the band-pass."""
    found, nyquist = [np.empty((0, 6))], sfreq / 2
    for hum in np.arange(mains, nyquist + _NOTCH_HZ, mains) if mains else ():
        is_inside = hum + _NOTCH_HZ < nyquist
        edges = (hum - _NOTCH_HZ, hum + _NOTCH_HZ) if is_inside else hum - _NOTCH_HZ
        kind = "bandstop" if is_inside else "lowpass"
        found.append(scipy.signal.cheby2(_NOTCH_ORDER, _NOTCH_DB, edges, kind, fs=sfreq, output="sos"))
    if low:
        edge = min(low, 0.999 * nyquist)  # a slow channel keeps nearly nothing
        found.append(scipy.signal.butter(ORDER, edge, "highpass", fs=sfreq, output="sos"))
    if high and high < nyquist:
        found.append(scipy.signal.butter(ORDER, high, "lowpass", fs=sfreq, output="sos"))
    return np.concatenate(found)


@cache
def _impulse_response() -> np.ndarray:
    """It has the gain of the usual resampling's filter and, of all that have it, the least delay."""
    symmetric = scipy.signal.firwin(_SPAN * _FINENESS + 1, 1 / _FINENESS, window=("kaiser", 5.0))
    return np.asarray(scipy.signal.minimum_phase(symmetric, n_fft=1 << 17, half=False))


@lru_cache(maxsize=8)
def _resampling_taps(up: int, down: int) -> np.ndarray:
    """For each phase of a new sample, the weights of the old ones from the oldest to the newest."""
    if up == down:
        return np.ones((1, 1))
    response, slower = _impulse_response(), max(up, down)
    ages = np.arange(up)[:, None] + up * np.arange(math.ceil(_SPAN * slower / up), -1, -1)
    taps = np.interp(ages / slower * _FINENESS, np.arange(len(response)), response, right=0)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))  # or an offset would become a tone


def group_delay(
    sfreq: float, target: float, band: Sequence[float | None] | None, mains: float | None
) -> float:
    """The seconds by which it all delays a rhythm of 10 Hz or, if that does not pass, the band's middle."""
    low, high = band or (None, None)
    bottom, top = low or 0, min(high or math.inf, sfreq / 2, target / 2)
    hertz = _TYPICAL_HZ if bottom < _TYPICAL_HZ < top else (bottom + top) / 2
    seconds = 0.0
    if len(own := sections(sfreq, low, high, mains)):
        before, after = scipy.signal.freqz_sos(own, [0.999 * hertz, 1.001 * hertz], fs=sfreq)[1]
        seconds += np.angle(before / after) / (2 * np.pi * 0.002 * hertz)
    if rate_ratio(sfreq, target) != 1:
        fine = _FINENESS * min(sfreq, target)
        seconds += scipy.signal.group_delay((_impulse_response(), 1), [hertz], fs=fine)[1][0] / fine
    return float(seconds)
