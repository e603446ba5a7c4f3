"""How the power of each band rises and falls within a window."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from eegtune.datasets.features.bandpower import Edges
from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape
from eegtune.datasets.features.covariance import band_bounds


class Envelope(Feature):
    """Row `band * steps + step` of a channel is its mean power in that band and part of the window."""

    summary: ClassVar[str] = "power in frequency bands, in each of a few parts of the window"
    is_channelwise = True

    name: Literal["envelope"] = "envelope"
    #: The bands' edges in Hz. A band holds its lower edge.
    edges: Edges = (1.0, 4.0, 8.0, 13.0, 30.0)
    #: Equal parts of the window.
    steps: int = Field(4, ge=1)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        if self.steps > n_times:
            raise FeatureError(f"envelope: cannot cut {n_times} samples into {self.steps} steps")
        return n_chans, self.steps * (len(band_bounds(self.name, self.edges, n_times, sfreq)) - 1), 1

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        bands = band_steps(self.name, x, self.edges, self.steps, sfreq)
        return np.concatenate([np.square(band).sum(axis=-1) for band in bands], axis=-1)[..., None]


def band_steps(
    name: str, x: np.ndarray, edges: Sequence[float], steps: int, sfreq: float
) -> Iterator[np.ndarray]:
    """Each band as windows × channels × steps × samples. A step's sum of squares is its mean power."""
    cosines, n_times = scipy.fft.dct(x, norm="ortho"), x.shape[-1]
    for start, stop in pairwise(band_bounds(name, edges, n_times, sfreq)):
        length = steps * scipy.fft.next_fast_len(-(-2 * stop // steps), real=True)
        band = np.zeros((*x.shape[:2], length), x.dtype)
        band[..., start:stop] = cosines[..., start:stop] * (steps / n_times) ** 0.5
        yield scipy.fft.idct(band, norm="ortho").reshape(*x.shape[:2], steps, -1)
