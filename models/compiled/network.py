"""A torch network with its layers swapped for those in C. Its weights stay in the torch network.

Example:
    >>> if can_compile(model):
    ...     loss = compile_network(model, library).backward(x, y)
"""

import copy
import ctypes
from collections.abc import Iterator
from typing import Protocol

import torch
from torch import Tensor, nn

from eegtune.models.base import Classifier, SequentialClassifier
from eegtune.models.compiled import layers
from eegtune.models.compiled.convert import convert, leaves
from eegtune.models.compiled.library import using
from eegtune.models.compiled.operation import Operation, run
from eegtune.models.compiled.step import Steps

MOST_WEIGHTS = 400_000  # in one layer. For more, torch's products are as fast
CACHED_VALUES, LEAST_ROWS = 1 << 16, 16  # of input that is predicted at once, so that it stays in the cache


class CompiledNetwork(Protocol):
    """It takes float32 on the CPU, follows its model's mode, and calls no hook of a swapped layer."""

    def logits(self, x: Tensor) -> Tensor:
        """Without gradients."""

    def backward(self, x: Tensor, y: Tensor) -> Tensor:
        """For a model in training: set each weight's `grad`, and return the loss."""

    def close(self) -> None:
        """Release the memory that it holds between steps."""


def can_compile(model: Classifier) -> bool:
    if not model.compiles:
        return False
    if any(each.numel() > MOST_WEIGHTS or len(each) > layers.MOST_CHANNELS for each in model.parameters()):
        return False
    if isinstance(model, SequentialClassifier):
        return convert(model.layers()) is not None
    return any(_convolutions(model))


def compile_network(model: Classifier, library: ctypes.CDLL) -> CompiledNetwork:
    """For a model that `can_compile`, once it has its class weights."""
    return _Whole(model, library) if isinstance(model, SequentialClassifier) else _InParts(model, library)


class _Whole:
    """All layers and the loss are in C, so a step is recorded once and then only played."""

    def __init__(self, model: SequentialClassifier, library: ctypes.CDLL) -> None:
        self._model, self._library = model, library
        self._steps = Steps(self._operations, model.class_weight, model.label_smoothing)

    def _operations(self) -> list[Operation]:
        operations = convert(self._model.layers())
        assert operations
        return [layers.entrance(*self._model.shape.sequence), *operations]

    def logits(self, x: Tensor) -> Tensor:
        with using(self._library), torch.no_grad():
            operations, rows = self._operations(), max(LEAST_ROWS, CACHED_VALUES // x[:1].numel())
            return torch.cat([run(some, operations)[:, 0] for some in x.split(rows)])

    def backward(self, x: Tensor, y: Tensor) -> Tensor:
        with using(self._library):
            if self._model.shape.target == "classes":
                return self._steps(x, y)
            self._model.zero_grad()  # only the cross-entropy is in C, so autograd carries any other loss back
            loss = self._model.loss(run(x, self._operations())[:, 0], y)
            loss.backward()
        return loss.detach()

    def close(self) -> None:
        self._steps.forget()


class _InParts:
    """Runs a twin of the model, which shares its weights and has each run of convolutions in C."""

    def __init__(self, model: Classifier, library: ctypes.CDLL) -> None:
        self._model, self._library = model, library
        self._parameters = list(model.parameters())
        shared = {id(each): each for each in (*self._parameters, *model.buffers())}
        swapped = {id(each): _Swapped(each) for each in _convolutions(model)}
        self._twin = copy.deepcopy(model, shared | swapped)

    def _forward(self, x: Tensor) -> Tensor:
        if self._twin.training != self._model.training:
            self._twin.train(self._model.training)
        return self._twin(x)

    def logits(self, x: Tensor) -> Tensor:
        with using(self._library), torch.no_grad():
            return self._forward(x)

    def backward(self, x: Tensor, y: Tensor) -> Tensor:
        for parameter in self._parameters:
            parameter.grad = None
        with using(self._library):
            loss = self._model.loss(self._forward(x), y)
            loss.backward()
        return loss.detach()

    def close(self) -> None:
        pass


class _Swapped(nn.Module):
    """Stands in for modules that take and give (batch, channels, time)."""

    def __init__(self, modules: nn.Sequential) -> None:
        super().__init__()
        self.originals = list(leaves(modules))

    def forward(self, x: Tensor) -> Tensor:
        operations = convert(self.originals)
        assert operations
        if x.dtype != torch.float32 or not x.is_cpu:
            raise RuntimeError(f"the layers in C need float32 on the CPU, not {x.type()}")
        return run(x.mT, operations).mT


def _convolutions(module: nn.Module) -> Iterator[nn.Sequential]:
    """The largest `nn.Sequential`s within it that begin with a convolution and can be converted."""
    for child in module.children():
        if isinstance(child, nn.Sequential) and _begins_with_convolution(child) and convert([child]):
            yield child
        else:
            yield from _convolutions(child)


def _begins_with_convolution(modules: nn.Sequential) -> bool:
    return isinstance(next(leaves(modules), None), nn.Conv1d)
