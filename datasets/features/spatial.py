"""Features from the covariance between channels: tangent space, CSP, and ERP covariances with xDAWN."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field, ValidationInfo, field_validator

from eegtune.datasets.features.adaptation import Adapter, Unit
from eegtune.datasets.features.bandpower import Edges
from eegtune.datasets.features.base import FeatureError, is_unit
from eegtune.datasets.features.covariance import band_bounds
from eegtune.datasets.features.envelope import band_steps
from eegtune.datasets.features.fitted import FittedFeature, Learned, in_chunks
from eegtune.datasets.windows.own_means import OwnWindows
from eegtune.datasets.windows.views import covariances, inverse_root

Shrinkage = Annotated[float, Field(ge=1e-6, le=1)]
Mean = Literal["riemann", "arithmetic"]
_MOST_FOR_MEAN = 1000  # matrices, taken evenly
_MOST_STEPS, _TOLERANCE = 30, 1e-5
_upper_triangle = lru_cache(maxsize=16)(np.triu_indices)  # a stream asks at every window


class Banded(FittedFeature):
    """`fit` and `compute_with` take the windows' `covariances` as well as the windows themselves."""

    #: The bands' edges in Hz. Without them there is one band: all that `data.filter` lets through.
    edges: Edges | None = None
    #: The share by which each matrix is moved towards equal, independent channels.
    shrinkage: Shrinkage = 0.01
    #: Equal parts of the window, each with matrices of its own, for a rhythm that comes or goes.
    steps: int | None = Field(None, ge=1)

    @property
    def _matrix_count(self) -> int:
        return (self.steps or 1) * (len(self.edges) - 1 if self.edges else 1)

    def bands(self, n_chans: int, n_times: int, sfreq: float) -> int:
        """Each step of a band counts as one."""
        if n_chans < 2:
            raise FeatureError(f"{self.name}: needs at least two channels")
        if self.steps and 2 * self.steps > n_times:
            raise FeatureError(f"{self.name}: cannot cut {n_times} samples into {self.steps} steps")
        if self.edges:
            band_bounds(self.name, self.edges, n_times, sfreq)
        return self._matrix_count

    def fit(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        return (
            super().fit(x, y, sfreq) if x.ndim == 3 else self._learn(x, y, sfreq) | {"sfreq": np.array(sfreq)}
        )

    def covariances(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        """Windows × bands × channels × channels."""
        if self.steps and self.steps > 1:
            edges = self.edges or (sfreq / 4 / x.shape[2], sfreq / 2)
            parts = (band.swapaxes(1, 2) for band in band_steps(self.name, x, edges, self.steps, sfreq))
            return np.concatenate([part @ part.mT for part in parts], axis=1)
        if not self.edges:
            return covariances(x)[:, None]
        cosines = scipy.fft.dct(x, norm="ortho")
        bounds = band_bounds(self.name, self.edges, x.shape[2], sfreq)
        bands = (cosines[..., start:stop] for start, stop in pairwise(bounds))
        return np.asarray(np.stack([band @ band.mT for band in bands], axis=1) / x.shape[2])

    def _matrices(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        return shrunk(self.covariances(x, sfreq) if x.ndim == 3 else x, self.shrinkage)


class Tangent(Banded):
    """Barachant et al. 2012. With `recenter` it learns nothing, and each unit has a tangent space of its own
    (Zanini et al. 2018)."""

    summary: ClassVar[str] = "covariance in the tangent space at the training windows' Riemannian mean"
    optional_keys = ("standardize", "recenter", "mean", "steps")

    name: Literal["tangent"] = "tangent"
    normalize: Literal["segment", "train", "none"] = "none"  # its axes are on one scale already
    #: Take the tangent space of each recording, session or subject at its own unlabelled windows' mean.
    recenter: Unit | None = None
    #: arithmetic is far quicker than the default, riemann. It is found once for all folds.
    mean: Mean | None = None

    @field_validator("recenter", "mean")
    @classmethod
    def _no_idle_setting(cls, value: str | None, info: ValidationInfo) -> str | None:
        given = info.data | {str(info.field_name): value}
        if is_unit(given.get("recenter")) and (value == "riemann" or given.get("normalize") == "segment"):
            raise ValueError("`recenter` goes with neither mean: riemann nor normalize: segment")
        return value

    @property
    def is_fitted(self) -> bool:
        return not is_unit(self.recenter)

    @property
    def is_fitted_once(self) -> bool:
        return self.is_fitted and self.mean == "arithmetic"

    @property
    def adapters(self) -> list[tuple[str, Adapter]]:
        own = [(self.recenter, self._recentred)] if is_unit(self.recenter) else []
        return [*own, *super().adapters]

    def _transform(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        """Until they are recentred, the values are the matrices' upper triangles."""
        if self.is_fitted:
            return super()._transform(x, sfreq)
        rows, columns = _upper_triangle(x.shape[1])
        return self._matrices(x.astype(float), sfreq)[..., rows, columns].reshape(len(x), 1, -1, 1)

    def _recentred(self, values: np.ndarray, own: OwnWindows) -> np.ndarray:
        upper = values.reshape(len(values), self._matrix_count, -1)
        size = math.isqrt(2 * upper.shape[2])
        rows, columns = _upper_triangle(size)
        matrices = np.zeros((*upper.shape[:2], size, size))
        matrices[..., rows, columns] = matrices[..., columns, rows] = upper
        vectors = tangent_vectors(matrices, inverse_root(_level_mean(matrices, own.mean)))
        # Their mean is zero at the Riemannian mean, so taking it away stands in for finding that.
        return (vectors - own.mean("vector", vectors)).reshape(values.shape)

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        return self.bands(n_chans, n_times, sfreq) * n_chans * (n_chans + 1) // 2

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        matrices = in_chunks(lambda part: self._matrices(part, sfreq), _thinned(x))
        return {"whitener": _whitener(matrices, self.mean)}

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        return tangent_vectors(self._matrices(x, sfreq), learned["whitener"])


class Csp(Banded):
    """With several bands it is filter-bank CSP (Ang et al. 2008). Of more than two classes, each is set
    against the rest."""

    summary: ClassVar[str] = "log power after common spatial patterns, in one band or a filter bank"
    optional_keys = ("standardize", "steps")

    name: Literal["csp"] = "csp"
    #: Spatial filters for each band and contrast: those whose power differs most between the classes.
    components: int = Field(4, ge=1)

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        contrasts = n_classes if n_classes > 2 else 1
        return self.bands(n_chans, n_times, sfreq) * contrasts * min(self.components, n_chans)

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        classes = np.unique(y)
        means = np.array(
            [
                in_chunks(lambda part: self._matrices(part, sfreq), x[y == each]).mean(axis=0)
                for each in classes
            ]
        )
        filters = []
        for own in means if len(classes) > 2 else means[1:]:
            whitener = inverse_root(own + (means.sum(axis=0) - own) / max(len(classes) - 1, 1))
            shares, axes = np.linalg.eigh(whitener @ own @ whitener)
            telling = np.argsort(-np.abs(shares - 0.5), axis=1, kind="stable")[:, None, : self.components]
            filters.append(np.take_along_axis(whitener @ axes, telling, axis=2))
        return {"filters": np.concatenate(filters, axis=2)}  # bands × channels × filters

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        filters = learned["filters"]
        return np.asarray(
            np.log(((self._matrices(x, sfreq) @ filters) * filters).sum(axis=2)).reshape(len(x), -1)
        )


class Erp(FittedFeature):
    """Each window is stacked under the classes' mean responses, so that its covariance holds its likeness to
    them (Barachant and Congedo 2014). xDAWN (Rivet et al. 2009) first reduces many channels to a few."""

    summary: ClassVar[str] = "ERP covariances in the tangent space, with or without xDAWN"
    optional_keys = ("standardize", "high", "mean")

    name: Literal["erp"] = "erp"
    normalize: Literal["segment", "train", "none"] = "none"
    #: xDAWN filters for each class. At 0 the channels are taken as they are.
    xdawn: int = Field(0, ge=0)
    #: Keep no frequency above this, in Hz.
    high: float | None = Field(None, gt=0)
    #: Where the tangent space is taken. arithmetic is far quicker than the default, riemann.
    mean: Mean | None = None
    shrinkage: Shrinkage = 0.01

    def count(self, n_chans: int, n_times: int, sfreq: float, n_classes: int) -> int:
        size = 2 * n_classes * min(self.xdawn, n_chans) or (n_classes + 1) * n_chans
        return size * (size + 1) // 2

    def _learn(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Learned:
        x = self._slow(x, sfreq)
        responses = [x[y == each].mean(axis=0, dtype=float) for each in np.unique(y)]
        filters = np.eye(x.shape[1])
        if self.xdawn:
            whitener, own = inverse_root(in_chunks(covariances, x).mean(axis=0)), []
            for response in responses:
                axes = np.linalg.eigh(whitener @ covariances(response) @ whitener)[1]
                found = (whitener @ axes[:, ::-1][:, : self.xdawn]).T
                own.append(found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1e-300))
            filters, responses = np.concatenate(own), list(map(np.matmul, own, responses))
        learned = {"filters": filters, "responses": np.concatenate(responses)}
        matrices = in_chunks(lambda part: self._matrices(learned, part), _thinned(x))
        return learned | {"whitener": _whitener(matrices, self.mean)}

    def _slow(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        if self.high is None:
            return x
        kept = max(2, 1 + math.floor(2 * self.high * x.shape[2] / sfreq))
        return np.asarray(scipy.fft.idct(scipy.fft.dct(x, norm="ortho")[..., :kept], norm="ortho"))

    def _matrices(self, learned: Learned, x: np.ndarray) -> np.ndarray:
        responses = np.broadcast_to(learned["responses"], (len(x), *learned["responses"].shape))
        return shrunk(
            covariances(np.concatenate([responses, learned["filters"] @ x], axis=1)), self.shrinkage
        )

    def _apply(self, learned: Learned, x: np.ndarray, sfreq: float) -> np.ndarray:
        return tangent_vectors(self._matrices(learned, self._slow(x, sfreq)), learned["whitener"])


def _thinned(x: np.ndarray) -> np.ndarray:
    return x[:: -(-len(x) // _MOST_FOR_MEAN)]


def _whitener(matrices: np.ndarray, mean: Mean | None) -> np.ndarray:
    if mean == "arithmetic":
        return inverse_root(_level_mean(matrices, lambda _, each: each.mean(axis=0)))
    return mean_whitener(matrices)


def _level_mean(matrices: np.ndarray, mean: Callable[[str, np.ndarray], np.ndarray]) -> np.ndarray:
    """The mean of the matrices at equal size, times their geometric mean size, so that no artefact rules."""
    sizes = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] + 1e-100
    return np.asarray(mean("matrix", matrices / sizes) * np.exp(mean("size", np.log(sizes))))


def shrunk(matrices: np.ndarray, share: float) -> np.ndarray:
    level = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / matrices.shape[-1]
    return np.asarray((1 - share) * matrices + (share * level + 1e-100) * np.eye(matrices.shape[-1]))


def _of_eigenvalues(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    scales, axes = np.linalg.eigh(matrices)
    return np.asarray((axes * function(scales)[..., None, :]) @ axes.mT)


def _logarithm(matrices: np.ndarray) -> np.ndarray:
    return _of_eigenvalues(lambda scales: np.log(np.maximum(scales, 1e-300)), matrices)


def mean_whitener(matrices: np.ndarray) -> np.ndarray:
    """The inverse root of the Riemannian mean along the first axis, by gradient descent."""
    mean, rate, previous = matrices.mean(axis=0), 1.0, np.inf
    for _ in range(_MOST_STEPS):
        root = _of_eigenvalues(np.sqrt, mean)
        whitener = np.linalg.inv(root)
        step = _logarithm(whitener @ matrices @ whitener).mean(axis=0)
        size = float(np.abs(step).max())
        if size < _TOLERANCE:
            break
        rate, previous = rate if size < previous else rate / 2, size
        mean = root @ _of_eigenvalues(np.exp, rate * step) @ root
    return whitener


def tangent_vectors(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Each window's upper triangles, weighted so that distances between them are those of the matrices."""
    rows, columns = _upper_triangle(matrices.shape[-1])
    upper = _logarithm(whitener @ matrices @ whitener)[..., rows, columns]
    return np.asarray((upper * np.where(rows == columns, 1, np.sqrt(2))).reshape(len(matrices), -1))
