"""`nas-net` with `layout: sequence`."""

import pytest
import torch

from eegtune.models import Shape
from eegtune.models.registry import build_model

CONV, POOL = {"op": "conv", "kernel": 3, "width": 4}, {"op": "maxpool", "kernel": 2}


@pytest.fixture(autouse=True)
def one_thread():
    """On a busy machine, threads wait for each other far longer than these networks compute."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


def network(architecture, size, **settings):
    settings = {"layout": "sequence", "stem": 8, "channels": 8, "architecture": architecture} | settings
    return build_model("nas-net", settings, Shape(*size, 2, 64.0))


@pytest.mark.parametrize("size", [(1, 1, 2), (2, 1, 131), (5, 1, 64), (2, 7, 9), (3, 6, 1), (4, 1, 1)])
@pytest.mark.parametrize("settings", [{}, {"stride": 5, "stem": 1}])
def test_signals_spectrograms_and_spectra_train(size, settings):
    model = network([[CONV, POOL], [{"op": "identity"}]], size, **settings)
    batch = torch.randn(4, *size), torch.tensor([0, 1, 0, 1])
    model.prepare(lambda: iter([batch]))
    model.training_step(batch).backward()
    assert all(parameter.grad.isfinite().all() for parameter in model.parameters())


@pytest.mark.parametrize("grown", [[[CONV], [POOL], [CONV, POOL]], [[CONV, CONV], [CONV, POOL]]])
@pytest.mark.parametrize("size", [(2, 1, 128), (2, 7, 9)])
def test_a_network_that_has_grown_begins_as_its_parent_ended_and_learns_on(grown, size):
    torch.manual_seed(0)
    parent, child = network([[CONV], [CONV, POOL]], size), network(grown, size)
    x, y = torch.randn(6, *size), torch.arange(6) % 2
    parent.prepare(lambda: iter([(x, y)]))
    parent(x)  # so that its batch norms have moved
    child.inherit(parent)
    torch.testing.assert_close(child.eval()(x), parent.eval()(x))
    optimizer = torch.optim.SGD(child.train().parameters(), lr=0.1)
    for _ in range(2):
        optimizer.zero_grad()
        child.training_step((x, y)).backward()
        optimizer.step()
    assert all(
        each.grad.any() for block in child.blocks for each in block.branches.parameters() if each.ndim > 1
    )
