"""The fast CNN-GRU against torch's own layers."""

import copy

import pytest
import torch
from torch import nn
from torch.nn import functional as F

from eegtune.models import Shape, cnn_gru, gru, products
from eegtune.models.registry import build_model, count_parameters


def value_and_gradients(function, module, x):
    x = x.clone().requires_grad_()
    y = function(x)
    weights = torch.linspace(-1, 2, y.numel()).view_as(y)
    return y, *torch.autograd.grad((y * weights).sum(), [x, *module.parameters()])


@pytest.fixture(params=["torch", "onednn"])
def route(request, monkeypatch):
    """Both ways of multiplying, and several chunks with a short last one."""
    onednn = request.param == "onednn"
    if onednn and not (torch.backends.mkldnn.is_available() and torch.backends.mkl.is_available()):
        pytest.skip("this build of torch has no oneDNN for x86")
    bf16 = products.prefers_onednn(torch.bfloat16)
    for module in (gru, products):
        routes = {torch.float32: onednn, torch.float64: False, torch.bfloat16: onednn and bf16}
        monkeypatch.setattr(module, "prefers_onednn", routes.get)
    monkeypatch.setattr(gru, "LARGE_STEP", 0)
    monkeypatch.setattr(products, "PACK_MIN_WEIGHTS", 200)
    monkeypatch.setattr(gru, "CHUNK_VALUES", 200)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("steps", "batch", "inputs", "hidden", "layers"),
    [
        (1, 1, 1, 1, 1),
        (1, 3, 4, 5, 2),
        (23, 4, 7, 9, 1),
        (17, 5, 6, 8, 3),
        (6, 9, 3, 40, 2),
        (300, 2, 3, 4, 1),
    ],
)
def test_equals_torch_in_value_and_gradient(route, dtype, steps, batch, inputs, hidden, layers):
    torch.manual_seed(0)
    module = nn.GRU(inputs, hidden, layers, dtype=dtype)
    x = torch.randn(steps, batch, inputs, dtype=dtype)
    expected = value_and_gradients(lambda x: module(x)[1][-1], module, x)
    torch.testing.assert_close(value_and_gradients(gru.LastState(module), module, x), expected)
    with torch.inference_mode():
        torch.testing.assert_close(gru.LastState(module)(x), expected[0])


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize(("update_bias", "reaches_the_start"), [(0.0, False), (6.0, True)])
def test_only_a_faded_gradient_is_cut_short(layers, update_bias, reaches_the_start):
    torch.manual_seed(0)
    module, x = nn.GRU(3, 8, layers), torch.randn(150, 2, 3)
    with torch.no_grad():
        module.all_weights[-1][2][8] = update_bias  # one unit of the top layer with a long memory
    ours = value_and_gradients(gru.LastState(module), module, x)
    torch.testing.assert_close(ours, value_and_gradients(lambda x: module(x)[1][-1], module, x))
    assert ours[1][0].any() == reaches_the_start


def test_a_retained_graph_gives_the_same_gradient_again():
    torch.manual_seed(0)
    module, x = nn.GRU(3, 4, 2), torch.randn(5, 2, 3, requires_grad=True)
    total = gru.LastState(module)(x).sum()
    first = torch.autograd.grad(total, x, retain_graph=True)
    torch.testing.assert_close(torch.autograd.grad(total, x), first)


def test_bfloat16_stays_close_to_float32(route):
    torch.manual_seed(0)
    module, x = nn.GRU(24, 32, 2), torch.randn(40, 8, 24)
    fast = torch.autocast("cpu", torch.bfloat16)(gru.LastState(module))
    expected = value_and_gradients(lambda x: module(x)[1][-1], module, x)
    for ours, exact in zip(value_and_gradients(fast, module, x), expected, strict=True):
        assert 0 < (ours - exact).norm() / exact.norm() < 0.02


@pytest.mark.parametrize(("kernel", "stride"), [(1, 1), (3, 1), (4, 1), (5, 3), (2, 4), (15, 2)])
def test_the_whole_model_equals_its_plain_layers(monkeypatch, kernel, stride):
    torch.manual_seed(0)
    settings = {"filters": 6, "hidden": 5, "kernel": kernel, "stride": stride, "dropout": 0}
    fast = build_model("cnn-gru", settings, Shape(2, 3, 12, 3, 1.0))
    plain = copy.deepcopy(fast)
    x, y = torch.randn(4, 2, 3, 12) + 3, torch.tensor([0, 1, 2, 0])

    def outcome(model):
        gradients = torch.autograd.grad(F.cross_entropy(model(x), y), list(model.parameters()))
        with torch.no_grad():
            return gradients, model.state_dict(), model.eval()(x)

    ours = outcome(fast)
    for module in (gru, cnn_gru):
        monkeypatch.setattr(module, "is_eager_cpu", lambda x: False)
    torch.testing.assert_close(ours, outcome(plain), atol=1e-5, rtol=1e-4)


def test_the_benchmark_model_has_the_published_size():
    assert count_parameters("cnn-gru", {}, Shape(1, 200, 116, 4, 5000.0)) == 302_852
