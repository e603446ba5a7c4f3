"""Filtering and resampling along the last axis."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
import scipy

ORDER = 4
_NOTCH_HZ = 2.0
_CONTINUED = 8  # harmonics; higher ones are too faint to matter at the ends
_MAX_FACTOR = 20_000  # enough for 173.61 Hz to be an exact fraction
_SETTLING_CYCLES = 10  # of its edge frequency, after which a filter's response is below 1e-10
_NOTCH_SETTLING_SECONDS = 120
_LONGEST_EXACT = 65536  # a longer signal is padded to a length whose transform is fast


def band_pass(x: np.ndarray, sfreq: float, low: float | None, high: float | None) -> np.ndarray:
    """Zero-phase Butterworth high-pass and low-pass filters, as if run forwards and backwards.

    Their gain is applied to the cosine transform, which mirrors the signal endlessly at both ends. A
    recursive filter at 0.1 Hz would not settle within an epoch of a few seconds.
    """
    n_times = x.shape[-1]
    length = padded_length(n_times)
    warped = np.tan(np.pi * np.arange(length) / (2 * length)) ** (2 * ORDER)
    gain = np.ones(length)
    if low:
        gain *= warped / (warped + np.tan(np.pi * min(low / sfreq, 0.5)) ** (2 * ORDER))
    if high and high < sfreq / 2:
        gain /= 1 + warped / np.tan(np.pi * high / sfreq) ** (2 * ORDER)
    padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, length - n_times)], mode="symmetric")
    return scipy.fft.idct(scipy.fft.dct(padded) * gain)[..., :n_times]


def padded_length(n_times: int) -> int:
    """The length to which `band_pass` mirrors a signal."""
    return scipy.fft.next_fast_len(n_times, real=True) if n_times > _LONGEST_EXACT else n_times


def reach(sfreq: float, band: Sequence[float | None], has_notch: bool, target: float) -> int:
    """Over how many samples the filters and the resampling, one after another, spread a sample."""
    edges = [min(edge, sfreq / 2 - edge) for edge in band if edge and edge < sfreq / 2]
    seconds = sum(_SETTLING_CYCLES / edge for edge in edges) + _NOTCH_SETTLING_SECONDS * has_notch
    return math.ceil(seconds * sfreq + 12 * max(sfreq / target, 1))


def notch(x: np.ndarray, sfreq: float, mains: float) -> np.ndarray:
    """Remove all that lies within 2 Hz of the mains frequency or of a harmonic. 3 Hz away, nothing changes.

    An ordinary notch filter only makes the hum smaller, and a classifier scales it up again. Here its band
    is set to zero. The hum is first continued past both ends, since a mirrored one would leak out.
    """
    n_times = x.shape[-1]
    harmonics = mains * np.arange(1, (sfreq / 2 + _NOTCH_HZ) // mains + 1)
    margin = min(n_times, round(sfreq))
    before = _continued(x[..., :margin], harmonics[:_CONTINUED] / sfreq)
    after = _continued(x[..., ::-1][..., :margin], harmonics[:_CONTINUED] / sfreq)[..., ::-1]
    length = scipy.fft.next_fast_len(n_times + 2 * margin, real=True)
    padded = np.concatenate([before, x, after], axis=-1)
    padded = np.pad(padded, [(0, 0)] * (x.ndim - 1) + [(0, length - padded.shape[-1])], mode="edge")
    hertz = np.arange(length) * sfreq / (2 * length)
    distance = np.abs(hertz - mains * np.maximum(np.rint(hertz / mains), 1))
    gain = np.sin(np.pi / 2 * np.clip(distance - _NOTCH_HZ, 0, 1)) ** 2
    return scipy.fft.idct(scipy.fft.dct(padded) * gain)[..., margin : margin + n_times]


def _continued(start: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """What comes before `start`: its mirror image, but with sinusoids of these cycles a sample unbroken."""
    count = start.shape[-1]
    steps = np.arange(-count, count)
    phases = 2 * np.pi * np.outer(cycles, steps)
    waves = np.concatenate([np.cos(phases), np.sin(phases)])
    waves = np.concatenate([waves, waves * (steps / count - 0.5)])  # the mains frequency is never exact
    basis = np.vstack([waves[:, count:], np.ones(count), steps[count:] / count])
    hum = (start @ np.linalg.pinv(basis, rcond=1e-2))[..., : len(waves)] @ waves
    fade = np.sin(np.pi / 2 * np.arange(count) / count) ** 2
    return (start - hum[..., count:])[..., ::-1] + hum[..., :count] * fade


def rate_ratio(sfreq: float, target: float) -> Fraction:
    return Fraction(target / sfreq).limit_denominator(_MAX_FACTOR)


def resample(x: np.ndarray, sfreq: float, target: float, level: np.ndarray | None = None) -> np.ndarray:
    """Polyphase resampling, with a low-pass filter against aliasing.

    `level` is the mean of the whole signal, if `x` is a piece of one.
    """
    ratio = rate_ratio(sfreq, target)
    if ratio == 1:
        return x
    up, down = ratio.numerator, ratio.denominator
    if level is None:  # the filter's ripple would turn a large offset into a tone
        level = x.mean(axis=-1, keepdims=True)
    return (
        scipy.signal.resample_poly(
            x - level, up, down, axis=-1, window=_low_pass(max(up, down)), padtype="edge"
        )
        + level
    )


def bridge_missing(x: np.ndarray) -> np.ndarray:
    """Draw straight lines across NaN, so that a filter does not spread it over the whole recording."""
    known = np.isfinite(x)
    if known.all():
        return x
    x = np.where(known, x, 0.0)
    times = np.arange(x.shape[-1])
    for row in np.flatnonzero(known.any(axis=-1) & ~known.all(axis=-1)):
        x[row] = np.interp(times, times[known[row]], x[row, known[row]])
    return x


@lru_cache(maxsize=8)
def _low_pass(factor: int) -> np.ndarray:
    return scipy.signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0))
