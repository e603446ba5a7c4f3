"""Independent components, against scikit-learn and a planted source."""

import numpy as np
import pytest
from sklearn.decomposition import fastica

from eegtune.datasets.features import make_feature
from eegtune.datasets.features.sources import independent_axes


def test_the_rotation_is_that_of_scikit_learn():
    rng = np.random.default_rng(0)
    white = np.linalg.qr(rng.standard_normal((4, 4)))[0] @ rng.laplace(scale=0.5**0.5, size=(4, 20_000))
    theirs = fastica(white.T, whiten=False, w_init=np.eye(4), tol=1e-8)[1]
    assert np.abs(independent_axes(white) @ theirs.T).max(axis=1) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("is_referenced", [False, True])
def test_spikes_that_the_channels_hide_are_seen_in_a_source(is_referenced):
    rng, y = np.random.default_rng(1), np.arange(120) % 2
    sources = rng.standard_normal((len(y), 5, 256)) * np.array([1, 8, 8, 8, 8])[:, None]
    sources[np.arange(len(y)), 0, rng.integers(20, 236, len(y))] += 15 * (2 * y - 1)
    x = rng.standard_normal((6, 5)) @ sources
    x -= x.mean(axis=1, keepdims=True) * is_referenced
    sources, channels = make_feature({"name": "sources"}), make_feature({"name": "statistics"})

    def closest(values):
        flat = values.reshape(len(y), -1).astype(float)
        return np.abs(np.corrcoef(y, flat[:, flat.std(axis=0) > 1e-6].T)[0, 1:]).max()

    assert closest(sources.compute_with(sources.fit(x, 0 * y, 128), x)) > 0.9
    assert closest(channels.compute(x, 128)) < 0.6
