"""Scaling with statistics of the training windows."""

from dataclasses import dataclass

import numpy as np

from eegtune.datasets.features.base import FeatureError
from eegtune.datasets.features.cached import FeatureArray, chunks


@dataclass(frozen=True, eq=False)
class Scaler:
    """Scales features to a mean of 0 and a deviation of 1. `fit_scaler` makes one.

    Attributes:
        mean, std: Arrays that broadcast against (channels, rows, frames).

    Example:
        >>> scaler(features.take(val))
    """

    mean: np.ndarray
    std: np.ndarray

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.std

    def undone(self, scaled: np.ndarray) -> np.ndarray:
        return scaled * self.std + self.mean


def fit_scaler(features: FeatureArray, positions: np.ndarray) -> Scaler:
    """Find the mean and deviation of each channel's rows, over the frames of some windows.

    Args:
        features: From `load_features`.
        positions: The training windows' positions in `features`.

    Returns:
        The scaler. A row that never varies is only centred.

    Raises:
        FeatureError: `positions` is empty.

    Example:
        >>> fit_scaler(features, np.arange(len(features)))
    """
    if len(positions) == 0:
        raise FeatureError("normalize: train needs at least one training window")
    _, n_chans, n_rows, n_frames = features.shape
    # Sums about the first window's mean keep their precision however large the offset.
    origin = features.take(positions[:1]).mean(axis=(0, 3), dtype=np.float64)[..., None]
    total, squares = np.zeros((2, n_chans, n_rows))
    for part in chunks(len(positions), 2 * features.nbytes // len(features)):
        values = features.take(positions[part]) - origin
        total += values.sum(axis=(0, 3))
        squares += np.einsum("ncrt,ncrt->cr", values, values)
    count = len(positions) * n_frames
    mean = origin + (total / count)[..., None]
    std = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))[..., None]
    constant = std <= 1e-7 * np.abs(mean) + np.finfo(np.float32).tiny
    return Scaler(mean.astype(np.float32), np.where(constant, 1, std).astype(np.float32))
