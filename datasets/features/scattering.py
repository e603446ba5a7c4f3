"""First-order wavelet scattering."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape


class Scattering(Feature):
    """The first-order coefficients of Kymatio's `Scattering1D`, from the highest frequency to the lowest."""

    summary: ClassVar[str] = "first-order wavelet scattering (Kymatio's filter bank)"
    is_channelwise = True
    cost = "dear"

    name: Literal["scattering"] = "scattering"
    #: A frame spans 2**J samples.
    J: int = Field(5, ge=1, le=24)
    #: Wavelets per octave.
    Q: int = Field(4, ge=1, le=64)
    #: Append zeros up to a power of two first.
    zero_pad: bool = False

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        from eegtune.datasets.features.wavelets import frame_layout, wavelet_parameters

        length = self._length(n_times)
        if length < max(2**self.J, 4):
            raise FeatureError(
                f"scattering: J={self.J} needs windows of at least {max(2**self.J, 4)} samples, not {length}"
            )
        wavelets = wavelet_parameters(self.J, self.Q)
        if not wavelets:
            raise FeatureError(f"scattering: J={self.J} and Q={self.Q} give no wavelet; raise either")
        return n_chans, len(wavelets), len(frame_layout(length, self.J).frames)

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        from eegtune.datasets.features.wavelets import filter_bank

        n_windows, n_chans, n_times = x.shape
        length = self._length(n_times)
        signals = x.reshape(-1, n_times)
        if length > n_times:
            signals = np.pad(signals, ((0, 0), (0, length - n_times)))
        coefficients = filter_bank(length, self.J, self.Q).scatter(signals)
        return coefficients.reshape(n_windows, n_chans, *coefficients.shape[1:])

    def _length(self, n_times: int) -> int:
        return 1 << (n_times - 1).bit_length() if self.zero_pad else n_times
