"""Building the layers in C: what is caught before they are used, and what trains in their place."""

import os
import shutil
import sys

import pytest
import torch

from eegtune.models import Shape
from eegtune.models.compiled import check
from eegtune.models.registry import build_model
from eegtune.suite.training import compiling
from eegtune.suite.training.passes import Passes

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@pytest.fixture(autouse=True)
def as_in_a_new_worker():
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    compiling._checked_build.cache_clear()
    yield
    compiling._checked_build.cache_clear()
    torch.set_num_threads(before)


def layers_that_train(name="mlp", bf16=False, may_be_hooked=False):
    """What `Passes` says of them, which must be what a hook on torch's layer sees."""
    model, seen = build_model(name, {}, Shape(2, 1, 200, 2, 100)), []
    for module in model.children():
        module.register_forward_hook(lambda *_: seen.append(True))
    passes = Passes(model, bf16, may_be_hooked)
    assert passes.backward(torch.randn(4, 2, 1, 200), torch.tensor([0, 1, 0, 1]), 0).isfinite()
    assert bool(seen) == (passes.layers != "compiled")
    return passes.layers


def test_only_a_plain_network_in_float32_on_one_thread_trains_in_c():
    assert layers_that_train() == "compiled"
    assert layers_that_train("shallow") == layers_that_train(bf16=True) == "torch"
    assert layers_that_train(may_be_hooked=True) == "torch"
    torch.set_num_threads(2)
    assert layers_that_train() == "threads"


@pytest.mark.parametrize(
    ("key", "value", "state"),
    [
        ("CC", "no-such-compiler", "no-compiler"),
        ("CC", "false", "build-failed"),
        ("EEGTUNE_CACHE", os.devnull, "build-failed"),
        ("EEGTUNE_SHORTCUTS_OFF", "compiled", "switched-off"),
    ],
)
def test_without_a_build_torch_does_the_work(key, value, state, monkeypatch):
    monkeypatch.setenv(key, value)
    assert layers_that_train() == state


def test_a_build_with_fast_math_is_refused_and_leaves_the_cpus_rounding_alone(monkeypatch):
    monkeypatch.setenv("CC", "cc -ffast-math")
    assert layers_that_train() == "wrong-build"
    assert sys.float_info.min / 2 > 0


def test_a_build_is_checked_once_and_that_draws_none_of_the_trials_random_numbers(monkeypatch):
    for passed in compiling._library_file().parent.glob("*.passed-*"):
        passed.unlink()
    checks, own, state = [], check.disagreement, torch.get_rng_state()
    monkeypatch.setattr(check, "disagreement", lambda library: checks.append(True) or own(library))
    for _ in range(2):
        compiling._checked_build.cache_clear()
        assert compiling.compiled_layers().library
    assert len(checks) == 1 and torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize(
    "damage",
    [
        lambda own: own[:4096],
        pytest.param(lambda own: own[:4096].ljust(len(own), b"\0"), marks=pytest.mark.slow),
    ],
    ids=["truncated", "zeroed"],
)
def test_a_damaged_library_in_the_cache_is_built_again(damage, tmp_path, monkeypatch):
    built = compiling._library_file()
    path = shutil.copytree(built.parent, tmp_path / "layers") / built.name
    path.write_bytes(damage(built.read_bytes()))
    monkeypatch.setenv("EEGTUNE_CACHE", str(tmp_path))
    assert layers_that_train() == "compiled"
    assert path.read_bytes() == built.read_bytes()
