"""The layers in C against the torch modules that they stand in for."""

import copy
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional as F

from eegtune.models import Shape
from eegtune.models.compiled import check, layers, operation, step, tape
from eegtune.models.compiled.check import disagreement, gradients_of, make_sample, unlike
from eegtune.models.compiled.convert import convert
from eegtune.models.compiled.library import source, using
from eegtune.models.compiled.network import can_compile, compile_network
from eegtune.models.gru import LastState
from eegtune.models.layers import QuickDropout
from eegtune.models.registry import MODELS, build_model
from eegtune.suite.training import compiling

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

CASES = [
    ("mlp", (2, 150, 1), {"hidden": 70, "layers": 2, "batch_norm": True, "dropout": 0.3}),
    ("mlp", (1, 5, 1), {"activation": "elu"}),
    ("mlp", (1, 5, 1), {"layers": 0}),
    ("cnn", (1, 1, 400), {"filters": 16}),
    ("cnn", (2, 1, 50), {"filters": 5, "layers": 0}),
    ("cnn", (7, 1, 333), {"filters": 24, "span": 0.5, "layers": 2, "kernel": 4}),
    ("cnn", (2, 9, 33), {"layers": 2, "kernel": 1, "activation": "elu"}),
    ("cnn", (2, 21, 1), {"filters": 8}),
    ("cnn-gru", (1, 20, 45), {"filters": 32, "hidden": 48}),
    ("cnn-gru", (2, 1, 300), {"filters": 7, "hidden": 9, "layers": 2, "kernel": 4, "stride": 3}),
    ("unet", (2, 21, 1), {"filters": 16, "conv_layers": 5, "kernel": 2}),
    ("unet-lstm", (1, 1, 37), {"filters": 8, "conv_layers": 5, "lstm_layers": 1}),
    ("eegnet", (5, 1, 200), {}),
    ("eegnet", (1, 1, 200), {"filters": 16}),
    ("eegnet", (3, 1, 77), {"kernel": 15, "separable_kernel": 5, "depth": 3, "separable_filters": 7}),
    ("eegnet", (2, 1, 20), {"pool": 2, "second_pool": 2, "kernel": 80}),
    ("eegnet", (2, 1, 1000), {"kernel": 33, "filters": 3}),
    ("eegnet", (9, 1, 386), {}),
    ("eegnet", (2, 1, 10), {"kernel": 4, "pool": 2, "second_pool": 2}),
    ("eegnet", (2, 1, 1700), {"kernel": 250, "filters": 2, "separable_kernel": 32, "pool": 3}),
    ("eegnet", (2, 1, 64), {"kernel": 1, "filters": 2}),
    ("eegnet", (2, 1, 64), {"kernel": 2, "filters": 2}),
]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])


@pytest.fixture(autouse=True)
def library():
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    built = compiling.compiled_layers()
    assert built.library, built
    with using(built.library):
        yield built.library
    torch.set_num_threads(before)


def assert_close(ours, theirs):
    for own, other in zip(ours, theirs, strict=True):
        assert not list(unlike({"it": own}, {"it": other}))


@each_case
def test_the_loss_each_gradient_the_running_moments_and_the_output_are_torchs(case, library):
    assert disagreement(library, [case]) is None


@pytest.mark.slow
def test_a_build_with_one_small_gradient_wrong_by_one_percent_is_refused(monkeypatch):
    last = "d_gain[f] * inverse * own[k] : 0));"
    monkeypatch.setattr(compiling, "source", lambda: source().replace(last, f"{last} d_gain[f] *= 1.01f;"))
    assert "the gradient of temporal_norm.weight" in compiling._checked_build.__wrapped__().fault


def test_the_cases_have_every_network_that_is_compiled():
    assert {case[0] for case in CASES} == {
        name for name in MODELS if getattr(MODELS[name].load(), "compiles", False)
    }


def test_the_check_of_a_build_calls_every_function_in_c(library, monkeypatch):
    called = set()
    monkeypatch.setattr(
        tape, "do", lambda function, *given: called.add(function.__name__) or function(*given)
    )
    for sample in check.SAMPLES:
        model, x, y = make_sample(*sample)
        compile_network(model, library).backward(x, y)
    assert called >= set(re.findall(r"^int (\w+)\(", source(), re.MULTILINE))


