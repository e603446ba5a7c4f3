"""Steady responses at any frequency, whatever their phase and wherever on the scalp they are."""

from typing import ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from eegtune.datasets.features.base import TINY, Feature, FeatureError, FeatureShape
from eegtune.datasets.windows.views import inverse_root

STEPS_PER_BIN = 2
BACKGROUND_STEPS = 9 * STEPS_PER_BIN + 1


class Steady(Feature):
    """For each frequency, the share of a sinusoid that the best mixture of channels can explain.

    That is the squared canonical correlation of `cca`, at every frequency and with nothing to learn. The
    window's spectrum is made flat first, so that neither drift nor a broad rhythm hides a narrow peak.
    """

    summary: ClassVar[str] = "how closely the channels together follow a sinusoid, at each frequency"

    name: Literal["steady"] = "steady"
    log: Literal[False] = False
    #: Keep no frequency above this. Without it, all up to half the rate are kept.
    high: float | None = Field(None, gt=0)

    def shape(self, n_chans: int, n_times: int, sfreq: float) -> FeatureShape:
        count = self._count(n_times, sfreq)
        if 2 * count // STEPS_PER_BIN <= n_chans + 2:
            raise FeatureError(f"steady: {n_times} samples are too few for {n_chans} channels up to `high`")
        return 1, count, 1

    def _count(self, n_times: int, sfreq: float) -> int:
        return int(min(self.high or sfreq, sfreq / 2) * STEPS_PER_BIN * n_times / sfreq + 1e-9)

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        n_times = x.shape[-1]
        slopes = np.diff(x, axis=-1)  # in which drift is too faint to leak
        slopes -= slopes.mean(axis=-1, keepdims=True)
        spectra = scipy.fft.rfft(slopes, STEPS_PER_BIN * n_times)[..., 1 : 1 + self._count(n_times, sfreq)]
        power = np.square(np.abs(spectra)).mean(axis=1, keepdims=True, dtype=float) + TINY
        background = scipy.ndimage.uniform_filter1d(np.log(power), BACKGROUND_STEPS)
        flat = spectra * np.exp(-background / 2)
        whitener = inverse_root((flat @ flat.conj().mT).real / flat.shape[-1])
        white = whitener @ flat.real + 1j * (whitener @ flat.imag)
        # The larger eigenvalue of the 2 × 2 covariance of the cosine's and the sine's coefficients.
        largest = (np.square(np.abs(white)).sum(axis=1) + np.abs(np.square(white).sum(axis=1))) / 2
        return np.sqrt(largest)[:, None, :, None]
