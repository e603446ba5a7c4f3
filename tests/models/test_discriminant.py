"""The linear model's own LDA, against scikit-learn's."""

import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest

from eegtune.models.errors import ModelError
from eegtune.models.linear import Linear
from eegtune.models.settings import LinearSettings
from eegtune.models.shape import Shape


def sample(windows, features, classes=3):
    """Correlated features, and classes of unequal size."""
    rng = np.random.default_rng(0)
    y = np.minimum(np.arange(windows) % (classes + 1), classes - 1)
    x = rng.standard_normal((windows, features)) + rng.standard_normal((windows, 1))
    return (x + 0.3 * rng.standard_normal((classes, features))[y]).astype(np.float32), y


def linear(features, classes=3, **settings):
    return Linear(LinearSettings(method="lda", **settings), Shape(1, features, 1, classes, 100))


def probabilities(x, y, new, classes=3, **settings):
    model = linear(x.shape[1], classes, **settings)
    model.fit(torch.from_numpy(x), torch.from_numpy(y), 0)
    return model(torch.from_numpy(new)).softmax(1).detach().numpy()


def oracle(x, y, new, shrinkage):
    return LinearDiscriminantAnalysis("lsqr", shrinkage).fit(x.astype(float), y).predict_proba(new)


@pytest.mark.parametrize("shrinkage", [0.001, 0.3, 1])
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("features", [10, 90], ids=["tall", "wide"])
def test_it_is_scikit_learns_lda(features, classes, shrinkage):
    x, y = sample(70, features, classes)
    x, y, new = x[:50], y[:50], x[50:]
    found = probabilities(x, y, new, classes, shrinkage=shrinkage)
    np.testing.assert_allclose(found, oracle(x, y, new, shrinkage), atol=1e-3)


def test_keep_uses_the_features_with_the_highest_f_statistic():
    x, y = sample(80, 30)
    kept = SelectKBest(k=5).fit_transform(x, y)
    found = probabilities(x, y, x, shrinkage=0.2, keep=5)
    np.testing.assert_allclose(found, oracle(kept, y, kept, 0.2), atol=1e-4)


def test_clip_limits_artefacts_in_training_and_in_prediction():
    x, y = sample(80, 6)
    x[::9, 0] = 500
    found = probabilities(x, y, x, shrinkage=0.2, clip=3)
    np.testing.assert_allclose(found, oracle(x.clip(-3, 3), y, x.clip(-3, 3), 0.2), atol=1e-4)


def test_a_class_that_training_lacks_is_never_predicted():
    x, y = sample(60, 6, classes=2)
    found = probabilities(x, 2 * y, x, shrinkage=0.2)
    np.testing.assert_allclose(found[:, [0, 2]], oracle(x, y, x, 0.2), atol=1e-4)


def test_many_features_need_a_shrinkage_or_keep():
    assert linear(6000, shrinkage=0.1) and linear(6000, keep=10)
    with pytest.raises(ModelError, match="needs a `shrinkage`"):
        linear(6000)
