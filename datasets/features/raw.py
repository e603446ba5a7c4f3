"""The signal itself."""

from typing import ClassVar, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape


class Raw(Feature):
    summary: ClassVar[str] = "the signal itself"
    is_channelwise = True
    cost = "free"

    name: Literal["raw"] = "raw"
    log: Literal[False] = False
    #: Subtract each window's mean, which removes an amplifier's offset and keeps the amplitude.
    center: bool = False
    #: Replace each run of this many samples by its mean. For `mlp`; `data.resample` suits other models.
    average: int = Field(1, ge=1)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        if self.average > n_times:
            raise FeatureError(f"raw: cannot average {self.average} samples in a window of {n_times}")
        return n_chans, 1, n_times // self.average

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        if self.center:
            x = x - x.mean(axis=-1, keepdims=True)
        if self.average > 1:
            x = sliding_window_view(x, self.average, axis=-1)[..., :: self.average, :].mean(axis=-1)
        return x[:, :, None, :]
