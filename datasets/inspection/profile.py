"""What a model remembers of its training windows, to tell if new ones are far from them or among them."""

from hashlib import sha256
from itertools import pairwise
from typing import NotRequired, TypedDict

import numpy as np

from eegtune.datasets.errors import listing
from eegtune.datasets.features.cached import chunks
from eegtune.datasets.inspection.spectra import Band, affordable, amplitudes, bands_within, decibels, thinned
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Rows, Windows

MOST_WINDOWS = 500
QUANTILES = (0.02, 0.5, 0.98)
OTHER_SCALE = 4  # times beyond the training windows' range
OTHER_SPECTRUM_DB = 10
FLOOR_DB = -70  # against the strongest band; below it there is only what a filter has left


class Profile(TypedDict):
    """The low end, the median and the high end of the training windows' values."""

    amplitude: list[list[float]]  # quantiles × channels: the standard deviation, in µV
    bands: list[Band]
    spectrum: list[list[float]]  # quantiles × bands: dB against the strongest band, as a median over channels
    digests: NotRequired[list[str]]  # of a sample of the windows
    counts: NotRequired[list[int]]  # of the windows in each stratum


def profile_of(windows: Windows, rows: np.ndarray) -> Profile:
    counts = windows.target.counts(windows.y[rows]).tolist()
    rows = thinned(windows.in_order(rows), affordable(windows.signals, MOST_WINDOWS))
    octaves = [edge for edge in 2.0 ** np.arange(-1, 14) if edge < windows.sfreq / 2]
    wanted = [*pairwise([*map(float, octaves), windows.sfreq / 2]), (49.0, 51.0), (59.0, 61.0)]
    bands = bands_within(wanted, windows.recipe.n_times, windows.sfreq) or [(0, windows.sfreq / 2)]
    return {
        "amplitude": np.quantile(amplitudes(windows.signals, rows), QUANTILES, axis=0).tolist(),
        "bands": bands,
        "spectrum": np.quantile(_shape(windows.signals, rows, windows.sfreq, bands), QUANTILES, axis=0)
        .round(2)
        .tolist(),
        "digests": sorted(_digests(windows.signals, rows)),
        "counts": counts,
    }


def remembering(profile: Profile, x: Rows, rows: np.ndarray) -> Profile:
    """With a sample of these windows too, since a model has been calibrated on them."""
    added = _digests(x, thinned(rows, affordable(x, MOST_WINDOWS)))
    return {**profile, "digests": sorted({*profile.get("digests", ()), *added})}


def _digests(x: Rows, rows: np.ndarray) -> list[str]:
    batches = (x[rows[part]] for part in chunks(len(rows), 4 * x.shape[1] * x.shape[2]))
    return [sha256(window.tobytes()).hexdigest()[:16] for batch in batches for window in batch]


def remembered(profile: Profile, x: Rows, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that are training windows, as far as the profile's sample of those shows."""
    known = set(profile.get("digests", ()))
    return rows[np.array([digest in known for digest in _digests(x, rows)], bool)]


def _shape(x: Rows, rows: np.ndarray, sfreq: float, bands: list[Band]) -> np.ndarray:
    power = decibels(x, rows, sfreq, bands)
    return np.median(np.maximum(power - power.max(axis=2, keepdims=True), FLOOR_DB), axis=1)


def departures(profile: Profile, recipe: Recipe, x: Rows, rows: np.ndarray) -> list[str]:
    """A sentence for each way in which the typical one of these windows is unlike the training windows."""
    rows = thinned(rows, affordable(x, MOST_WINDOWS // 5))
    if not len(rows):
        return []
    found = []
    low, usual, high = np.array(profile["amplitude"])
    size = np.median(amplitudes(x, rows), axis=0)
    if (odd := (size < low / OTHER_SCALE) | (size > high * OTHER_SCALE)).any():
        where = "" if odd.all() else f" in {listing(np.array(recipe.channel_names)[odd], 6)}"
        found.append(
            f"its amplitude{where} is about {np.median(size[odd]):.2g} µV, and the training data's was "
            f"{np.median(usual[odd]):.2g} µV. The labels may be wrong: check the unit and the gain"
        )
    low, usual, high = np.array(profile["spectrum"])
    shape = np.median(_shape(x, rows, recipe.sfreq, profile["bands"]), axis=0)
    beyond = np.maximum(low - shape, shape - high)
    if beyond.max() > OTHER_SPECTRUM_DB:
        band = int(beyond.argmax())
        (start, end), change = profile["bands"][band], shape[band] - usual[band]
        found.append(
            f"its spectrum is unlike the training data's, by {change:+.0f} dB at {start:g}-{end:g} Hz. "
            "The labels may be wrong: check the sampling rate, filters and mains hum"
        )
    return found
