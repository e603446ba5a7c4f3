"""Users' own networks."""

import sys

import pytest
import torch

from eegtune.models import ModelError, Shape
from eegtune.models.registry import build_model, count_parameters, model_class, settings_class

SHAPE = Shape(3, 1, 20, 4, 100.0)
SOURCE = """
from __future__ import annotations
import pytorch_lightning as pl
from torch import nn

class Net(nn.Module):
    def __init__(self, n_chans, n_times, n_outputs, width: int = 5, drop_prob=0.0, pool: int = None,
                 activation: type[nn.Module] = nn.ELU, kernels: tuple[int, int] = (1, 2)):
        super().__init__()
        self.kernels = kernels
        self.layers = nn.Sequential(
            nn.Flatten(), nn.Linear(n_chans * n_times, width), activation(), nn.Linear(width, n_outputs))
    def forward(self, x):
        assert x.ndim == 3
        return self.layers(x)

class Forwarding(Net):
    def __init__(self, **kwargs):
        self.sfreq = kwargs.pop("sfreq")
        super().__init__(**kwargs)

class Lit(pl.LightningModule):
    def __init__(self, n_outputs, sfreq, gain):
        super().__init__()
        self.sfreq, self.gain, self.linear = sfreq, gain, nn.LazyLinear(n_outputs)
    def forward(self, x):
        return self.gain * self.linear(x.flatten(1))

class Echo(nn.Module):
    def forward(self, x):
        return x

class Mute(nn.Module):
    pass

number = 3
"""


@pytest.fixture(scope="module", autouse=True)
def lab_nets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "lab_nets.py").write_text(SOURCE)
    (folder / "lab_broken.py").write_text("1 / 0")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield
    sys.modules.pop("lab_nets", None)


def test_a_plain_module_gets_its_sizes_and_settings():
    model = build_model("lab_nets:Net", {"width": 7, "kernels": [3, 4]}, SHAPE)
    assert model.network.kernels == (3, 4)
    assert count_parameters("lab_nets:Net", {"width": 7}, SHAPE) == 61 * 7 + 8 * 4
    assert model_class("lab_nets:Net").Settings.live == ("drop_prob",)
    model.training_step((torch.randn(2, 3, 1, 20), torch.tensor([0, 3])), 0).backward()
    assert all(parameter.grad.any() for parameter in model.parameters())


def test_default_settings_survive_json():
    defaults = settings_class("lab_nets:Net")().model_dump(mode="json")
    assert set(defaults) == {"width", "drop_prob", "pool", "activation", "kernels"}
    assert isinstance(build_model("lab_nets:Net", defaults, SHAPE).network.layers[2], torch.nn.ELU)


def test_a_lightning_module_with_lazy_layers_reloads():
    first, second = (build_model("lab_nets:Lit", {"gain": 2}, SHAPE) for _ in range(2))
    second.load_state_dict(first.state_dict())
    x = torch.randn(1, 3, 1, 20)
    assert first.network.sfreq == 100 and torch.equal(first(x), second(x))


def test_a_constructor_with_keywords_only_gets_everything():
    network = build_model("lab_nets:Forwarding", {"width": 2}, SHAPE).network
    assert network.sfreq == 100 and network.layers[1].out_features == 2


@pytest.mark.parametrize(("rows", "times"), [(5, 1), (5, 6)])
def test_any_features_arrive_as_channels_by_steps(rows, times):
    model = build_model("lab_nets:Net", {}, Shape(2, rows, times, 3, 1.0))
    assert model(torch.randn(4, 2, rows, times)).shape == (4, 3)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("lab_absent:Net", {}, "cannot import 'lab_absent'.*PYTHONPATH"),
        ("lab_broken:Net", {}, "ZeroDivisionError"),
        (":Net", {}, "cannot import"),
        ("lab_nets:Absent", {}, "no class 'Absent'"),
        ("lab_nets:number", {}, "not a subclass of torch.nn.Module"),
        ("lab_nets:Net", {"widht": 1}, "widht: Extra inputs"),
        ("lab_nets:Net", {"width": "wide"}, "width: .*integer"),
        ("lab_nets:Net", {"width": -1}, "cannot be built with .*'width': -1"),
        ("lab_nets:Lit", {}, "gain: Field required"),
        ("lab_nets:Echo", {}, r"\(2, 4\), not \(2, 3, 20\)"),
        ("lab_nets:Mute", {}, r"fails on an input of shape \(2, 3, 20\)"),
    ],
)
def test_a_mistake_gets_a_clear_error(name, settings, message):
    with pytest.raises(ModelError, match=message):
        build_model(name, settings, SHAPE)
