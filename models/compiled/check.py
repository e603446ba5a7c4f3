"""Holding a build of the C to torch's results, since a compiler or its flags can make it wrong in silence."""

import copy
import ctypes
from collections.abc import Iterator, Mapping
from typing import Any

import torch
from torch import Tensor

from eegtune.models.base import Classifier
from eegtune.models.compiled.convert import NORMS
from eegtune.models.compiled.network import compile_network
from eegtune.models.registry import build_model
from eegtune.models.shape import Shape

Sample = tuple[str, tuple[int, int, int], Mapping[str, Any]]
"""A model's name, its input's (channels, rows, times) and its settings."""

# Between them these call every function in C, with widths that fill vectors and widths that leave some over.
SAMPLES: list[Sample] = [
    ("mlp", (2, 150, 1), {"hidden": 70, "layers": 2, "batch_norm": True, "dropout": 0.3}),
    ("cnn", (4, 1, 90), {"filters": 12, "layers": 1}),
    ("cnn-gru", (2, 3, 20), {"filters": 7, "hidden": 18, "layers": 2, "kernel": 4}),
    ("eegnet", (3, 1, 470), {"kernel": 32, "filters": 9, "separable_filters": 7}),
]
TOLERANCE = 2e-4
"""Of a tensor's own largest value, so that a layer with small gradients is held as closely as the others."""
ROUNDING = 2e-6
"""Of the largest value of its kind. A gradient that should be 0, as of a bias before a norm, is only that."""


def disagreement(library: ctypes.CDLL, samples: list[Sample] = SAMPLES) -> str | None:
    """The first result that is not torch's, in words. Torch's random numbers are left as they were."""
    with torch.random.fork_rng(devices=[]), torch.enable_grad():
        found = (f"{sample[0]}: {each}" for sample in samples for each in _differences(library, sample))
        return next(found, None)


def make_sample(
    name: str, size: tuple[int, int, int], settings: Mapping[str, Any]
) -> tuple[Classifier, Tensor, Tensor]:
    """A model with no weight at a special value such as 0 or 1, and a batch for it."""
    torch.default_generator.manual_seed(0)
    model = build_model(name, settings, Shape(*size, 3, 128))
    model.class_weight, model.label_smoothing = torch.tensor([0.5, 2.0, 1.0]), 0.1
    for weights in model.parameters():
        weights.data += 0.05 * torch.randn_like(weights)
        weights.data[::2] *= 2  # so that EEGNet's limit on the norm holds back some mixtures and not others
    norms: list[Any] = [each for each in model.modules() if isinstance(each, NORMS)]
    for norm in norms:
        norm.eps = 0.5  # or it would undo the scale of the layer before it, whose gradient would be rounding
    x, y = torch.randn(13, *size) + 0.5, torch.arange(13) % 3
    model.prepare(lambda: iter([(x, y)]))
    return model, x, y


def _differences(library: ctypes.CDLL, sample: Sample) -> Iterator[str]:
    """Of a training step and then a prediction, from torch's in double precision."""
    model, x, y = make_sample(*sample)
    exact, network = copy.deepcopy(model).double(), compile_network(model, library)
    torch.default_generator.manual_seed(1)
    loss = network.backward(x, y)
    torch.default_generator.manual_seed(1)
    exact_loss = exact.loss(exact(x.double()), y)
    exact_loss.backward()
    yield from unlike({"the loss": loss}, {"the loss": exact_loss})
    yield from unlike(gradients_of(model), gradients_of(exact))
    for (name, ours), theirs in zip(model.named_buffers(), exact.buffers(), strict=True):
        yield from unlike({name: ours}, {name: theirs})
    model.eval()
    yield from unlike({"the output": network.logits(x)}, {"the output": exact.eval()(x.double())})
    x[0, 0, 0, 0] = torch.nan  # a trial that diverges must be seen to
    if network.logits(x).isnan().all(1).tolist() != [True] + [False] * (len(x) - 1):
        yield "a NaN in one window's input does not spoil that window's output alone"


def gradients_of(model: Classifier) -> dict[str, Any]:
    return {f"the gradient of {name}": each.grad for name, each in model.named_parameters()}


def unlike(ours: Mapping[str, Tensor], exact: Mapping[str, Tensor]) -> Iterator[str]:
    """Each of some tensors of one kind that differs by more than rounding, in words."""
    sizes = {name: each.abs().max().item() for name, each in exact.items()}
    for name, size in sizes.items():
        error = (ours[name] - exact[name]).abs().max().item()
        if not error <= TOLERANCE * size + ROUNDING * max(sizes.values()):
            yield f"{name} is off by {error:.2g}, where its largest value is {size:.2g}"