@pytest.mark.parametrize("case", [*CASES, *check.SAMPLES], ids=lambda case: case[0])
def test_an_error_of_one_percent_in_any_one_gradient_is_seen(case):
    model, x, y = make_sample(*case)
    model.double().loss(model(x.double()), y).backward()
    exact = gradients_of(model)
    for name, gradient in exact.items():
        if gradient.abs().max() > 1e-9:  # that of a bias before a norm is 0
            [found] = unlike(exact | {name: gradient * 1.01}, exact)
            assert found.startswith(name)


@pytest.mark.parametrize("room", [0, step.MOST_BYTES])
@each_case
def test_later_steps_follow_new_batches_and_new_weights(case, room, library, monkeypatch):
    monkeypatch.setattr(step, "MOST_BYTES", room)
    model, x, _ = make_sample(*case)
    if not room:
        model.class_weight, model.label_smoothing = None, 0.0
    exact, network = copy.deepcopy(model).double(), compile_network(model, library)
    for seed, size in enumerate([13, 5, 13, 5]):
        batch, y = torch.randn_like(x)[:size], torch.randint(3, (size,))
        torch.manual_seed(seed)
        ours = network.backward(batch, y), torch.rand(1)
        torch.manual_seed(seed)
        exact.zero_grad()
        theirs = exact.training_step((batch.double(), y)), torch.rand(1)
        theirs[0].backward()
        assert_close([*ours, *model.buffers()], [*theirs, *exact.buffers()])
        assert not list(unlike(gradients_of(model), gradients_of(exact)))
        for weight, other in zip(model.parameters(), exact.parameters(), strict=True):
            other.data.copy_(weight.data.add_(torch.randn_like(weight), alpha=0.02))


@pytest.mark.parametrize(("room", "conversions"), [(0, 3), (step.MOST_BYTES, 2)])
def test_a_step_is_recorded_once_for_each_size_of_batch_if_there_is_room(
    room, conversions, library, monkeypatch
):
    monkeypatch.setattr(step, "MOST_BYTES", room)
    model, x, y = make_sample(*CASES[0])
    network, asked, own = compile_network(model, library), [], model.layers()
    model.layers = lambda: asked.append(True) or own
    for size in (13, 5, 13):
        network.backward(x[:size], y[:size])
    assert len(asked) == conversions


@each_case
def test_no_swapped_layer_runs_in_torch(case, library):
    model, x, y = make_sample(*case)
    weighted = next(each for each in model.modules() if list(each.parameters(recurse=False)))
    weighted.forward = lambda x: pytest.fail("torch's layer ran")
    assert compile_network(model, library).backward(x, y).isfinite()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("mlp", {"activation": "gelu"}),
        ("unet", {"activation": "tanh"}),
        ("mlp", {"hidden": 2000}),
        ("shallow", {}),
    ],
)
def test_other_activations_large_layers_and_other_networks_stay_in_torch(name, settings):
    assert not can_compile(build_model(name, settings, Shape(2, 1, 200, 3, 128)))


def test_a_subclass_with_its_own_forward_is_not_mistaken_for_its_base():
    class Residual(nn.Sequential):
        def forward(self, x):
            return x + super().forward(x)

    class Doubled(nn.Linear):
        def forward(self, x):
            return 2 * super().forward(x)

    assert convert([nn.Sequential(nn.Linear(2, 2))])
    assert convert([Residual(nn.Linear(2, 2))]) is None and convert([Doubled(2, 2)]) is None


@pytest.mark.parametrize("layer_count", [1, 2])
@pytest.mark.parametrize(("update_bias", "reaches_the_start"), [(0.0, False), (6.0, True)])
def test_only_a_faded_gradient_of_the_gru_is_cut_short(layer_count, update_bias, reaches_the_start):
    torch.manual_seed(0)
    gru, x = nn.GRU(3, 8, layer_count, batch_first=True), torch.randn(2, 150, 3, requires_grad=True)
    gru.all_weights[-1][2].data[8] = update_bias  # one unit of the top layer with a long memory
    found = operation.run(x, convert([LastState(gru)]))[:, 0], gru(x)[1][-1]
    ours, theirs = (torch.autograd.grad(y.sin().sum(), [x, *gru.parameters()]) for y in found)
    assert_close(ours, theirs)
    assert ours[0][:, 0].any() == reaches_the_start


