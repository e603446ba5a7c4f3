"""The shortcuts through torch's private parts, on and off."""

import pytest
import torch

from eegtune.models import Shape
from eegtune.models.optimizers import make_optimizer
from eegtune.models.registry import build_model
from eegtune.models.torch_internals import quick_step


@pytest.mark.parametrize("name", ["adam", "adamw", "sgd"])
def test_the_quick_step_is_the_optimizers_own(name):
    def trained(stepper):
        torch.manual_seed(0)
        net, x = build_model("mlp", {"batch_norm": True}, Shape(2, 9, 1, 3, 128)), torch.randn(13, 2, 9, 1)
        optimizer = make_optimizer(net.parameters(), name, 0.01, 0.1)
        step = stepper(optimizer)
        for number in range(5):
            optimizer.zero_grad()
            optimizer.param_groups[0]["lr"] *= 0.9
            net.output.bias.requires_grad = number != 2
            net(x).square().sum().backward()
            step()
        return net.state_dict(), optimizer.state_dict()["state"]

    torch.testing.assert_close(trained(quick_step), trained(lambda own: own.step), rtol=0, atol=0)


@pytest.mark.parametrize(("off", "public_steps"), [("", 1), ("quick-adam", 3), ("all", 3)])
def test_the_quick_step_can_be_switched_off(off, public_steps, monkeypatch):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", off)
    weight, seen = torch.ones(2, requires_grad=True), []
    optimizer = make_optimizer([weight], "adam", 0.1)
    optimizer.register_step_post_hook(lambda *_: seen.append(True))
    weight.grad, step = torch.ones(2), quick_step(optimizer)
    for _ in range(3):
        step()
    assert len(seen) == public_steps
    assert weight.tolist() == pytest.approx([0.7, 0.7])
