"""The power spectrogram."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from eegtune.datasets.features.base import Feature, FeatureError, FeatureShape
from eegtune.datasets.features.periodograms import Taper, count_frequencies, periodograms


class Stft(Feature):
    """What `scipy.signal.spectrogram` computes, cut to the lowest frequencies."""

    summary: ClassVar[str] = "power spectrogram (short-time Fourier transform)"
    is_channelwise = True

    name: Literal["stft"] = "stft"
    window: Taper = "tukey"
    #: In samples. Default: a power of two, at most a second, a quarter of the window and 256.
    segment: int | None = Field(None, ge=2)
    #: Below 1, a share of the segment; from 1, a number of samples.
    overlap: float = Field(0.5, ge=0)
    #: The FFT's length, which is never below the segment's.
    nfft: int | None = Field(None, ge=2, le=1 << 20)
    #: Keep at most this many frequencies, and none above `high` Hz.
    rows: int = Field(200, ge=1)
    high: float | None = Field(None, gt=0)

    @field_validator("overlap")
    @classmethod
    def _check_overlap(cls, overlap: float) -> float:
        if overlap > 1 and overlap % 1:
            raise ValueError("must be a share below 1 or a whole number of samples")
        return overlap

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        segment, hop, _, rows = self.layout(n_times, sfreq)
        return n_chans, rows, (n_times - segment) // hop + 1

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        segment, hop, nfft, rows = self.layout(x.shape[-1], sfreq)
        power = periodograms(x, sfreq, taper=self.window, segment=segment, hop=hop, nfft=nfft, rows=rows)
        return power.swapaxes(-1, -2)

    def layout(self, n_times: int, sfreq: float) -> tuple[int, int, int, int]:
        """The segment's length, the hop, the FFT's length and the number of rows."""
        segment = self.segment or 2 ** int(math.log2(max(2, min(sfreq, n_times / 4, 256))))
        if segment > n_times:
            raise FeatureError(f"stft: a segment of {segment} samples is longer than the window's {n_times}")
        overlap = int(self.overlap * segment if self.overlap < 1 else self.overlap)
        if overlap >= segment:
            raise FeatureError(f"stft: the overlap ({overlap}) must be shorter than the segment ({segment})")
        nfft = max(self.nfft or 0, segment)
        return segment, segment - overlap, nfft, min(self.rows, count_frequencies(nfft, sfreq, self.high))