@pytest.mark.parametrize("rate", [0.001, 0.3, 0.9])
def test_dropout_drops_its_share_at_every_place_and_keeps_the_mean(rate):
    torch.manual_seed(0)
    found = QuickDropout(rate)(torch.ones(100_000, 4))  # a column for each quarter of a random word
    np.testing.assert_allclose((found == 0).float().mean(0), rate, atol=4 * (rate / 100_000) ** 0.5)
    np.testing.assert_allclose(found.unique(), [0, 1 / (1 - rate)], rtol=1e-6)


def test_dropout_drops_what_torchs_does():
    x, found = torch.randn(5, 101, 7), []
    for drop in (lambda: operation.run(x, [layers.dropout(0.3)]), lambda: QuickDropout(0.3)(x)):
        torch.manual_seed(0)
        found.append((drop(), torch.rand(1)))
    torch.testing.assert_close(*found, rtol=0, atol=0)


def test_equal_peaks_share_their_gradient():
    x = torch.randint(3, (4, 9, 21)).float().requires_grad_()
    ours, theirs = operation.run(x, [layers.summary()])[:, 0], torch.cat([x.mean(1), x.amax(1)], dim=1)
    assert_close(*([y, *torch.autograd.grad(y.sin().sum(), x)] for y in (ours, theirs)))


def test_log_power_is_right_to_rounding_at_any_scale():
    x = torch.logspace(-9, 9, 9999).view(1, -1, 1)
    found = operation.run(x, [layers.pooling(1, 1e-30)])
    torch.testing.assert_close(found, x.double().square().log().float(), rtol=2e-7, atol=2e-7)


@pytest.mark.parametrize("each", [False, True])
def test_convolutions_of_any_size(each):
    rng = np.random.default_rng(0)
    for _ in range(150):
        batch, length, inputs, outputs, kernel, stride = map(int, rng.integers(1, [4, 40, 70, 70, 12, 6]))
        outputs = inputs if each else outputs
        shapes = (batch, inputs, length), (outputs, 1 if each else inputs, kernel), (outputs,)
        x, weight, bias = given = [torch.randn(shape, requires_grad=True) for shape in shapes]
        ours = operation.run(x.mT, [layers.convolution(weight, bias, stride, each, longer=True)]).mT
        theirs = F.conv1d(x, weight, bias, stride, kernel // 2, groups=inputs if each else 1)
        assert_close(*([y, *torch.autograd.grad(y.sin().sum(), given)] for y in (ours, theirs)))


@each_case
def test_an_input_of_another_size_or_type_never_reaches_the_c(case, library):
    model, x, _ = make_sample(*case)
    for wrong in (x.new_zeros(2, x.shape[1] + 1, x.shape[2], x.shape[3] + 1), x.half()):
        with pytest.raises(RuntimeError):
            compile_network(model, library).logits(wrong)


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "needs"), [("-march=haswell", "avx2"), ("-march=x86-64", "sse2")])
def test_narrower_vectors_give_the_same(flag, needs, monkeypatch):
    if not torch.cpu.get_capabilities().get(needs):
        pytest.skip(f"needs {needs}")
    monkeypatch.setattr(compiling, "FLAGS", (*compiling.FLAGS, flag))
    assert disagreement(compiling._load(compiling._library_file()), CASES) is None


@pytest.fixture
def sanitized():
    """Runs Python with the layers built under AddressSanitizer, which then guards torch's memory too."""
    asked = subprocess.run(["cc", "-print-file-name=libasan.so"], capture_output=True, text=True, check=True)
    if not (runtime := Path(asked.stdout.strip())).is_absolute():
        pytest.skip("needs the compiler's libasan")
    # Without the C++ library loaded first, the sanitizer fails at torch's first exception.
    own = {
        "CC": "cc -g -fsanitize=address",
        "LD_PRELOAD": f"{runtime} libstdc++.so.6",
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], env=os.environ | own, capture_output=True, text=True
    )


@pytest.mark.slow
def test_these_tests_touch_no_memory_that_is_not_theirs(sanitized):
    done = sanitized("-m", "pytest", __file__, "-q", "-s", "-m", "not slow", "-p", "no:cacheprovider")
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr


@pytest.mark.slow
def test_the_sanitizer_sees_one_value_written_past_a_tensor(sanitized):
    code = """
import torch
from eegtune.suite.training.compiling import compiled_layers
x, y = torch.zeros(3, 8), torch.zeros(15)
compiled_layers().library.summarize(1, 3, 8, x.data_ptr(), y.data_ptr())
"""
    assert re.search(r"heap-buffer-overflow.*\bsummarize\b", sanitized("-c", code).stderr, re.DOTALL)
