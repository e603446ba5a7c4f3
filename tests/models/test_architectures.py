"""What is particular to each network, and the shared loss and optimizers."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn

from eegtune.models import ModelError, Shape
from eegtune.models.optimizers import OPTIMIZERS, make_optimizer
from eegtune.models.registry import build_model, count_parameters

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)
branches = st.fixed_dictionaries(
    {"op": st.sampled_from(["conv", "maxpool", "avgpool", "identity"])},
    optional={"kernel": st.integers(1, 5), "width": st.integers(1, 8)},
)
architectures = st.lists(st.lists(branches, min_size=1, max_size=3), min_size=1, max_size=5)
sizes = st.tuples(st.integers(1, 2), st.integers(1, 7), st.integers(2, 9))


def assert_every_weight_trains(model, size):
    model.training_step((torch.randn(2, *size), torch.tensor([0, 1])), 0).backward()
    assert all(parameter.grad.isfinite().all() for parameter in model.parameters())


def count(model, kind):
    return sum(isinstance(module, kind) for module in model.modules())


@seeded
@given(architectures, sizes, st.integers(1, 4))
def test_any_architecture_builds_and_trains(architecture, size, stride):
    model = build_model("nas-net", {"architecture": architecture, "stride": stride}, Shape(*size, 2, 1.0))
    assert_every_weight_trains(model, size)


def test_nas_net_has_the_layers_of_the_thesis():
    block = [{"op": "conv", "kernel": 3, "width": 16}, {"op": "maxpool"}, {"op": "identity"}]
    stem = 4 + 2 * 4  # each unit is weights, then a scale and a shift per channel
    conv = (4 + 2) + (9 * 16 + 2 * 16)
    pool = 4 * 4 + 2 * 4
    merge = (16 + 4 + 4) * 32 + 2 * 32
    found = count_parameters("nas-net", {"architecture": [block]}, Shape(1, 200, 116, 4, 5000.0))
    assert found == stem + conv + pool + merge + 33 * 4


@seeded
@given(st.integers(1, 25), st.integers(0, 6), st.integers(1, 10), st.integers(1, 3), st.booleans(), sizes)
def test_unet_lstm_has_the_layers_asked_for(convs, depth, kernel, layers, decoder, size):
    asked = {"conv_layers": convs, "depth": depth, "kernel": kernel, "filters": 4, "decoder": decoder}
    asked |= {"lstm_layers": layers, "lstm_units": 3, "dense_layers": layers + 1}
    model = build_model("unet-lstm", asked, Shape(*size, 2, 1.0))
    assert [count(model, kind) for kind in (nn.Conv1d, nn.LSTM, nn.Linear)] == [convs, layers, layers + 1]
    assert_every_weight_trains(model, size)


def test_the_sleep_perceptron_is_5_6_6():
    assert count_parameters("mlp", {}, Shape(1, 5, 1, 6, 256.0)) == (5 + 1) * 6 + (6 + 1) * 6


def test_the_lstms_see_each_blocks_spectrum():
    model = build_model("eeg-ecg", {"blocks": 3}, Shape(2, 1, 60, 2, 20.0))
    x = torch.randn(2, 1, 60, generator=torch.Generator().manual_seed(0))
    expected = np.log1p(np.abs(np.fft.rfft(x.numpy().reshape(2, 3, 20), norm="ortho")))
    np.testing.assert_allclose(model.network.ecg.spectra(x).transpose(0, 1), expected, atol=1e-5)


def test_autoencoders_learn_first_and_then_stay_fixed():
    torch.manual_seed(0)
    model = build_model("eeg-ecg-autoencoder", {"autoencoder_epochs": 15}, Shape(2, 1, 240, 2, 250.0))
    x = torch.sin(torch.arange(240) / 12 + 7 * torch.rand(32, 2, 1, 1))
    y = torch.arange(32) % 2
    model.prepare(lambda: zip(x.split(8), y.split(8), strict=True))
    assert model.eeg.error(x[:, :1, 0]) < 0.2 * x.var() and model.ecg.error(x[:, 1:, 0]) < 0.2 * x.var()
    assert model.ecg.encoder(torch.zeros(1, 1, 7500)).shape == (1, 1, 625)

    before = {key: value.clone() for key, value in model.state_dict().items()}
    model.train().training_step((x, y), 0).backward()
    make_optimizer(model.parameters(), "adamw", 0.1, weight_decay=0.1).step()
    changed = {key.split(".")[0] for key, value in model.state_dict().items() if (value != before[key]).any()}
    assert changed == {"network"}


def test_the_loss_honours_class_weights_and_label_smoothing():
    model = build_model("mlp", {}, Shape(1, 1, 1, 2, 1.0))
    logits, y = torch.tensor([[0.8, 0.2], [0.6, 0.4]]).log(), torch.tensor([0, 1])
    model.class_weight = torch.tensor([1.0, 3.0], dtype=torch.float64)
    assert model.loss(logits, y).item() == pytest.approx(-(np.log(0.8) + 3 * np.log(0.4)) / 4)
    model.class_weight, model.label_smoothing = None, 0.2
    assert model.loss(logits[:1], y[:1]).item() == pytest.approx(-0.9 * np.log(0.8) - 0.1 * np.log(0.2))


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_each_optimizer_descends(name):
    weight = nn.Parameter(torch.tensor([0.3, -0.2]))
    optimizer = make_optimizer([weight], name, 1.0 if name == "adadelta" else 0.01, 1e-4)
    for _ in range(100):
        weight.square().sum().backward()
        optimizer.step()
        optimizer.zero_grad()
    assert weight.abs().max() < 0.1


def test_an_unknown_optimizer_is_refused():
    with pytest.raises(ModelError, match="choose from adam"):
        make_optimizer([], "lion", 0.1, 0)
