"""The operations in C, each made from the weights or the torch module whose work it does.

They take and give (batch, time, channels). C trusts its arguments, so sizes and types are checked here.
"""

import ctypes
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from eegtune.models.compiled.operation import Back, Operation
from eegtune.models.compiled.tape import call, dense, do
from eegtune.models.gru import FADED
from eegtune.models.layers import LEAST_WORD, dropped_below

ACTIVATION_CODES: dict[type, int] = {nn.ReLU: 1, nn.ELU: 2}  # as norm.c numbers them
MOST_CHANNELS = 2**14  # C keeps a few values for each on its stack

T = TypeVar("T", bound=Tensor | None)


def checked(tensor: T, *shape: int) -> T:
    """A tensor that is to be handed to C, which must have that shape."""
    if tensor is not None and (
        tensor.shape != shape
        or tensor.dtype != torch.float32
        or not (tensor.is_cpu and tensor.is_contiguous())
    ):
        found = f"{tensor.type()} of {tuple(tensor.shape)}"
        raise RuntimeError(f"the layers in C need contiguous float32 of {shape} on the CPU, not {found}")
    return tensor


@lru_cache(1024)
def _sizes(*values: int) -> Any:
    return (ctypes.c_long * len(values))(*values)


def convolution(
    weight: Tensor, bias: Tensor | None = None, stride: int = 1, each: bool = False, longer: bool = False
) -> Operation:
    """A linear layer, or a convolution that is padded to give ceil(length / stride) steps.

    With `each`, every channel has its own filter. With `longer`, an even kernel gives a step more.
    """
    outputs, kernel = weight.shape[0], weight.shape[-1] if weight.ndim > 2 else 1
    name = "filter_each" if each else "convolve"

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        x = dense(x) if each else x
        batch, length, inputs = shape = x.shape
        steps = (length - 1 + (longer and kernel % 2 == 0)) // stride + 1
        sizes = _sizes(*shape, *x.stride(), steps, outputs, kernel, stride, kernel // 2)
        expected = (inputs, 1) if each else (outputs, inputs)
        at = checked(weight, *expected, *(1, kernel)[4 - weight.ndim :])
        y = x.new_empty(batch, steps, outputs)
        call(name, sizes, x, at, checked(bias, outputs), y)

        def back(d_y: Tensor) -> tuple[Tensor | None, ...]:
            d_x, d_weight = x.new_empty(shape) if needs_gradient else None, torch.empty_like(weight)
            d_bias = None if bias is None else torch.empty_like(bias)
            call(f"{name}_back", sizes, x, at, d_y, d_x, d_weight, d_bias)
            return d_x, d_weight, d_bias

        return y, back

    return Operation(forward, (weight, bias))


def linear(weight: Tensor, bias: Tensor | None) -> Operation:
    """With weights of any shape that begins with the outputs."""
    inner = convolution(weight.detach().view(len(weight), -1), bias)

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        y, flat = inner.forward(x, needs_gradient)

        def back(d_y: Tensor) -> tuple[Tensor | None, ...]:
            d_x, d_weight, d_bias = flat(d_y)
            assert d_weight is not None
            return d_x, d_weight.view_as(weight), d_bias

        return y, back

    return Operation(forward, (weight, bias))


def normalization(norm: Any, activation: type | None = None, pool: int = 1) -> Operation:
    """A batch norm, if there is one, then the activation, and then the mean of each `pool` steps."""
    kind = ACTIVATION_CODES[activation] if activation else 0
    weights = (None, None) if norm is None else (norm.weight, norm.bias)
    training = norm is not None and norm.training

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        x = dense(x)
        batch, length, width = x.shape
        if training and batch * length < 2:
            raise ValueError("a batch norm needs more than 1 value for each channel when training")
        assert width <= MOST_CHANNELS
        sizes = _sizes(*((batch, length) if pool > 1 else (1, batch * length)), width, pool, kind)
        y, found = x.new_empty(batch, length // pool, width), x.new_empty(2 * width)
        rates, running = (
            ((0, 0), weights)
            if norm is None
            else ((norm.momentum, norm.eps), (norm.running_mean, norm.running_var))
        )
        own = [checked(each, width) for each in (*weights, *running)]
        count = norm.num_batches_tracked if training else None
        call("normalize", sizes, *rates, x, *own, count, found, y)

        def back(d_y: Tensor) -> tuple[Tensor | None, ...]:
            gradients = [None if each is None else torch.empty_like(each) for each in (x, *weights)]
            call("normalize_back", sizes, training, x, *own[:2], found, d_y, *gradients)
            return tuple(gradients)

        return y, back

    return Operation(forward, weights)


def pooling(size: int, floor: float) -> Operation:
    """Half of the channels give log(power + floor), and half their peaks."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        x = dense(x)
        batch, length, width = x.shape
        sizes = *x.shape, size, -(-width // 2)
        pooled, logs = (x.new_empty(batch, length // size, width) for _ in range(2))
        call("pool", *sizes, floor, x, pooled, logs)
        return logs, partial(_back, "pool_back", sizes, x, pooled)

    return Operation(forward)


def summary() -> Operation:
    """One step, with each channel's mean over time and then each one's peak."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        x = dense(x)
        y = x.new_empty(len(x), 1, 2 * x.shape[2])
        call("summarize", *x.shape, x, y)
        return y, partial(_back, "summarize_back", x.shape, x, y)

    return Operation(forward)


def _back(name: str, sizes: Sequence[int], x: Tensor, y: Tensor, d_y: Tensor) -> tuple[Tensor]:
    d_x = torch.empty_like(x)
    call(name, *sizes, x, y, d_y, d_x)
    return (d_x,)


def entrance(width: int, length: int) -> Operation:
    """From a model's input, which lies as (batch, width, length)."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        return checked(dense(x).view(len(x), width, length), len(x), width, length).mT, lambda d_y: (None,)

    return Operation(forward)


def flattening() -> Operation:
    """One step, with all of the first channel and then all of the next."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        return dense(x.mT).view(len(x), 1, -1), lambda d_y: (d_y.view(x.mT.shape).mT,)

    return Operation(forward)


def slopes() -> Operation:
    """The signals and then their slopes. It comes before all weights."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        signals, y = dense(x.mT), x.new_empty(*x.shape[:2], 2 * x.shape[2])
        call("add_slopes", *signals.shape, signals, y)
        return y, lambda d_y: (None,)

    return Operation(forward)


def dropout(rate: float) -> Operation:
    """It drops the values that `QuickDropout` would, from the same generator."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        words = x.new_empty(-(-x.numel() // 4), dtype=torch.int64)
        do(words.random_, LEAST_WORD, None)

        def masked(values: Tensor) -> Tensor:
            y = x.new_empty(x.shape)
            call("drop", x.numel(), dropped_below(rate), 1 - rate, words, dense(values), y)
            return y

        return masked(x), lambda d_y: (masked(d_y),)

    return Operation(forward)


def recurrence(parameters: Sequence[Tensor], is_last: bool) -> Operation:
    """One layer of a GRU, which must follow a layer with weights. The last one gives its last step only."""
    w_ih, w_hh, b_ih, b_hh = parameters
    hidden = w_hh.shape[1]

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        x = x if x.stride(2) == 1 else dense(x)
        batch, steps, inputs = x.shape
        sizes = _sizes(batch, steps, inputs, hidden, x.stride(0), x.stride(1))
        gates = x.new_empty(steps if needs_gradient else 1, batch, 4 * hidden)
        states = x.new_empty(steps + 1, batch, hidden)
        states[0] = 0
        weights = checked(w_ih, 3 * hidden, inputs), checked(w_hh, 3 * hidden, hidden)
        biases = checked(b_ih, 3 * hidden), checked(b_hh, 3 * hidden)
        call("recur", sizes, needs_gradient, x, *weights, *biases, gates, states)

        def back(d_y: Tensor) -> tuple[Tensor, ...]:
            assert needs_gradient  # or the gates were not kept
            d_states, d_x = dense(d_y.transpose(0, 1)), x.new_empty(x.shape)
            rolled, d_rolled, d_hh = torch.empty_like(w_ih), torch.empty_like(w_ih), torch.empty_like(w_hh)
            d_bias, faded = x.new_empty(4 * hidden), FADED * torch.finfo(x.dtype).eps
            do(torch.cat, w_ih.detach().split(2 * hidden)[::-1], out=rolled)  # [r, z, n] to [n, r, z]
            arrays = x, rolled, w_hh, gates, states, d_states, d_x, d_rolled, d_hh, d_bias
            call("recur_back", sizes, not is_last, faded, *arrays)
            return d_x, unrolled(d_rolled), d_hh, unrolled(d_bias[: 3 * hidden]), d_bias[hidden:]

        return states[-1 if is_last else 1 :].transpose(0, 1), back

    def unrolled(gates: Tensor) -> Tensor:
        found = torch.empty_like(gates)
        do(torch.cat, [gates[hidden:], gates[:hidden]], out=found)
        return found

    return Operation(forward, (w_ih, w_hh, b_ih, b_hh))
