"""What is done for GPUs, as far as a CPU can show it."""

import numpy as np
import pytest
import torch
from torch import nn

from eegtune.datasets.features import make_feature
from eegtune.models.registry import MODELS
from eegtune.suite.training import checkup, folds
from eegtune.suite.training.devices import keep_rnns_in_float32
from eegtune.suite.training.footprint import peak_bytes
from eegtune.suite.training.learners.network import NetworkLearner
from eegtune.suite.training.made_up import made_up_pipeline


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("kind", [nn.GRU, nn.LSTM])
def test_an_rnn_stays_in_float32_under_autocast(device, kind):
    if device == "cuda" and not torch.cuda.is_available():
        pytest.skip("needs CUDA")
    rnn, x = kind(4, 8).to(device), torch.randn(5, 3, 4, device=device).bfloat16()
    expected = rnn(x.float())[0]
    keep_rnns_in_float32(nn.Sequential(rnn), device)
    with torch.autocast(device, torch.bfloat16):
        found, state = rnn(x)
        assert rnn(x, hx=state)[0].dtype == torch.float32
        with pytest.raises(RuntimeError):
            rnn(x[..., :2])
        assert torch.is_autocast_enabled(device)
    assert torch.equal(found, expected)


def test_trials_that_share_a_card_share_its_room_for_features(monkeypatch):
    monkeypatch.setattr(folds, "total_memory", lambda device: 40_000)
    rooms = [folds.FoldStore(None, [], torch.device("cuda"), share)._room for share in (1, 0.25)]
    assert rooms == [4000, 1000]


@pytest.mark.parametrize("name", ["stft", "scattering", "bandpower"])
def test_features_are_the_same_on_several_threads(name):
    feature, x = make_feature({"name": name}), np.random.default_rng(0).standard_normal((100, 2, 1024))
    assert np.array_equal(feature.compute(x, 128, threads=3), feature.compute(x, 128))


def test_measured_memory_grows_with_the_network_the_batch_and_the_folds():
    def measured(hidden=64, batch=32, folds=1):
        pipeline = made_up_pipeline("mlp", {"hidden": hidden}, batch_size=batch)
        return peak_bytes(pipeline, "network", folds, "cpu", "fp32")

    assert measured() > 4 * 4 * 512 * 64
    assert min(measured(hidden=256), measured(batch=1024), measured(folds=4)) > 2 * measured()


def test_the_checkup_finds_wrong_gradients_and_an_inexact_resume(monkeypatch):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", "compiled")  # as on a GPU, where autograd does the work
    assert checkup.check_model("mlp", "cpu", has_bf16=True) == (0, None)
    assert checkup.check_model("linear", "cpu", has_bf16=True) == (0, None)
    real = checkup._learner

    def faulty(pipeline, device, **train):
        made = real(pipeline, device, **train)
        if device == "cpu:0":
            next(made.model.parameters()).register_hook(lambda gradient: gradient / 2)
        return made

    with monkeypatch.context() as patch:
        patch.setattr(checkup, "_learner", faulty)
        assert "differs from the CPU" in checkup.check_model("mlp", "cpu:0", has_bf16=False)[1]
    monkeypatch.setattr(NetworkLearner, "load", lambda self, arrays: None)
    assert "not exactly the same" in checkup.check_model("mlp", "cpu", has_bf16=False)[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_passes_the_checkup_in_spite_of_other_rounding(name, monkeypatch):
    real = checkup._learner

    def rounded_otherwise(pipeline, device, **train):
        made = real(pipeline, device, **train)
        if device == "cpu:0":
            made.fold.features *= 1 + 1e-6 * made.fold.features.mul(1e4).sin()
        return made

    monkeypatch.setattr(checkup, "_learner", rounded_otherwise)
    difference, error = checkup.check_model(name, "cpu:0", has_bf16=True)
    assert error is None
    assert difference < checkup.TOLERANCE / 2
