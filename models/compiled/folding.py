"""Compiled layers whose weights are worked out from others at each step, to spare work on the signal."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from eegtune.models.compiled.layers import checked, convolution
from eegtune.models.compiled.operation import Back, Operation
from eegtune.models.compiled.tape import call, dense, do


def whitened_convolution(matrix: Tensor, weight: Tensor, stride: int) -> Operation:
    """Of `x @ matrix`, by doing that to the weights, (outputs, inputs, 1, kernel)."""

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        own = weight.new_empty(weight[:, :, 0].shape)
        do(torch.matmul, matrix, weight.detach()[:, :, 0], out=own)
        y, inner = convolution(own, stride=stride).forward(x, needs_gradient)

        def back(d_y: Tensor) -> Sequence[Tensor | None]:
            (d_x, d_own, _), d_weight = inner(d_y), torch.empty_like(weight)
            do(torch.matmul, matrix.T, d_own, out=d_weight[:, :, 0])
            return d_x, d_weight

        return y, back

    return Operation(forward, (weight,))


def filtered_mixtures(temporal: Tensor, norm: Any, spatial: Tensor) -> Operation:
    """EEGNet's filters, their norm and its mixing of channels, as `FilteredMixtures` has them."""
    filters, size, mixed, training = len(temporal), temporal.shape[-1], len(spatial), norm.training

    def forward(x: Tensor, needs_gradient: bool) -> tuple[Tensor, Back]:
        signals = dense(x.mT)
        batch, channels, length = signals.shape
        means, products, found = x.new_empty(size), x.new_empty(size, size), x.new_empty(filters, size + 2)
        if training:
            call("patch_moments", batch * channels, length, size, signals, means, products)
        mixing, kernels, shift = x.new_empty(mixed, channels), x.new_empty(mixed, 1, size), x.new_empty(mixed)
        weights = (
            checked(temporal, filters, 1, 1, size),
            checked(norm.weight, filters),
            checked(norm.bias, filters),
            checked(spatial, mixed, 1, channels, 1),
        )
        count = training * batch * channels * (length + 1 - size % 2)
        given = filters, mixed // filters, channels, size, count, *weights, means, found, mixing
        running = checked(norm.running_mean, filters), checked(norm.running_var, filters)
        call("fold", *given, norm.momentum, norm.eps, products, *running, kernels, shift)
        mixtures = x.new_empty(batch, length, mixed)
        call("mix", *signals.shape, mixed, signals, mixing, mixtures)
        y, inner = convolution(kernels, shift, each=True, longer=True).forward(mixtures, True)

        def back(d_y: Tensor) -> Sequence[Tensor | None]:
            (d_mixtures, d_kernels, d_shift), d_mixing = inner(d_y), torch.empty_like(mixing)
            call("mix_back", *signals.shape, mixed, signals, d_mixtures, d_mixing)
            gradients = [torch.empty_like(each) for each in (temporal, norm.weight, norm.bias, spatial)]
            call("fold_back", *given, d_mixing, d_kernels, d_shift, *gradients)
            return None, *gradients

        return y, back

    return Operation(forward, (temporal, norm.weight, norm.bias, spatial))
