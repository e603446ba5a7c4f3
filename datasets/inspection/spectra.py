"""Quick measures of a sample of windows, for checks and baselines that must take seconds."""

from collections.abc import Sequence

import numpy as np
import scipy

from eegtune.datasets.features.cached import chunks
from eegtune.datasets.windows.stored import Rows

Band = tuple[float, float]  # in Hz, from the first up to and including the second

USUAL_BANDS: list[Band] = [(0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45)]  # delta to gamma
MOST_SAMPLES = 30_000_000  # in a sample of windows


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, drawn at random but always alike, in their order."""
    return rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def affordable(x: Rows, most: int) -> int:
    """How many of these windows to look at: `most`, or fewer if they are large."""
    return min(most, max(MOST_SAMPLES // (x.shape[1] * x.shape[2]), 200))


def bands_within(bands: Sequence[Band], n_times: int, sfreq: float) -> list[Band]:
    """Those that hold a frequency of such a window's spectrum."""
    hertz = np.fft.rfftfreq(n_times, 1 / sfreq)
    return [(low, high) for low, high in bands if ((hertz >= low) & (hertz <= high)).any()]


def decibels(x: Rows, rows: np.ndarray, sfreq: float, bands: Sequence[Band]) -> np.ndarray:
    """The mean power in each band, as rows × channels × bands. No band may be empty."""
    hertz = np.fft.rfftfreq(x.shape[2], 1 / sfreq)
    inside = np.array([(hertz >= low) & (hertz <= high) for low, high in bands]).T
    weights = (inside / inside.sum(axis=0))[: np.flatnonzero(inside.any(axis=1))[-1] + 1]
    taper = np.hanning(x.shape[2] + 2)[1:-1].astype(np.float32)
    power = np.empty((len(rows), x.shape[1], len(bands)))
    for part in chunks(len(rows), 16 * x.shape[1] * x.shape[2]):
        signal = np.asarray(x[rows[part]])
        spectrum = scipy.fft.rfft((signal - signal.mean(axis=2, keepdims=True)) * taper)
        power[part] = np.tensordot(np.square(np.abs(spectrum[..., : len(weights)]), dtype=float), weights, 1)
    return 10 * np.log10(power + 1e-60)


def amplitudes(x: Rows, rows: np.ndarray) -> np.ndarray:
    """The standard deviation over time, as rows × channels."""
    parts = chunks(len(rows), 16 * x.shape[1] * x.shape[2])
    return np.concatenate([np.asarray(x[rows[part]]).std(axis=2, dtype=float) for part in parts])


def one_channel(x: Rows, rows: np.ndarray, channel: int, samples: int | None = None) -> np.ndarray:
    """Rows × its first so many samples."""
    parts = chunks(len(rows), 4 * x.shape[1] * x.shape[2])
    return np.concatenate([x[rows[part]][:, channel, :samples].copy() for part in parts])
