"""Fitting features to a person, a session or a recording, by that unit's own unlabelled windows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eegtune.datasets.windows.views import WindowSet, unit_groups, window_weights

Unit = Literal["none", "recording", "session", "subject"]
_CONSTANT = 1e-6  # of a value's size; a smaller deviation is rounding
_MOST_AT_ONCE = 1 << 21  # values that are held in double precision


@dataclass(frozen=True)
class OwnWindows:
    """The windows of one unit, in order of time.

    If `causal`, each window knows only itself and those before it.
    """

    rows: np.ndarray
    weights: np.ndarray
    causal: bool

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of an array with an entry for each of `rows`. It broadcasts against that array."""
        weights = self.weights.reshape(-1, *[1] * (values.ndim - 1))
        if self.causal:
            return np.asarray(np.cumsum(values * weights, axis=0) / np.cumsum(weights, axis=0))
        return np.asarray((values * weights).sum(axis=0, keepdims=True) / weights.sum())


# From one unit's features, as (windows, channels, rows, frames), to the adapted ones. It may overwrite them.
Adapter = Callable[[np.ndarray, OwnWindows], np.ndarray]


def own_windows(
    windows: WindowSet, unit: str, parts_of_all: np.ndarray, causal: bool, asked: np.ndarray
) -> list[OwnWindows]:
    """Each unit, within each part, that holds a row which is `asked` for."""
    weights, is_asked = window_weights(windows.track), np.isin(np.arange(len(parts_of_all)), asked)
    groups = unit_groups(windows, unit, parts_of_all, causal)
    return [OwnWindows(rows, weights[rows], causal) for rows in groups if is_asked[rows].any()]


def standardized(values: np.ndarray, own: OwnWindows) -> np.ndarray:
    """Give each channel's rows a mean of 0 and a deviation of 1, over the unit's windows and frames."""
    step = max(1, _MOST_AT_ONCE // values[:, :, 0].size)
    for start in range(0, values.shape[2], step):
        values[:, :, start : start + step] = _z_scores(values[:, :, start : start + step], own)
    return values


def _z_scores(values: np.ndarray, own: OwnWindows) -> np.ndarray:
    shifted = values - values[:1].mean(axis=3, keepdims=True, dtype=float)  # so that no offset costs digits
    mean = own.mean(shifted.mean(axis=3, keepdims=True))
    variance = own.mean(np.square(shifted).mean(axis=3, keepdims=True)) - np.square(mean)
    deviation = np.sqrt(variance.clip(0))
    varies = deviation > _CONSTANT * np.abs(values[:1]).max(axis=3, keepdims=True)
    return np.asarray((shifted - mean) / np.where(varies, deviation, np.inf))
