"""From the signal to a member's features as nodes, with the steps that fit them to the person.

The batch counts as all windows of one recording, session or subject, in order of time.
"""

from dataclasses import dataclass

import numpy as np

from eegtune.datasets.features import Feature
from eegtune.datasets.features.adaptation import CONSTANT
from eegtune.datasets.features.base import is_unit
from eegtune.datasets.features.fitted import Learned
from eegtune.datasets.features.spatial import Tangent
from eegtune.datasets.windows.own_means import Memory
from eegtune.suite.inference.graph.features import TRANSFORMS, finished
from eegtune.suite.inference.graph.learned import APPLICATIONS, band_matrices, tangent_vectors
from eegtune.suite.inference.graph.mathematics import covariances, inverse_root, trace
from eegtune.suite.inference.graph.nodes import Symbol

KNOWN_FEATURES = {*TRANSFORMS, *APPLICATIONS}


@dataclass(frozen=True)
class Batch:
    """What `OwnWindows` is for arrays."""

    causal: bool
    memory: Memory | None = None

    def mean(self, name: str, values: Symbol) -> Symbol:
        if self.memory and self.memory.is_frozen:
            return values.take([0], 0) * 0 + self.memory.means[name]
        if not self.causal:
            return values.mean(0)
        ones = values.mean(tuple(range(1, len(values.shape)))) * 0 + 1
        if not self.memory:
            return values.cumsum(0) / ones.cumsum(0)
        return (values.cumsum(0) + self.memory.weight * self.memory.means[name]) / (
            ones.cumsum(0) + self.memory.weight
        )

    def first(self, name: str, values: Symbol) -> Symbol:
        return values.take([0], 0) * 0 + self.memory.means[name] if self.memory else values.take([0], 0)


def aligned(x: Symbol, batch: Batch) -> Symbol:
    return inverse_root(batch.mean("covariance", covariances(x.astype(float)))).astype(np.float32) @ x


def features_of(feature: Feature, learned: Learned | None, x: Symbol, sfreq: float, batch: Batch) -> Symbol:
    if isinstance(feature, Tangent) and not feature.is_fitted:
        values = _recentred(band_matrices(feature, x.astype(float), sfreq), batch)
    elif learned is None:
        values = TRANSFORMS[feature.name](feature, x, sfreq)
    else:
        values = APPLICATIONS[feature.name](feature, learned, x.astype(float), sfreq).reshape(1, -1, 1)
    values = finished(feature, values)
    return (
        _standardized(values.astype(float), batch).astype(np.float32)
        if is_unit(feature.standardize)
        else values
    )


def _recentred(matrices: Symbol, batch: Batch) -> Symbol:
    matrices = matrices.astype(np.float32).astype(float)  # as features are stored
    sizes = trace(matrices) + 1e-100
    mean = batch.mean("matrix", matrices / sizes) * batch.mean("size", sizes.log()).exp()
    vectors = tangent_vectors(matrices, inverse_root(mean)).reshape(-1)
    return (vectors - batch.mean("vector", vectors)).reshape(1, -1, 1)


def _standardized(values: Symbol, batch: Batch) -> Symbol:
    first = batch.first("first", values)
    shifted = values - first.mean(3)
    mean = batch.mean("mean", shifted.mean(3))
    deviation = (batch.mean("square", shifted.square().mean(3)) - mean.square()).at_least(0).sqrt()
    return (shifted - mean) * deviation.exceeds(first.abs().max(3) * CONSTANT) / deviation.at_least(1e-300)
