"""The signal itself."""

from typing import ClassVar, Literal

import numpy as np

from eegtune.datasets.features.base import Feature, Shape


class Raw(Feature):
    summary: ClassVar[str] = "the signal itself"
    cost = "free"

    name: Literal["raw"] = "raw"
    log: Literal[False] = False
    #: Subtract each window's mean, which removes an amplifier's offset and keeps the amplitude.
    center: bool = False

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> Shape:
        return n_chans, 1, n_times

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        if self.center:
            x = x - x.mean(axis=-1, keepdims=True)
        return x[:, :, None, :]
