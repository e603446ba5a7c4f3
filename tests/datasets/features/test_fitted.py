"""The features that learn from training windows, against pyRiemann and scikit-learn."""

import numpy as np
import pytest
from pyriemann.estimation import Covariances, ERPCovariances, Shrinkage, XdawnCovariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.spatial.distance import pdist
from sklearn.cross_decomposition import CCA
from sklearn.pipeline import make_pipeline
from tangents import at_level_mean

from eegtune.datasets.features import FEATURES, FeatureError, make_feature

RNG = np.random.default_rng(0)
Y = np.arange(60) % 2
TIMES = np.arange(256) / 128
X = RNG.standard_normal((60, 5, 256)) * (1 + np.outer(Y, [1, 0, 0.4, -0.3, 0.1]))[..., None]
X += Y[:, None, None] * np.sin(2 * np.pi * np.outer([1, 2, 3, 4, 5], TIMES))
X = (RNG.standard_normal((5, 5)) + 3 * np.eye(5)) @ (X - X.mean(axis=2, keepdims=True))


def learned(x=X, y=Y, **section):
    """Fitted on the first 40 windows, and applied to the rest."""
    feature = make_feature(section)
    values = feature.compute_with(feature.fit(x[:40], y[:40], 128), x[40:])
    expected = feature.probed_shape(*x.shape[1:], 128, len(set(y)))
    assert values.shape[1:] == expected or (section == {"name": "cca"} and values.shape[2] < expected[1])
    return values.reshape(len(values), -1)


def oracle(*steps):
    return make_pipeline(*steps).fit(X[:40], Y[:40]).transform(X[40:])


def test_tangent_space():
    expected = oracle(Covariances(), Shrinkage(0.01), TangentSpace())
    np.testing.assert_allclose(learned(name="tangent"), expected, atol=1e-4)


def test_tangent_space_at_the_arithmetic_mean_of_matrices_of_one_size():
    matrices = make_pipeline(Covariances(), Shrinkage(0.01)).fit_transform(X)
    expected = at_level_mean(matrices[40:], matrices[:40])
    np.testing.assert_allclose(learned(name="tangent", mean="arithmetic"), expected, atol=1e-4)


def test_tangent_steps_tell_when_a_channel_is_strong():
    x = np.random.default_rng(1).standard_normal((60, 2, 256))
    x[40:, 1, 128:] *= np.e
    expected = [[0, 0, 0], [0, 0, 2]]  # the logarithm of the variance's ratio
    np.testing.assert_allclose(
        learned(x, name="tangent", steps=2).mean(axis=0), np.ravel(expected), atol=0.15
    )


def test_erp_covariances_keep_nothing_above_high():
    fast = RNG.standard_normal((60, 5, 1)) * 9 * np.cos(2 * np.pi * 30 * (TIMES + 0.5 / 128))
    np.testing.assert_allclose(learned(X + fast, name="erp", high=8), learned(name="erp", high=8), atol=1e-4)
    np.testing.assert_allclose(learned(name="erp", high=64), learned(name="erp"), atol=1e-4)
    assert np.abs(learned(X + fast, name="erp", high=32) - learned(name="erp", high=32)).max() > 0.1


def test_csp():
    expected = oracle(Covariances(), Shrinkage(0.01), CSP(3))
    np.testing.assert_allclose(learned(name="csp", components=3), expected, atol=1e-4)


def test_erp_covariances():
    expected = oracle(ERPCovariances(), Shrinkage(0.01), TangentSpace())
    np.testing.assert_allclose(learned(name="erp"), expected, atol=1e-4)


def test_xdawn_covariances_but_for_the_filters_signs():
    expected = oracle(XdawnCovariances(2), Shrinkage(0.01), TangentSpace())
    found = learned(name="erp", xdawn=2)
    np.testing.assert_allclose(np.abs(found), np.abs(expected), atol=1e-3)
    np.testing.assert_allclose(pdist(found), pdist(expected), rtol=1e-3)


def test_a_filter_bank_finds_the_band_and_each_of_three_classes():
    y = np.arange(60) % 3
    x = RNG.standard_normal((60, 3, 256))
    x[np.arange(60), y] += np.sin(2 * np.pi * 20 * TIMES)
    values = learned(x, y, name="csp", edges=[4, 16, 24], components=1).reshape(20, 2, 3)
    assert values[:, 1].argmax(axis=1).tolist() == y[40:].tolist()
    assert np.ptp(values[:, 0]) < np.ptp(values[:, 1])


def test_canonical_correlations():
    def correlation(x, hertz):
        waves = np.stack(
            [wave(2 * np.pi * hertz * k * TIMES) for k in (1, 2) for wave in (np.sin, np.cos)], 1
        )
        return np.corrcoef(
            *(each.ravel() for each in CCA(1, max_iter=5000, tol=1e-12).fit_transform(x.T, waves))
        )[0, 1]

    expected = [[correlation(x, hertz) for hertz in (3, 7.3)] for x in X[40:44]]
    np.testing.assert_allclose(learned(name="cca", frequencies=[3, 7.3])[:4], expected, atol=1e-4)


def test_the_flicker_is_found_beside_a_rhythm_that_all_classes_share():
    y, hertz = np.arange(90) % 3, np.array([8.5, 12, 15.25])
    phases = 2 * np.pi * RNG.random((2, 90, 4, 1))
    x = RNG.standard_normal((90, 4, 256)) + 0.4 * np.sin(2 * np.pi * hertz[y, None, None] * TIMES + phases[0])
    x += np.sin(2 * np.pi * 10 * TIMES + phases[1])
    np.testing.assert_allclose(make_feature({"name": "cca"}).fit(x, y, 128)["frequencies"], hertz, atol=0.13)


@pytest.mark.parametrize("name", [name for name in FEATURES if make_feature({"name": name}).is_fitted])
def test_poor_signals_give_finite_values_and_an_unfitted_feature_refuses(name):
    x = X - X.mean(axis=1, keepdims=True)
    x[[0, 50]] = 0
    assert np.isfinite(learned(x, name=name)).all()
    with pytest.raises(FeatureError, match="learns from training windows"):
        make_feature({"name": name}).compute(X, 128)
