"""Linear models that fit in an instant, for the checks for confounds and as a baseline."""

import math
from dataclasses import dataclass

import numpy as np

from eegtune.datasets.features.cached import chunks
from eegtune.datasets.inspection.spectra import USUAL_BANDS, bands_within, decibels
from eegtune.datasets.windows.stored import Windows

SHRINKAGE = 0.1
SHORT_WINDOW = 1.5  # seconds; such windows are usually locked to a stimulus
WAVEFORM_POINTS = 8


@dataclass(frozen=True)
class Discriminant:
    """Linear discriminant analysis on standardised features, with the covariance shrunk towards a sphere."""

    weights: np.ndarray  # features × classes
    offsets: np.ndarray

    @classmethod
    def fit(
        cls, features: np.ndarray, y: np.ndarray, n_classes: int, balanced: bool = False
    ) -> "Discriminant":
        """With `balanced`, all classes are taken to be equally likely, however common they are in `y`."""
        centre, scale = features.mean(axis=0), features.std(axis=0)
        scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)
        scaled = (features - centre) / scale
        counts = np.bincount(y, minlength=n_classes)
        means = np.eye(n_classes)[y].T @ scaled / np.maximum(counts, 1)[:, None]
        residuals = scaled - means[y]
        covariance = residuals.T @ residuals / len(y)
        sphere = max(np.trace(covariance) / len(covariance), 1e-6) * np.eye(len(covariance))
        weights = np.linalg.solve((1 - SHRINKAGE) * covariance + SHRINKAGE * sphere, means.T)
        with np.errstate(divide="ignore"):
            priors = np.log(np.sign(counts) if balanced else counts)
        offsets = priors - (means * weights.T).sum(axis=1) / 2 - (centre / scale) @ weights
        return cls(weights / scale[:, None], offsets)

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self.probabilities(features).argmax(axis=1)

    def probabilities(self, features: np.ndarray) -> np.ndarray:
        scores = features @ self.weights + self.offsets
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


def ridge_predictions(known: np.ndarray, values: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The counterpart of `Discriminant` for numbers. It answers within the range of those that it knows."""
    centre, scale = known.mean(axis=0), known.std(axis=0)
    scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)
    scaled = (known - centre) / scale
    covariance = scaled.T @ scaled / len(values) + SHRINKAGE * np.eye(len(centre))
    weights = np.linalg.solve(covariance, scaled.T @ values / len(values))
    return np.asarray(np.clip((new - centre) / scale @ weights + values.mean(), values.min(), values.max()))


def plain_features(windows: Windows, rows: np.ndarray) -> np.ndarray:
    """Rows × channels × features: the power in the usual five bands and, in short windows, the waveform."""
    x, n_times = windows.signals, windows.recipe.n_times
    bands = bands_within(USUAL_BANDS, n_times, windows.sfreq) or [(0, windows.sfreq)]
    power = decibels(x, rows, windows.sfreq, bands)
    if windows.recipe.window > SHORT_WINDOW:
        return power
    starts = np.arange(0, n_times, math.ceil(n_times / WAVEFORM_POINTS))
    lengths = np.diff(starts, append=n_times)
    parts = chunks(len(rows), 16 * x.shape[1] * n_times)
    waves = np.concatenate([np.add.reduceat(x[rows[part]], starts, axis=2) / lengths for part in parts])
    return np.concatenate([power, waves - waves.mean(axis=2, keepdims=True)], axis=2)
