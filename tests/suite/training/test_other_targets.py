"""Every model learns a value and a rank."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge

from eegtune.models.errors import ModelError
from eegtune.models.losses import loss_of
from eegtune.models.registry import MODELS, build_model
from eegtune.models.regression import ridge
from eegtune.models.shape import Shape
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.registry import load_learner, make_learner
from eegtune.suite.training.made_up import SMALL, made_up_fold, made_up_pipeline
from eegtune.suite.training.passes import Passes

VALUE, RANKS = replace(SMALL, n_outputs=1, target="value"), replace(SMALL, n_outputs=4, target="ordinal")
BRIEF = {
    "cnn-gru": {"filters": 8, "hidden": 8, "stride": 16},
    "unet": {"conv_layers": 3, "filters": 8},
    "unet-lstm": {"conv_layers": 3, "filters": 8, "lstm_layers": 1, "lstm_units": 8},
    "trees": {"trees": 10, "leaf_size": 4, "feature_share": 0.02},
}


@pytest.mark.parametrize("shape", [VALUE, RANKS], ids=["value", "ranks"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_trains_and_is_stored(name, shape):
    pipeline = made_up_pipeline(name, BRIEF.get(name), shape, batch_size=12, lr=0.003)
    fold = made_up_fold(pipeline, 24, 12)
    learner, (x, y) = make_learner(pipeline, TrainingSpec(fold, seed=0)), fold.take(fold.val)
    losses = [learner.train_epoch(epoch) for epoch in range(2)]
    outputs = learner.predict(x)
    assert outputs.shape == (12, shape.n_outputs) and np.isfinite(outputs).all()
    np.testing.assert_allclose(
        load_learner(pipeline, learner.save(), x.device, None).predict(x), outputs, atol=1e-4
    )
    if losses[0] is None:  # it has no gradient, and is as good as it gets
        assert np.corrcoef(pipeline.recipe.target.decide(outputs), y)[0, 1] > 0.6
    else:
        assert losses[0] != losses[1]


@pytest.mark.parametrize("shape", [VALUE, RANKS], ids=["value", "ranks"])
@pytest.mark.parametrize("name", ["mlp", "cnn", "eegnet", "shallow", "cnn-gru"])
def test_the_layers_in_c_give_torchs_gradients_for_any_loss(name, shape):
    pipeline = made_up_pipeline(name, BRIEF.get(name, {}) | {"dropout": 0}, shape)
    fold, model, gradients = made_up_fold(pipeline, 12, 0), pipeline.build().train(), []
    torch.set_num_threads(1)
    for in_torch in (True, False):
        Passes(model, bf16=False, may_be_hooked=in_torch).backward(*fold.take(fold.train), 0)
        gradients.append(torch.cat([each.grad.flatten() for each in model.parameters()]))
    assert (gradients[0] - gradients[1]).norm() < 1e-3 * gradients[0].norm()


@pytest.mark.parametrize("size", [(40, 5), (5, 40)])
def test_ridge_is_scikit_learns(size):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=size), rng.normal(size=size[0])
    np.testing.assert_allclose(ridge(x - x.mean(0), y - y.mean(), 3), Ridge(3).fit(x, y).coef_)


def test_the_loss_of_ranks_is_the_mean_of_binary_ones():
    logits, y = torch.randn(6, 4), torch.tensor([0, 1, 2, 3, 3, 0])
    at_most = logits.softmax(1).cumsum(1)[:, :-1]
    expected = torch.nn.functional.binary_cross_entropy(at_most, (y[:, None] <= torch.arange(3)).float())
    assert loss_of("ordinal", logits, y) == pytest.approx(expected.item(), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "settings", "shape", "message"),
    [
        ("sklearn.svm:SVC", {}, VALUE, "Name a regressor"),
        ("sklearn.svm:SVR", {}, SMALL, "data.target: value"),
        ("linear", {"method": "ridge"}, Shape(1, 4, 1, 2, 64), "use lda or logistic"),
    ],
)
def test_a_model_for_another_target_is_refused(name, settings, shape, message):
    with pytest.raises(ModelError, match=message):
        build_model(name, settings, shape)
