"""What a layer in C looks like from Python, and how several of them are run one after another."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegtune.models.compiled.tape import dense

Back = Callable[[Tensor], Sequence[Tensor | None]]
"""From the output's gradient to the input's, followed by those of the layer's weights."""


class Operation(NamedTuple):
    """`forward` gives the output, and the function that passes a gradient back through it."""

    forward: Callable[[Tensor, bool], tuple[Tensor, Back]]  # told whether its input needs a gradient
    weights: tuple[Tensor | None, ...] = ()


def joined(layers: Sequence[Operation]) -> Operation:
    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        y, backs = _forwards(layers, x, needs_gradient)
        return y, partial(_backwards, backs)

    return Operation(forward, tuple(weight for layer in layers for weight in layer.weights))


def _forwards(layers: Sequence[Operation], x: Tensor, needs_gradient: bool) -> tuple[Tensor, list[Back]]:
    backs = []
    for layer in layers:
        x, back = layer.forward(x, needs_gradient)
        backs.append(back)
        needs_gradient |= bool(layer.weights)
    return x, backs


def _backwards(backs: Sequence[Back], gradient: Tensor | None) -> list[Tensor | None]:
    gradients: list[Tensor | None] = []
    for back in reversed(backs):
        if gradient is not None:  # or no layer from here on has weights
            gradient, *own = back(dense(gradient))
            gradients[:0] = own
    return [gradient, *gradients]


def run(x: Tensor, layers: Sequence[Operation]) -> Tensor:
    """The layers as one node of autograd's graph."""
    if torch.is_grad_enabled():
        network = joined(layers)
        return _GraphNode.apply(x, network, *network.weights)
    for layer in layers:
        x = layer.forward(x, False)[0]
    return x


class _GraphNode(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, network: Operation, *weights: Tensor | None) -> Tensor:
        ctx.save_for_backward(x, *weights)  # so that torch notices if they change before the backward pass
        y, ctx.back = network.forward(x, ctx.needs_input_grad[0])
        return y.detach()  # the layers hold y, and it must not hold them

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        _ = ctx.saved_tensors
        d_x, *gradients = ctx.back(gradient)
        return d_x, None, *gradients
