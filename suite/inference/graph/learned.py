"""The built-in features that learn, as nodes. Each function does what its class's `_apply` does."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eegtune.datasets.features import cca, sources
from eegtune.datasets.features.base import TINY
from eegtune.datasets.features.fitted import Learned
from eegtune.datasets.features.rocket import Rocket
from eegtune.datasets.features.spatial import Csp, Erp, Tangent
from eegtune.datasets.features.waveform import Evoked
from eegtune.suite.inference.graph.features import band_steps, cosine_bands, describe, size_of
from eegtune.suite.inference.graph.mathematics import (
    centred,
    covariances,
    dct,
    gram,
    idct,
    inverse_root,
    largest_eigenvalue,
    logarithm,
    shrunk,
)
from eegtune.suite.inference.graph.nodes import Symbol, concatenate


def band_matrices(feature: Tangent | Csp, x: Symbol, sfreq: float) -> Symbol:
    """Windows × bands × channels × channels."""
    _, size, n_times = x.shape
    if feature.steps and feature.steps > 1:
        edges = feature.edges or (sfreq / 4 / n_times, sfreq / 2)
        matrices = [
            gram(each.swapaxes(1, 2)) for each in band_steps(feature.name, x, edges, feature.steps, sfreq)
        ]
    elif feature.edges:
        matrices = [gram(band) / n_times for _, band in cosine_bands(feature.name, x, feature.edges, sfreq)]
    else:
        matrices = [covariances(x)]
    return shrunk(concatenate([each.reshape(-1, size, size) for each in matrices], 1), feature.shrinkage)


def tangent_vectors(matrices: Symbol, whitener: Symbol | np.ndarray) -> Symbol:
    size = matrices.shape[-1]
    rows, columns = np.triu_indices(size)
    upper = logarithm(whitener @ (matrices @ whitener)).reshape(-1, size * size).take(rows * size + columns)
    return upper * np.where(rows == columns, 1, np.sqrt(2))


def _tangent(feature: Tangent, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    return tangent_vectors(band_matrices(feature, x, sfreq), learned["whitener"])


def _csp(feature: Csp, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    return ((band_matrices(feature, x, sfreq) @ learned["filters"]) * learned["filters"]).sum(2).log()


def _erp(feature: Erp, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    responses = learned["responses"]
    x = x if feature.high is None else idct(dct(x, 0, responses.shape[1]), 0, responses.shape[1])
    stacked = concatenate([x.mean((1, 2)) * 0 + responses, learned["filters"] @ x], 1)
    return tangent_vectors(shrunk(covariances(stacked), feature.shrinkage), learned["whitener"])


def _cca(feature: cca.Cca, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    white = inverse_root(covariances(x)) @ centred(x) / np.sqrt(x.shape[2])
    waves = cca.sinusoids(feature.groups(learned), x.shape[2], sfreq)
    products = (white @ np.concatenate(waves).T).reshape(x.shape[1], *waves.shape[:2]).swapaxes(1, 2)
    return largest_eigenvalue(gram(products.swapaxes())).at_least(0).sqrt()


def _evoked(feature: Evoked, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    kept = feature.kept(x.shape[-1], sfreq)
    white = dct(x, kept.start, kept.stop) * learned["gains"]
    return learned["filters"] @ white / size_of(learned["whitener"] @ white)


def _rocket(feature: Rocket, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    signal, shares = centred(x).astype(np.float32), []
    for weights, levels, taps in zip(
        learned["weights"], learned["levels"], feature.taps(x.shape[2]), strict=True
    ):
        places = np.array([np.arange(x.shape[2])[each] for each in taps])
        responses = weights @ signal.take(places).swapaxes(1, 2).reshape(weights.shape[1], -1)
        shares += [responses.exceeds(level[:, None]).mean(2) for level in levels.T]
    return concatenate(shares, 1)


def _sources(feature: sources.Sources, learned: Learned, x: Symbol, sfreq: float) -> Symbol:
    values = []
    for filters, (start, stop) in zip(
        learned["filters"], feature.cosine_ranges(x.shape[2], sfreq), strict=True
    ):
        values.append(
            describe(filters @ idct(dct(x, start, stop), start, stop), max(1, stop // sources.BURSTS))
        )
    return concatenate(values, 1).at_least(TINY).log()


APPLICATIONS: dict[str, Callable[[Any, Learned, Symbol, float], Symbol]] = {
    "tangent": _tangent,
    "csp": _csp,
    "erp": _erp,
    "cca": _cca,
    "evoked": _evoked,
    "rocket": _rocket,
    "sources": _sources,
}
