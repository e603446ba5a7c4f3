"""The shape of transients in independent sources, where no single channel shows them clearly."""

from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from eegtune.datasets.features.bandpower import Edges
from eegtune.datasets.features.base import TINY, FeatureError
from eegtune.datasets.features.covariance import band_bounds
from eegtune.datasets.features.fitted import FittedFeature, Learned
from eegtune.datasets.features.statistics import PER_OCTAVE, describe
from eegtune.datasets.windows.views import inverse_root

_FITTED_ON = 40_000  # samples of each band
_STEPS = 30
_FEWEST_SAMPLES = 8  # of a band in a window
BURSTS = 8  # parts of a window


class Sources(FittedFeature):
    """In each band, FastICA (Hyvärinen 1999) unmixes the channels, with no labels. Each source then gets the
    values that `statistics` gives an octave: its size, skewness, kurtosis, peaks and bursts."""

    summary: ClassVar[str] = "size, skewness, kurtosis and bursts of independent components, in each band"
    cost = "dear"

    name: Literal["sources"] = "sources"
    #: The bands' edges in Hz. A band reaches an octave beyond each edge, since a transient is broad.
    edges: Edges = (1.0, 4.0, 16.0, 45.0)
    #: The most sources in a band. More channels are first reduced to their principal components.
    components: int = Field(16, ge=1)

    @property
    def is_fitted_once(self) -> bool:
        return True

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        if n_chans < 2 or n_times < _FEWEST_SAMPLES:
            raise FeatureError(f"sources: needs at least two channels and {_FEWEST_SAMPLES} samples")
        bands = len(band_bounds(self.name, self.edges, n_times, sfreq)) - 1
        return bands * min(self.components, n_chans) * PER_OCTAVE

    def cosine_ranges(self, n_times: int, sfreq: float) -> list[tuple[int, int]]:
        bounds = pairwise(band_bounds(self.name, self.edges, n_times, sfreq).tolist())
        return [(max(1, start // 2), min(max(2 * stop, _FEWEST_SAMPLES), n_times)) for start, stop in bounds]

    def _bands(self, x: np.ndarray, sfreq: float) -> list[np.ndarray]:
        """Each as windows × channels × samples, at no higher a rate than it needs."""
        cosines, found = scipy.fft.dct(x, norm="ortho"), []
        for start, stop in self.cosine_ranges(x.shape[2], sfreq):
            band = cosines[..., :stop].copy()
            band[..., :start] = 0
            found.append(scipy.fft.idct(band, norm="ortho"))
        return found

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        some = x[:: -(-x.shape[0] * x.shape[2] // (4 * _FITTED_ON))].astype(float)
        return {"filters": np.array([self._unmixing(band) for band in self._bands(some, sfreq)])}

    def _unmixing(self, band: np.ndarray) -> np.ndarray:
        sizes = np.sqrt(np.square(band).mean(axis=(1, 2), keepdims=True)) + TINY  # so that no artefact rules
        samples = np.hstack(list(band / sizes))[:, :: -(-band.shape[0] * band.shape[2] // _FITTED_ON)]
        covariance = samples @ samples.T / samples.shape[1]
        axes = np.linalg.eigh(covariance)[1][:, ::-1][:, : self.components].T
        whitener = inverse_root(axes @ covariance @ axes.T) @ axes
        live = whitener[np.square(whitener @ samples).mean(axis=1) > 0.5]  # re-referencing leaves one empty
        live = independent_axes(live @ samples) @ live if len(live) > 1 else live
        return np.pad(live, [(0, len(whitener) - len(live)), (0, 0)])

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        sources = map(np.matmul, learned["filters"], self._bands(x, sfreq))
        values = np.hstack([describe(each, max(1, each.shape[2] // BURSTS)) for each in sources])
        return np.asarray(np.log(np.maximum(values, TINY)).reshape(len(x), -1))


def independent_axes(white: np.ndarray) -> np.ndarray:
    """The rotation of white signals that FastICA reaches in a fixed number of steps.

    scikit-learn has the same, but takes longer to import in each worker than these features take to compute.
    """
    rotation, white = np.eye(len(white)), white.astype(np.float32)
    for _ in range(_STEPS):
        squashed = np.tanh(rotation.astype(np.float32) @ white)
        slopes = 1 - np.square(squashed).mean(axis=1, keepdims=True)
        rotation = squashed @ white.T / white.shape[1] - slopes * rotation
        left, _, right = np.linalg.svd(rotation)
        rotation = left @ right
    return rotation
