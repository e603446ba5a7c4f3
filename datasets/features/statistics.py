"""The spectrum, and what it cannot show: whether each octave's activity is steady, bursting or spiky."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from eegtune.datasets.features.base import FeatureError, FeatureShape
from eegtune.datasets.features.spectrum import Spectrum

PER_OCTAVE = 8
# An octave's response is negligible above this multiple of its centre.
_REACH = 5
_CYCLES_PER_BURST = 2
_EDGE_CYCLES = 4
_FEWEST_CYCLES = 2
_FEWEST_SAMPLES = 8
_TINY = np.finfo(np.float32).tiny


class Statistics(Spectrum):
    """The rows of `spectrum`, then eight for each octave from the highest down (see `describe`)."""

    summary: ClassVar[str] = "Welch's spectrum, with the waveform's skewness, kurtosis and bursts per octave"
    cost = "dear"

    name: Literal["statistics"] = "statistics"  # type: ignore[assignment]
    #: At most this many, down from `high` or half the rate, for as long as a window holds two cycles.
    octaves: int = Field(10, ge=1)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        if n_times < _FEWEST_SAMPLES:
            raise FeatureError(f"statistics: needs at least {_FEWEST_SAMPLES} samples, not {n_times}")
        _, rows, _ = super().shape(n_chans, n_times, sfreq)
        return n_chans, rows + PER_OCTAVE * len(self._cycles(n_times, sfreq)), 1

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        n_times = x.shape[-1]
        # The cosine transform mirrors the window at its ends, where an FFT would see a step.
        cosines = scipy.fft.dct(x - x.mean(axis=-1, keepdims=True), norm="forward")
        rows = [super()._transform(x, sfreq)[..., 0]]
        for gains, kept, burst in self.octave_filters(n_times, sfreq):
            octave = scipy.fft.idct(cosines[..., : len(gains)] * gains, norm="forward")
            rows.append(describe(octave[..., kept], burst))
        return np.concatenate(rows, axis=-1)[..., None]

    def octave_filters(self, n_times: int, sfreq: float) -> Iterator[tuple[np.ndarray, slice, int]]:
        """For each: the gains of the first cosines, the samples that count, and those of a burst."""
        for cycles in self._cycles(n_times, sfreq):
            length = min(n_times, scipy.fft.next_fast_len(math.ceil(2 * _REACH * cycles), real=True))
            squared = np.square(np.arange(length, dtype=np.float32) / (2 * cycles))
            cycle = length / cycles
            edge = min(round(_EDGE_CYCLES * cycle), length // 20)  # where the mirror's kink rings
            yield squared * np.exp(1 - squared), slice(edge, length - edge), round(_CYCLES_PER_BURST * cycle)

    def _take_log(self, values: np.ndarray) -> None:
        """Without the usual floor: ratios and powers, whose size is the unit's, have no common peak."""
        np.log(np.maximum(values, _TINY, out=values), out=values)

    def _cycles(self, n_times: int, sfreq: float) -> list[float]:
        """Each octave's centre, in cycles per window."""
        top = min(self.high or math.inf, sfreq / 2) * n_times / sfreq
        count = 1 + int(math.log2(max(1, top / _FEWEST_CYCLES)))
        return [top / 2**step for step in range(min(count, self.octaves))]


@lru_cache(maxsize=256)
def burst_bounds(length: int, burst: int) -> np.ndarray:
    return np.linspace(0, length, max(2, length // burst) + 1).astype(int)


def describe(signal: np.ndarray, burst: int) -> np.ndarray:
    """Positive numbers whose logarithms are well spread, along a new last axis."""
    deviation = np.sqrt(np.square(signal).mean(axis=-1))
    z = signal / np.maximum(deviation, _TINY)[..., None]
    power = z * z
    bounds = burst_bounds(z.shape[-1], burst)
    local = np.add.reduceat(power, bounds[:-1], axis=-1) / np.diff(bounds).astype(np.float32) + 1e-6
    skewness = (power * z).mean(axis=-1)
    return np.stack(
        [
            deviation,
            np.exp(np.arcsinh(skewness)),
            (power * power).mean(axis=-1),
            np.abs(z).mean(axis=-1),
            z.max(axis=-1),
            -z.min(axis=-1),
            np.exp(np.log(local).mean(axis=-1)),
            local.max(axis=-1),
        ],
        axis=-1,
    )
