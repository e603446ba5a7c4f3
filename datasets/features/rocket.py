"""Random convolution kernels, after MiniRocket (Dempster, Schmidt and Webb 2021)."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from eegtune.datasets.features.base import FeatureError
from eegtune.datasets.features.fitted import FittedFeature, Learned

_TAPS = 9
# MiniRocket's 84 kernels: three weights of 2 and six of -1, in every order.
_KERNELS = np.array([[3 * (tap in own) - 1 for tap in range(_TAPS)] for own in combinations(range(_TAPS), 3)])
_GOLDEN = (1 + 5**0.5) / 2
_MOST_PLACES = 1024  # in a window, at which a kernel is applied
_MOST_MIXED = 4  # channels under one kernel
_FITTED_ON = 64  # windows
# Of a typical response. A recording's samples come in steps, so many responses equal a quantile, and rounding
# would decide on which side of it they fall.
_PAST_TIES = 1e-4
_CHUNK_PLACES = 4096  # so that the responses stay in the processor's cache


class Rocket(FittedFeature):
    """For each kernel, dilation and threshold: the share of the window in which the response is above it.

    The thresholds are quantiles of the responses to training windows. A kernel reads a few channels that are
    drawn at random, each with a random sign, since EEG channels have much in common.
    """

    summary: ClassVar[str] = "how often random convolution kernels respond (MiniRocket)"
    cost = "dear"

    name: Literal["rocket"] = "rocket"
    #: The most spacings of the kernels' nine taps, from one sample to a sixteenth of the window.
    dilations: int = Field(6, ge=1, le=64)
    #: For each kernel and dilation.
    thresholds: int = Field(2, ge=1, le=64)
    #: Of the channels that are drawn.
    seed: int = Field(0, ge=0)

    @property
    def is_fitted_once(self) -> bool:
        return True

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        if n_times < 2 * _TAPS:
            raise FeatureError(f"rocket: needs at least {2 * _TAPS} samples, not {n_times}")
        return len(_KERNELS) * len(_spacings(n_times, self.dilations)) * self.thresholds

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        rng, (_, n_chans, n_times) = np.random.default_rng(self.seed), x.shape
        size = (len(_spacings(n_times, self.dilations)), len(_KERNELS), n_chans)
        mixed = rng.integers(1, min(_MOST_MIXED, n_chans) + 1, (*size[:2], 1))
        mixtures = (rng.random(size).argsort(axis=2) < mixed) * rng.choice([-1, 1], size)
        weights = np.einsum("dkc,kt->dktc", mixtures, _KERNELS).reshape(*size[:2], -1).astype(np.float32)
        shares = (np.arange(1, 1 + size[0] * size[1] * self.thresholds) * _GOLDEN % 1).reshape(*size[:2], -1)
        levels = []
        for responses, own in zip(
            self._responses(weights, x[:: -(-len(x) // _FITTED_ON)]), shares, strict=True
        ):
            ranked = np.sort(responses.reshape(len(responses), -1), axis=1)
            quantiles = np.take_along_axis(ranked, (own * ranked.shape[1]).astype(int), axis=1)
            levels.append(quantiles + _PAST_TIES * np.abs(ranked).mean(axis=1, keepdims=True))
        return {"weights": weights, "levels": np.array(levels)}

    def taps(self, n_times: int) -> Iterator[list[slice]]:
        """For each dilation, the samples that each of the nine taps reads."""
        for spacing in _spacings(n_times, self.dilations):
            places = n_times - (_TAPS - 1) * spacing
            step = max(-(-places // _MOST_PLACES), spacing // 4)
            yield [slice(first, first + places, step) for first in spacing * np.arange(_TAPS)]

    def _responses(self, weights: np.ndarray, x: np.ndarray) -> Iterator[np.ndarray]:
        """For each dilation, kernels × windows × places."""
        signal = (x - x.mean(axis=2, keepdims=True)).astype(np.float32).swapaxes(0, 1)
        for own, slices in zip(weights, self.taps(x.shape[2]), strict=True):
            taps = np.stack([signal[..., each] for each in slices])
            yield (own @ taps.reshape(own.shape[1], -1)).reshape(len(own), len(x), -1)

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        step = max(1, _CHUNK_PLACES // min(x.shape[2], _MOST_PLACES))
        return np.concatenate([self._shares(learned, x[at : at + step]) for at in range(0, len(x), step)])

    def _shares(self, learned: Learned, x: np.ndarray) -> np.ndarray:
        shares = []
        for responses, levels in zip(self._responses(learned["weights"], x), learned["levels"], strict=True):
            for level in levels.T:
                above = np.packbits(responses > level[:, None, None], axis=2)
                shares.append(np.bitwise_count(above).sum(axis=2, dtype=np.float32) / responses.shape[2])
        return np.concatenate(shares).T


@lru_cache(maxsize=64)
def _spacings(n_times: int, most: int) -> tuple[int, ...]:
    return tuple(np.unique(np.geomspace(1, max(1, n_times // 16), most).round().astype(int)).tolist())
