"""Fitting a Gaussian process's Matérn 5/2 kernel, with one length scale per dimension.

scikit-learn builds an n × n × dimensions array for each gradient. Here a gradient is two matrix products.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special
from threadpoolctl import ThreadpoolController

from eegtune.searchers.space.dimension import Array

_FIT_STEPS = 25


@dataclass(frozen=True)
class Kernel:
    scales: Array  # one per column
    signal: float  # variances
    noise: float


def fit_kernel(x: Array, y: Array, owners: NDArray[np.intp]) -> Kernel:
    """The most probable kernel for standardised `y`. Columns with the same owner share a length scale."""
    count = int(owners.max()) + 1
    # Log-normal priors. Distances grow as the root of the number of dimensions, so the scales do too.
    centre = np.log([*[0.5 * np.sqrt(count)] * count, 1.0, 0.02])
    width = np.array([*[1.0] * count, 1.0, 1.5])

    def kernel(logs: Array) -> Kernel:
        return Kernel(np.exp(logs[owners]), np.exp(logs[-2]), np.exp(logs[-1]))

    def likelihood(logs: Array) -> tuple[float, Array]:
        value, by_column, by_variance = _likelihood(kernel(logs), x, y)
        return value, np.concatenate([np.bincount(owners, by_column), by_variance])

    return kernel(most_probable(likelihood, centre, width))


def most_probable(likelihood: Callable[[Array], tuple[float, Array]], centre: Array, width: Array) -> Array:
    """The parameters that minimise a negative log likelihood, with its gradient, under normal priors."""

    def cost(logs: Array) -> tuple[float, Array]:
        value, gradient = likelihood(logs)
        offset = (logs - centre) / width
        return float(value + offset @ offset / 2), gradient + offset / width

    bounds = optimize.Bounds(centre - 5 * width, centre + 3 * width)
    options = {"maxiter": _FIT_STEPS, "maxfun": 2 * _FIT_STEPS, "ftol": 1e-4}
    return optimize.minimize(cost, centre, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def last_refit(count: int, growth: float) -> int:
    """The size of the history when it had last grown by this factor.

    A kernel is fitted on what was known then, so a rebuilt searcher finds the same one.
    """
    size = 1
    while (larger := max(size + 1, int(size * growth))) <= count:
        size = larger
    return size


def whitening(covariance: Array) -> Array:
    """The inverse of the lower Cholesky factor."""
    return linalg.lapack.dtrtri(linalg.cholesky(covariance, lower=True, check_finite=False), lower=True)[0]


def one_thread() -> AbstractContextManager[object]:
    """The matrices are small: more threads would be slower, and would change the last digits."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def expected_improvement(mean: Array, deviation: Array, best: float | Array) -> Array:
    z = (mean - best) / deviation
    return deviation * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def squared_distances(a: Array, b: Array) -> Array:
    return np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T, 0)


def matern_distances(a: Array, b: Array) -> Array:
    """√5 times the distance between each row of `a` and each of `b`."""
    return np.sqrt(5 * squared_distances(a, b))


def matern(distances: Array) -> tuple[Array, Array]:
    decay = np.exp(-distances)
    return (1 + distances + distances * distances / 3) * decay, decay


def _likelihood(kernel: Kernel, x: Array, y: Array) -> tuple[float, Array, Array]:
    """The negative log marginal likelihood, and its gradient in the logs of the scales and variances."""
    scaled = x / kernel.scales
    distances = matern_distances(scaled, scaled)
    correlation, decay = matern(distances)
    covariance = kernel.signal * correlation + kernel.noise * np.eye(len(x))
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    whiten = linalg.lapack.dtrtri(factor, lower=True)[0]
    inverse = whiten.T @ whiten
    # The constant mean is the one that fits best, so it adds nothing to the gradient.
    residual = y - inverse.sum(axis=0) @ y / inverse.sum()
    weights = inverse @ residual
    slope = (inverse - np.outer(weights, weights)) / 2
    pulls = slope * (kernel.signal * 5 / 3) * (1 + distances) * decay
    by_column = 2 * (pulls.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, pulls @ scaled))
    by_variance = np.array([kernel.signal * np.vdot(slope, correlation), kernel.noise * np.trace(slope)])
    return residual @ weights / 2 + np.log(np.diag(factor)).sum(), by_column, by_variance
