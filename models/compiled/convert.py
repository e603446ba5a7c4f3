"""Reading a network's torch modules, and giving the operations in C that compute the same."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

from torch import nn

from eegtune.models import cnn, cnn_gru, eegnet, gru
from eegtune.models.base import Layer
from eegtune.models.compiled import folding, layers
from eegtune.models.compiled.operation import Operation
from eegtune.models.layers import QuickDropout, SameConv1d

NORMS = (nn.BatchNorm1d, nn.BatchNorm2d)
ACTIVATIONS = tuple(layers.ACTIVATION_CODES)


def convert(modules: Iterable[Layer]) -> list[Operation] | None:
    """For the modules' present mode, training or not. None if one of them has no rule."""
    left, found = list(leaves(modules)), []
    while left:
        runs = (tuple(map(type, left[:count])) for count in (3, 2, 1))
        if not (kinds := next((each for each in runs if each in RULES), None)):
            return None
        found += RULES[kinds](*left[: len(kinds)])
        left = left[len(kinds) :]
    return found


def leaves(modules: Iterable[Layer]) -> Iterator[Layer]:
    """The modules in order, with each `nn.Sequential` opened up."""
    for module in modules:
        if isinstance(module, nn.Sequential) and type(module).forward is nn.Sequential.forward:
            yield from leaves(module)
        else:
            yield module


def _convolution(conv: nn.Conv1d | nn.Conv2d) -> list[Operation]:
    assert conv.padding[-1] == conv.kernel_size[-1] // 2 and set(conv.dilation) == {1}
    return [layers.convolution(conv.weight, conv.bias, conv.stride[-1], each=conv.groups > 1)]


def _whitened(whitening: cnn.Whitening, conv: nn.Conv2d) -> list[Operation]:
    assert conv.bias is None
    return [layers.slopes(), folding.whitened_convolution(whitening.matrix, conv.weight, conv.stride[-1])]


def _activated(norm: nn.Module | None, activation: nn.Module) -> list[Operation]:
    return [layers.normalization(norm, type(activation))]


def _pooled(norm: nn.Module | None, activation: nn.Module | None, pool: nn.AvgPool1d) -> list[Operation]:
    (size,) = cast(tuple[int], pool.kernel_size)
    return [layers.normalization(norm, None if activation is None else type(activation), size)]


def _dropout(dropout: nn.Dropout) -> list[Operation]:
    return [layers.dropout(dropout.p)] if dropout.training and dropout.p else []


def _frames(frames: cnn_gru.Frames) -> list[Operation]:
    return [*_convolution(frames.conv), layers.normalization(frames.norm, nn.ReLU)]


def _last_state(last: gru.LastState) -> list[Operation]:
    weights: list[Any] = last.gru.all_weights
    return [layers.recurrence(each, is_last=number == len(weights)) for number, each in enumerate(weights, 1)]


def _filtered_mixtures(first: eegnet.FilteredMixtures) -> list[Operation]:
    return [folding.filtered_mixtures(first.temporal.weight, first.norm, first.spatial.weight)]


RULES: dict[tuple[type, ...], Callable[..., list[Operation]]] = {
    (nn.Linear,): lambda linear: [layers.convolution(linear.weight, linear.bias)],
    (nn.Conv2d,): _convolution,
    (SameConv1d,): _convolution,
    (QuickDropout,): _dropout,
    (nn.Flatten,): lambda _: [layers.flattening()],
    (nn.AvgPool1d,): lambda pool: _pooled(None, None, pool),
    **{(norm, activation, nn.AvgPool1d): _pooled for norm in NORMS for activation in ACTIVATIONS},
    **{(norm,): lambda norm: [layers.normalization(norm)] for norm in NORMS},
    **{(norm, activation): _activated for norm in NORMS for activation in ACTIVATIONS},
    **{(activation,): lambda activation: _activated(None, activation) for activation in ACTIVATIONS},
    **{(layout,): lambda _: [] for layout in (cnn.AsImage, cnn.ChannelsLast, cnn.FromImage)},
    (cnn.Whitening, nn.Conv2d): _whitened,
    (cnn.PowerOrPeak,): lambda pool: [layers.pooling(pool.size, pool.floor)],
    (cnn.MeanAndPeak,): lambda _: [layers.summary()],
    (cnn_gru.Frames,): _frames,
    (gru.LastState,): _last_state,
    (eegnet.FilteredMixtures,): _filtered_mixtures,
    (eegnet.DepthwiseConv,): lambda conv: [layers.convolution(conv.weight, each=True, longer=True)],
    (eegnet.PointwiseConv,): _convolution,
    (eegnet.DenseConv,): lambda conv: [layers.flattening(), layers.linear(conv.weight, conv.bias)],
    (eegnet.TimeFirstDropout,): _dropout,
}
"""By the exact types of a module, or of several in a row that one operation does together."""
