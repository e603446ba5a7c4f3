"""How strongly a window follows each flicker frequency, by canonical correlation (Lin et al. 2007)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from eegtune.datasets.features.base import FeatureError
from eegtune.datasets.features.fitted import FittedFeature, Learned, in_chunks
from eegtune.datasets.windows.views import covariances, inverse_root

SOUGHT_HZ = (5.0, 45.0)
CLEAR = 4.0  # a t value that noise seldom reaches at any frequency
_MOST_WINDOWS = 200  # of each class, when frequencies are sought
_STEPS_PER_BIN = 4


class Cca(FittedFeature):
    summary: ClassVar[str] = "canonical correlation with sinusoids, for SSVEP"

    name: Literal["cca"] = "cca"
    #: In Hz. Without them, they are those at which a class's training windows stand out.
    frequencies: Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=1)] | None = None
    #: Multiples of each frequency, counting itself. Those above half the rate are left out.
    harmonics: int = Field(2, ge=1)
    #: Give each multiple a value of its own, and not one for all together.
    apart: bool = False

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        if (highest := max(self.frequencies or SOUGHT_HZ[:1])) >= sfreq / 2:
            raise FeatureError(f"cca: {highest:g} Hz is not below half the rate of {sfreq:g} Hz")
        if n_times <= n_chans + 2 * self.harmonics:
            raise FeatureError(f"cca: {n_times} samples are too few for {n_chans} channels")
        return (len(self.frequencies or ()) or n_classes) * (self.harmonics if self.apart else 1)

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        if self.frequencies:
            return {"frequencies": np.array(self.frequencies)}
        hertz, heights = flicker(x, y, sfreq)
        return {"frequencies": hertz[heights >= min(CLEAR, heights.max() / 2)]}  # a class of rest has none

    def groups(self, learned: Learned) -> np.ndarray:
        """A row of frequencies for each value."""
        multiples = np.outer(learned["frequencies"], np.arange(1, self.harmonics + 1))
        return multiples.reshape(-1, 1) if self.apart else multiples

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        return correlations(_whitened(x), self.groups(learned), sfreq)


def _whitened(x: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span each window's channels."""
    return np.asarray(
        inverse_root(covariances(x)) @ (x - x.mean(axis=2, keepdims=True)) / np.sqrt(x.shape[2])
    )


def sinusoids(groups: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """For each group of frequencies, orthonormal rows that span its sines and cosines."""
    phases = 2 * np.pi * groups[..., None] * np.arange(n_times) / sfreq
    can_be_seen = ((groups > 0) & (groups < sfreq / 2))[..., None]
    return _whitened(np.concatenate([np.sin(phases) * can_be_seen, np.cos(phases) * can_be_seen], axis=1))


def correlations(white: np.ndarray, groups: np.ndarray, sfreq: float) -> np.ndarray:
    """Windows × groups: the first canonical correlation with the sinusoids of each group of frequencies."""
    waves = sinusoids(groups, white.shape[2], sfreq)
    products = (white @ np.concatenate(waves).T).reshape(*white.shape[:2], *waves.shape[:2]).swapaxes(1, 2)
    return np.asarray(np.sqrt(np.linalg.eigvalsh(products.mT @ products)[..., -1].clip(0)))


def flicker(x: np.ndarray, y: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """For each class, the frequency of its sharpest peak over the other classes, and that peak's t value."""
    step = sfreq / x.shape[2] / _STEPS_PER_BIN
    length, flank = _STEPS_PER_BIN * x.shape[2], 2 * _STEPS_PER_BIN

    def peaks(part: np.ndarray) -> np.ndarray:
        """The whitened power over that two bins to either side, in which broad rhythms cancel."""
        power = np.log(np.square(np.abs(np.fft.rfft(_whitened(part), length))).sum(axis=1) + 1e-30)
        padded = np.pad(power, [(0, 0), (flank, flank)], mode="reflect")
        return np.asarray(power - (padded[:, : -2 * flank] + padded[:, 2 * flank :]) / 2)

    hertz = np.arange(length // 2 + 1) * step
    sought = (hertz >= SOUGHT_HZ[0]) & (hertz <= SOUGHT_HZ[1])
    own = [x[y == each] for each in np.unique(y)]
    values = [in_chunks(peaks, part[:: -(-len(part) // _MOST_WINDOWS)])[:, sought] for part in own]
    means = np.array([each.mean(axis=0) for each in values])
    others = (means.sum(axis=0) - means) / max(len(means) - 1, 1)
    errors = np.sqrt(
        np.mean([each.var(axis=0).mean() for each in values]) * 2 / np.array([*map(len, values)])
    )
    heights = np.minimum(means, means - others) / (errors[:, None] + 1e-30)
    hertz, best = hertz[sought], heights.argmax(axis=1)
    half = np.abs(hertz - hertz[best, None] / 2) < 0.6 * step  # the peak may be a harmonic
    lower = np.where(half, heights, 0)
    return hertz[np.where(lower.max(axis=1) > 0.75 * CLEAR, lower.argmax(axis=1), best)], heights.max(axis=1)
