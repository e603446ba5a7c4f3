"""Welch's power spectrum."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape
from eegtune.datasets.features.periodograms import count_frequencies, periodograms


class Spectrum(Feature):
    """What `scipy.signal.welch` computes: the mean over half-overlapping Hann segments."""

    summary: ClassVar[str] = "Welch's power spectrum"
    is_channelwise = True

    name: Literal["spectrum"] = "spectrum"
    #: Hz between rows. A segment lasts 1 / resolution seconds, or the whole window if that is shorter.
    resolution: float = Field(1.0, gt=0)
    #: Keep no frequency above this.
    high: float | None = Field(None, gt=0)
    #: At most this many rows: the low frequencies keep theirs, the higher share ever wider ones.
    rows: int = Field(128, ge=2)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        frequencies = count_frequencies(self.segment(n_times, sfreq), sfreq, self.high)
        return n_chans, min(self.rows, frequencies), 1

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        segment = self.segment(x.shape[-1], sfreq)
        count = count_frequencies(segment, sfreq, self.high)
        hop = segment - segment // 2
        power = periodograms(x, sfreq, taper="hann", segment=segment, hop=hop, nfft=segment, rows=count)
        power = power.mean(axis=-2)
        if count > self.rows:
            bounds = widening_bounds(count, self.rows)
            power = np.add.reduceat(power, bounds[:-1], axis=-1) / np.diff(bounds)
        return power[..., None]

    def segment(self, n_times: int, sfreq: float) -> int:
        segment = min(n_times, round(sfreq / self.resolution))
        if segment < 2:
            raise FeatureError(
                f"{self.name}: a resolution of {self.resolution:g} Hz on {n_times} samples at {sfreq:g} Hz "
                "leaves fewer than two samples in a segment"
            )
        return segment


def widening_bounds(count: int, groups: int) -> np.ndarray:
    """Bounds that cut `count` items into groups whose widths grow from one."""
    steps = np.arange(groups + 1)
    return steps + np.floor((count - groups) * (steps / groups) ** 4).astype(int)
