"""Power in frequency bands, as Khessiba et al. (2022) define it."""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
import scipy
from pydantic import AfterValidator, Field

from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape

_LONGEST_FFT = 1 << 22


def _check_edges(edges: tuple[float, ...]) -> tuple[float, ...]:
    if len(edges) < 2 or edges[0] < 0 or any(a >= b for a, b in pairwise(edges)):
        raise ValueError("must be two or more rising frequencies, none below 0")
    return edges


Edges = Annotated[tuple[float, ...], AfterValidator(_check_edges)]


def check_reach(name: str, high: float, sfreq: float) -> None:
    if high > sfreq / 2:
        raise FeatureError(
            f"{name}: the bands reach {high:g} Hz, but a signal sampled at {sfreq:g} Hz "
            f"holds nothing above {sfreq / 2:g} Hz"
        )


class BandPower(Feature):
    """The sum of the FFT's amplitudes in each band. A band holds its lower edge, the last one both edges."""

    summary: ClassVar[str] = "relative or absolute power in frequency bands"
    is_channelwise = True

    name: Literal["bandpower"] = "bandpower"
    log: bool = False
    low: float = Field(0.1, ge=0)
    high: float = Field(21.0, gt=0)
    bands: int = Field(21, ge=1, le=10_000)
    #: The bands' edges in Hz, in place of `low`, `high` and `bands`.
    edges: Edges | None = None
    #: Each band as a percentage of their total.
    relative: bool = True
    #: Sum the amplitudes' squares (power in the strict sense).
    squared: bool = False
    #: The shortest FFT. It grows to hold the whole window, and until every band has a frequency in it.
    nfft: int = Field(512, ge=2, le=_LONGEST_FFT)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        _, bounds = layout(self, n_times, sfreq)
        return n_chans, len(bounds) - 1, 1

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        n_times = x.shape[-1]
        nfft, bounds = layout(self, n_times, sfreq)
        padded = np.zeros((*x.shape[:2], nfft), dtype=np.float32)
        # Zero-padding would smear an offset over the low bands.
        np.subtract(x, x.mean(axis=-1, keepdims=True), out=padded[..., :n_times])
        amplitudes = np.abs(scipy.fft.rfft(padded)[..., : bounds[-1]])
        if self.squared:
            amplitudes *= amplitudes
        power = np.add.reduceat(amplitudes, bounds[:-1], axis=-1)
        if self.relative:
            total = power.sum(axis=-1, keepdims=True)
            power *= 100 / np.where(total > 0, total, 1)
        return power[..., None]


@lru_cache(maxsize=64)
def layout(feature: BandPower, n_times: int, sfreq: float) -> tuple[int, np.ndarray]:
    """The FFT's length, and the index of each band's first frequency followed by the end of the last."""
    edges = np.array(feature.edges or np.linspace(feature.low, feature.high, feature.bands + 1))
    if edges[0] >= edges[-1]:
        raise FeatureError(f"bandpower: low ({edges[0]:g} Hz) must be below high ({edges[-1]:g} Hz)")
    check_reach(feature.name, edges[-1], sfreq)
    nfft = max(feature.nfft, n_times)
    while nfft <= _LONGEST_FFT:
        positions = np.round(edges * nfft / sfreq, 9)
        bounds = np.append(np.ceil(positions[:-1]), np.floor(positions[-1]) + 1).astype(int)
        if (np.diff(bounds) > 0).all():
            return nfft, bounds
        nfft *= 2
    raise FeatureError(f"bandpower: a band of {np.diff(edges).min():g} Hz is too narrow to measure")
