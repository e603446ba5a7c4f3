"""Fitting features to a person, a session or a recording, by that unit's own unlabelled windows."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from eegtune.datasets.windows.own_means import OwnWindows

Unit = Literal["none", "recording", "session", "subject"]
CONSTANT = 1e-6  # of a value's size; a smaller deviation is rounding
_MOST_AT_ONCE = 1 << 21  # values that are held in double precision


# From one unit's features, as (windows, channels, rows, frames), to the adapted ones. It may overwrite them.
Adapter = Callable[[np.ndarray, OwnWindows], np.ndarray]


def standardized(values: np.ndarray, own: OwnWindows) -> np.ndarray:
    """Give each channel's rows a mean of 0 and a deviation of 1, over the unit's windows and frames."""
    if own.memory:  # which holds all rows together
        return _z_scores(values, own).astype(values.dtype)
    step = max(1, _MOST_AT_ONCE // values[:, :, 0].size)
    for start in range(0, values.shape[2], step):
        values[:, :, start : start + step] = _z_scores(values[:, :, start : start + step], own)
    return values


def _z_scores(values: np.ndarray, own: OwnWindows) -> np.ndarray:
    first = own.first("first", values)
    shifted = values - first.mean(axis=3, keepdims=True, dtype=float)  # so that no offset costs digits
    mean = own.mean("mean", shifted.mean(axis=3, keepdims=True))
    variance = own.mean("square", np.square(shifted).mean(axis=3, keepdims=True)) - np.square(mean)
    deviation = np.sqrt(variance.clip(0))
    varies = deviation > CONSTANT * np.abs(first).max(axis=3, keepdims=True)
    return np.asarray((shifted - mean) / np.where(varies, deviation, np.inf))
