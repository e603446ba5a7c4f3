"""Responses that are locked to a window's start, in any band of frequencies."""

import math
from typing import ClassVar, Literal

import numpy as np
import scipy
from pydantic import BaseModel, Field

from eegtune.datasets.features.base import TINY, Feature, FeatureError, FeatureShape
from eegtune.datasets.features.fitted import FittedFeature, Learned, in_chunks
from eegtune.datasets.features.spatial import shrunk
from eegtune.datasets.windows.views import inverse_root

_SHRINKAGE = 0.01
_NEIGHBOURS = 9  # cosines over which the background's spectrum is averaged


class _Band(BaseModel):
    #: Keep no frequency below this, in Hz.
    low: float = Field(0.0, ge=0)
    #: Keep no frequency above this. Without it, all up to half the rate are kept.
    high: float | None = Field(None, gt=0)

    def kept(self, n_times: int, sfreq: float) -> slice:
        """Of a window's cosine coefficients."""
        per_hertz = 2 * n_times / sfreq
        stop = min(n_times, math.floor(round((self.high or sfreq) * per_hertz, 9)) + 1)
        if (start := math.ceil(round(self.low * per_hertz, 9))) >= stop:
            raise FeatureError(
                f"a window of {n_times} samples at {sfreq:g} Hz has no frequency between `low` and `high`"
            )
        return slice(start, stop)

    def _cosines(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        return np.asarray(scipy.fft.dct(x, norm="ortho")[..., self.kept(x.shape[-1], sfreq)])


class Waveform(_Band, Feature):
    """The signal in a band, in as few values as that takes."""

    summary: ClassVar[str] = "the waveform in a band, as samples or as cosine coefficients"

    name: Literal["waveform"] = "waveform"
    log: Literal[False] = False
    #: Samples suit a brief response. Cosine coefficients suit one that keeps to a few frequencies.
    domain: Literal["time", "frequency"] = "time"
    #: Divide each window by its own size in the band, so that neither gain nor artefacts weigh.
    relative: bool = True

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        kept = self.kept(n_times, sfreq)
        return n_chans, kept.stop - (kept.start if self.domain == "frequency" else 0), 1

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        values = self._cosines(x, sfreq)
        if self.relative:
            values = _unit_size(values)
        if self.domain == "time":
            lacking = self.kept(x.shape[-1], sfreq).start
            values = scipy.fft.idct(np.pad(values, [(0, 0), (0, 0), (lacking, 0)]), norm="ortho")
        return values[..., None]


class Evoked(_Band, FittedFeature):
    """The cosine coefficients of a few mixtures of channels: those in which the classes' mean responses
    differ most against the background, as in xDAWN (Rivet et al. 2009). The background is made white first,
    so that a response counts the same at any frequency."""

    summary: ClassVar[str] = "the waveform in a band, after spatial filters that bring out the responses"

    name: Literal["evoked"] = "evoked"
    #: Spatial filters.
    components: int = Field(3, ge=1)

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        kept = self.kept(n_times, sfreq)
        return min(self.components, n_chans) * (kept.stop - kept.start)

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        cosines = in_chunks(lambda part: self._cosines(part, sfreq), x)
        power = np.square(_unit_size(cosines)).mean(axis=(0, 1)) + TINY
        gains = np.exp(-scipy.ndimage.uniform_filter1d(np.log(power), _NEIGHBOURS) / 2)
        white = _unit_size(cosines * gains)
        whitener = inverse_root(shrunk((white @ white.mT).mean(axis=0), _SHRINKAGE))
        mean, classes = white.mean(axis=0), [y == each for each in np.unique(y)]
        responses = np.array(
            [whitener @ (white[own].mean(axis=0) - mean) * own.sum() ** 0.5 for own in classes]
        )
        strength = np.square(responses).sum(axis=(0, 1))
        responses *= np.sqrt(np.maximum(strength / (np.median(strength) + TINY) - 1, 0) + 1e-6)
        axes = np.linalg.eigh((responses @ responses.mT).sum(axis=0))[1][:, ::-1][:, : self.components]
        return {"gains": gains, "filters": (whitener @ axes).T, "whitener": whitener}

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        white = self._cosines(x, sfreq) * learned["gains"]
        return np.asarray(learned["filters"] @ white / _size(learned["whitener"] @ white)).reshape(len(x), -1)


def _size(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.square(values, dtype=float).mean(axis=(1, 2), keepdims=True)) + TINY)


def _unit_size(values: np.ndarray) -> np.ndarray:
    return np.asarray(values / _size(values))
