"""EEGNet and the shallow ConvNet, against the layers one after another and against braindecode."""

import copy

import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from torch.nn import functional as F

from eegtune.models import Shape
from eegtune.models.registry import build_model


def normed(norm, x):
    return norm(x.flatten(2)).view_as(x)


def plain_eegnet(net, x):
    settings = net.settings
    x = F.conv2d(x.transpose(1, 2), net.temporal.weight, padding=(0, settings.kernel // 2))
    x = F.conv2d(normed(net.temporal_norm, x), net.spatial.weight.renorm(2, 0, 1), groups=settings.filters)
    x = F.avg_pool2d(F.elu(normed(net.spatial_norm, x)), (1, settings.pool))
    x = F.conv2d(x, net.depthwise.weight, padding=(0, settings.separable_kernel // 2), groups=x.shape[1])
    x = F.elu(normed(net.separable_norm, F.conv2d(x, net.pointwise.weight)))
    return F.conv2d(F.avg_pool2d(x, (1, settings.second_pool)), net.output.weight, net.output.bias).flatten(1)


def plain_shallow(net, x):
    x = normed(net.norm, net.spatial(net.temporal(x.permute(0, 2, 3, 1))))
    return net.output(F.avg_pool2d(x * x, (net.settings.pool, 1), (net.settings.stride, 1)).log()).flatten(1)


def made(name, n_times, **settings):
    torch.manual_seed(0)
    net = build_model(name, {"dropout": 0} | settings, Shape(5, 1, n_times, 3, 128)).double()
    for weights in net.parameters():
        weights.data += 0.3 * torch.randn_like(weights)
    return net, torch.randn(6, 5, 1, n_times).double().cumsum(-1) / 4 + 1


def assert_alike(net, x, other, forward, pairs):
    for mode in (True, False):  # the second pass uses the running moments of the first
        ours, theirs = net.train(mode)(x), forward(other.train(mode), x)
        torch.testing.assert_close(ours, theirs, atol=1e-5, rtol=1e-5)
        gradients = (
            torch.autograd.grad(out.square().sum(), weights)
            for out, weights in zip((ours, theirs), zip(*pairs, strict=True), strict=True)
        )
        torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "n_times", "settings"),
    [
        ("eegnet", 200, {}),
        ("eegnet", 77, {"kernel": 15, "separable_kernel": 5, "depth": 3, "separable_filters": 7}),
        ("eegnet", 20, {"pool": 2, "second_pool": 2}),  # shorter than half of a filter
        ("eegnet", 64, {"kernel": 1}),
        ("shallow", 200, {}),
    ],
)
def test_the_quick_way_equals_the_plain_one(name, n_times, settings):
    net, x = made(name, n_times, **settings)
    twin = copy.deepcopy(net)
    pairs = list(zip(net.parameters(), twin.parameters(), strict=True))
    assert_alike(net, x, twin, {"eegnet": plain_eegnet, "shallow": plain_shallow}[name], pairs)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "theirs"), [("eegnet", "EEGNet"), ("shallow", "ShallowFBCSPNet")])
def test_they_equal_braindecodes_given_the_same_weights(name, theirs):
    from braindecode import models

    net, x = made(name, 256)
    other = getattr(models, theirs)(n_chans=5, n_outputs=3, n_times=256, drop_prob=0).double()
    for ours, target in zip(net.state_dict().values(), other.state_dict().values(), strict=True):
        target.copy_(ours)
    pairs = list(zip(net.parameters(), other.parameters(), strict=True))
    assert_alike(net, x, other, lambda module, batch: module(batch[:, :, 0]), pairs)


@pytest.mark.slow
def test_eegnets_first_weights_are_spread_as_braindecodes():
    from braindecode.models import EEGNet

    torch.manual_seed(0)
    ours, theirs = build_model("eegnet", {}, Shape(21, 1, 640, 2, 160)), EEGNet(21, 2, 640)
    for (name, own), other in zip(ours.named_parameters(), theirs.parameters(), strict=True):
        assert own.norm().item() == pytest.approx(other.norm().item(), rel=0.15), name


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("method", ["logistic", "lda"])
def test_the_linear_model_equals_scikit_learns(method, classes):
    torch.manual_seed(0)
    y = torch.arange(90) % classes
    x = torch.randn(90, 2, 4, 1) + y[:, None, None, None] * torch.randn(2, 4, 1) / 3
    model = build_model("linear", {"method": method}, Shape(2, 4, 1, classes, 100))
    model.fit(x, y, seed=0)
    flat = x.flatten(1).double().numpy()
    oracle = LogisticRegression(C=1 / flat.var(axis=0).sum(), tol=1e-8)
    oracle = LinearDiscriminantAnalysis("lsqr", "auto") if method == "lda" else oracle
    expected = torch.tensor(oracle.fit(flat, y).predict_proba(flat)).float()
    torch.testing.assert_close(model(x).softmax(1), expected, atol=2e-3, rtol=0)
