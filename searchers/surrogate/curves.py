"""A Gaussian process over configurations and their progress in training.

A score is the sum of four parts: a trend that all trials share, a part that is smooth in the settings, a
part that is the trial's own, and noise. So an early score moves the forecast of a final one only as far as
the two have been seen to go together.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eegtune.searchers.space.dimension import Array
from eegtune.searchers.surrogate.gaussian import matern, matern_distances, most_probable, whitening

# The trend's terms are a constant, the progress still to come, and a warm start's forecast.
_TREND_MEANS = np.array([0.0, -1.0, 0.6])
_TREND_DEVIATIONS = np.array([2.0, 1.0, 0.5])


@dataclass(frozen=True)
class Sites:
    """Points on learning curves."""

    rows: Array  # of features, one for each trial
    trial: NDArray[np.intp]  # for each point, its index in `rows`
    progress: Array  # 0 after the first epoch, and 1 at the end
    hint: Array  # what a warm start expects there, or 0

    @cached_property
    def terms(self) -> Array:
        return np.column_stack([np.ones(len(self.trial)), 1 - self.progress, self.hint])


@dataclass(frozen=True)
class CurveKernel:
    scales: Array  # one for each column
    signal: float  # the variance of the smooth part
    signal_span: float  # the progress over which that part changes
    own: float
    own_span: float
    noise: float


@dataclass(frozen=True)
class Outlook:
    """What is expected of some trials at a far point, and how much of it a near point would settle."""

    mean: Array
    deviation: Array
    revealed: Array  # the deviation of `mean` once the near point has been seen


def _fade(gaps: Array, span: float) -> Array:
    """The Matérn 3/2 correlation."""
    distances = np.abs(gaps) / span
    return (1 + distances) * np.exp(-distances)


def fit_curve_kernel(sites: Sites, y: Array, owners: NDArray[np.intp]) -> CurveKernel:
    """The most probable kernel for standardised `y`. Columns with the same owner share a length scale."""
    count = int(owners.max()) + 1
    centre = np.log([*[0.5 * np.sqrt(count)] * count, 1.0, 1.0, 0.05, 0.5, 0.005])
    width = np.array([*[1.0] * count, 1.0, 0.7, 1.5, 0.7, 1.0])

    def kernel(logs: Array) -> CurveKernel:
        return CurveKernel(np.exp(logs[owners]), *np.exp(logs[count:]).tolist())

    def likelihood(logs: Array) -> tuple[float, Array]:
        value, by_column, by_others = curve_likelihood(kernel(logs), sites, y)
        return value, np.concatenate([np.bincount(owners, by_column), by_others])

    return kernel(most_probable(likelihood, centre, width))


def curve_likelihood(kernel: CurveKernel, sites: Sites, y: Array) -> tuple[float, Array, Array]:
    """The negative log marginal likelihood, and its gradient in the logs of the scales and of the rest."""
    scaled = sites.rows / kernel.scales
    distances = matern_distances(scaled, scaled)
    correlation, decay = matern(distances)
    levels, level = np.unique(sites.progress, return_inverse=True)
    gaps = np.abs(levels[:, None] - levels)

    def by_level(table: Array) -> Array:
        return table[level][:, level]

    def fading_slope(span: float) -> Array:
        return by_level((gaps / span) ** 2 * np.exp(-gaps / span))

    alike = kernel.signal * correlation[sites.trial][:, sites.trial]
    same = kernel.own * (sites.trial[:, None] == sites.trial)
    fading = by_level(_fade(gaps, kernel.signal_span))
    smooth, own = alike * fading, same * by_level(_fade(gaps, kernel.own_span))
    trend = sites.terms * _TREND_DEVIATIONS
    whiten = whitening(smooth + own + trend @ trend.T + kernel.noise * np.eye(len(y)))
    inverse = whiten.T @ whiten
    residual = y - sites.terms @ _TREND_MEANS
    weights = inverse @ residual
    slope = (inverse - np.outer(weights, weights)) / 2
    members = np.eye(len(scaled))[sites.trial]
    pulls = members.T @ (slope * fading) @ members * (kernel.signal * 5 / 3) * (1 + distances) * decay
    by_column = 2 * (pulls.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, pulls @ scaled))
    changes = smooth, alike * fading_slope(kernel.signal_span), own, same * fading_slope(kernel.own_span)
    by_others = np.array([*(np.vdot(slope, change) for change in changes), kernel.noise * np.trace(slope)])
    return residual @ weights / 2 - np.log(np.diag(whiten)).sum(), by_column, by_others


class CurvePosterior:
    """What a kernel and some scores say about other points."""

    def __init__(self, kernel: CurveKernel, sites: Sites, y: Array) -> None:
        self.kernel, self.sites, self.y = kernel, sites, y
        self._scaled = sites.rows / kernel.scales
        self._levels, self._level = np.unique(sites.progress, return_inverse=True)
        self._trend = sites.terms * _TREND_DEVIATIONS**2
        covariance = self._covariance(self._alike(sites.rows)[sites.trial], sites, sites.trial)
        self._whiten = whitening(covariance + kernel.noise * np.eye(len(y)))
        self._weights = self._whiten.T @ (self._whiten @ (y - sites.terms @ _TREND_MEANS))

    def _alike(self, rows: Array) -> Array:
        correlation = matern(matern_distances(rows / self.kernel.scales, self._scaled))[0]
        return self.kernel.signal * correlation[:, self.sites.trial]

    def _covariance(self, alike: Array, at: Sites, known: NDArray[np.intp] | None) -> Array:
        is_level = at.progress.min() == at.progress.max()  # then one row of fading serves for all
        gaps = at.progress[: 1 if is_level else None, None] - self._levels
        covariance = alike * _fade(gaps, self.kernel.signal_span)[:, self._level]
        covariance += at.terms @ self._trend.T
        if known is not None:
            these, those = np.nonzero(known[:, None] == self.sites.trial)
            fading = _fade(at.progress[these] - self.sites.progress[those], self.kernel.own_span)
            covariance[these, those] += self.kernel.own * fading
        return covariance

    def mean(self, at: Sites) -> Array:
        """For new trials, so no trial's own part is added."""
        covariance = self._covariance(self._alike(at.rows)[at.trial], at, None)
        return at.terms @ _TREND_MEANS + covariance @ self._weights

    def outlook(self, near: Sites, far: Sites, known: NDArray[np.intp] | None = None) -> Outlook:
        """For one point of each trial in `near` and one in `far`.

        `known` has each one's index among the fitted trials, or -1 for a new trial.
        """
        kernel, alike = self.kernel, self._alike(far.rows)
        own = 0.0 if known is None else kernel.own
        to_far = self._covariance(alike, far, known)
        mean = far.terms @ _TREND_MEANS + to_far @ self._weights

        def between(a: Sites, b: Sites, white_a: Array, white_b: Array) -> Array:
            gaps = a.progress - b.progress
            prior = kernel.signal * _fade(gaps, kernel.signal_span) + own * _fade(gaps, kernel.own_span)
            prior += (a.terms * b.terms) @ _TREND_DEVIATIONS**2
            return prior - np.einsum("ij,ij->i", white_a, white_b)

        white_far = to_far @ self._whiten.T
        deviation = np.sqrt(np.maximum(between(far, far, white_far, white_far), 1e-12))
        if np.array_equal(near.progress, far.progress):
            return Outlook(mean, deviation, deviation)
        white_near = self._covariance(alike, near, known) @ self._whiten.T
        seen = np.maximum(between(near, near, white_near, white_near), 0) + kernel.noise + kernel.own - own
        revealed = between(near, far, white_near, white_far) / np.sqrt(seen)
        return Outlook(mean, deviation, np.clip(revealed, 1e-6, deviation))
