"""EEGNet, with the layers and the shapes of weights that braindecode gives it."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.models.base import Layer, SequentialClassifier
from eegtune.models.errors import ModelError
from eegtune.models.layers import QuickDropout, needs_signal
from eegtune.models.settings import EegNetSettings
from eegtune.models.shape import Shape


class EegNet(SequentialClassifier[EegNetSettings]):
    Settings = EegNetSettings
    compiles = True

    def __init__(self, settings: EegNetSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        needs_signal(shape)
        filters, mixed = settings.filters, settings.filters * settings.depth
        points, second = settings.separable_filters or mixed, settings.separable_kernel
        length = (
            (shape.n_times + 1 - settings.kernel % 2) // settings.pool + 1 - second % 2
        ) // settings.second_pool
        if length < 1 or shape.n_times < settings.pool:
            raise ModelError(f"needs {settings.pool * settings.second_pool} samples, not {shape.n_times}")

        def pooled(size: int) -> nn.Sequential:
            return nn.Sequential(nn.ELU(), nn.AvgPool1d(size), TimeFirstDropout(settings.dropout))

        def norm(width: int) -> nn.BatchNorm1d:
            return nn.BatchNorm1d(width, eps=1e-3, momentum=settings.momentum)

        self.temporal = nn.Conv2d(1, filters, (1, settings.kernel), bias=False)
        self.temporal_norm = norm(filters)
        self.spatial = nn.Conv2d(filters, mixed, (shape.n_chans, 1), groups=filters, bias=False)
        self.spatial_norm = norm(mixed)
        self.pool = pooled(settings.pool)
        self.depthwise = DepthwiseConv(mixed, mixed, (1, second), groups=mixed, bias=False)
        self.pointwise = PointwiseConv(mixed, points, 1, bias=False)
        self.separable_norm = norm(points)
        self.second_pool = pooled(settings.second_pool)
        self.output = DenseConv(points, shape.n_outputs, (1, length))
        nn.init.xavier_uniform_(self.spatial.weight)  # like braindecode, which leaves the others to torch
        assert self.output.bias is not None
        nn.init.zeros_(self.output.bias)

    def layers(self) -> list[Layer]:
        return [
            FilteredMixtures(self.temporal, self.temporal_norm, self.spatial),
            self.spatial_norm,
            self.pool,
            self.depthwise,
            self.pointwise,
            self.separable_norm,
            self.second_pool,
            self.output,
        ]


# These three have the weights of a 2-D convolution, as in braindecode, but take (batch, channels, time).


class DepthwiseConv(nn.Conv2d):
    """A filter for each channel, padded by half of its length."""

    def forward(self, x: Tensor) -> Tensor:
        return _filtered(x, self.weight.flatten(1))


class PointwiseConv(nn.Conv2d):
    """Mixtures of the channels."""

    def forward(self, x: Tensor) -> Tensor:
        return self.weight.flatten(1) @ x


class DenseConv(nn.Conv2d):
    """A kernel as long as the input, so it gives (batch, outputs)."""

    def forward(self, x: Tensor) -> Tensor:
        return F.linear(x.flatten(1), self.weight.flatten(1), self.bias)


class TimeFirstDropout(QuickDropout):
    """Draws its mask as (batch, time, channels), which is how the layers in C hold a sequence."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.mT.contiguous()).mT if self.training else x


@dataclass
class FilteredMixtures:
    """Filters in time, their norm, and mixtures of the channels.

    All three are linear, so it mixes first and has only the few mixtures to filter.
    """

    temporal: nn.Conv2d
    norm: nn.BatchNorm1d
    spatial: nn.Conv2d

    def __call__(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):
            x = x.to(self.temporal.weight.dtype)
            mixing, kernels, shift = self._weights(x)
            return _filtered(mixing @ x, kernels) + shift[:, None]

    def _weights(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The mixtures, and each one's filter and offset."""
        kernels, norm = self.temporal.weight.flatten(1), self.norm
        assert norm.running_mean is not None and norm.running_var is not None and norm.momentum is not None
        mixing = self.spatial.weight.flatten(1)
        mixing = mixing / mixing.norm(dim=1, keepdim=True).clamp(min=1)  # the paper's limit on the norm
        mean, variance = norm.running_mean, norm.running_var
        if norm.training:
            mean, variance = _moments(x, kernels)
            count = len(x) * x.shape[1] * (x.shape[2] + 1 - kernels.shape[1] % 2)
            with torch.no_grad():
                norm.running_mean.lerp_(mean, norm.momentum)
                norm.running_var.lerp_(variance * count / max(count - 1, 1), norm.momentum)
        scale = norm.weight * (variance + norm.eps).rsqrt()
        kernels, shift = (
            each.repeat_interleave(len(mixing) // len(scale), dim=0)
            for each in (kernels * scale[:, None], norm.bias - mean * scale)
        )
        return mixing, kernels, shift * mixing.sum(1)


def _filtered(x: Tensor, kernels: Tensor) -> Tensor:
    """Each row with its own kernel, padded by half of that. ONNX has no transform to do it with."""
    size, n_times = kernels.shape[1], x.shape[-1]
    if torch.compiler.is_exporting() or x.dtype not in (torch.float32, torch.float64):
        return F.conv1d(x, kernels[:, None], padding=size // 2, groups=len(kernels))
    length, first = _transform_length(n_times + size - 1), size - 1 - size // 2
    whole = torch.fft.irfft(torch.fft.rfft(x, length) * torch.fft.rfft(kernels.flip(1), length), length)
    return whole[..., first : first + n_times + 1 - size % 2]


def _transform_length(least: int) -> int:
    return min(factor << max(1, (-(-least // factor) - 1).bit_length()) for factor in (1, 3, 5, 9, 15))


def _moments(x: Tensor, kernels: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and variance that each filter would give over all channels.

    A full convolution's sums follow from the spectrum. The padded one lacks its first and last few values.
    """
    rows, size = x.flatten(0, 1), kernels.shape[1]
    n_times, lacking = rows.shape[1], size - 1 - size // 2
    length = _transform_length(n_times + size - 1)
    power = torch.view_as_real(torch.fft.rfft(rows, length)).square().sum(0).sum(1)
    lagged = torch.fft.irfft(power, length)[:size]
    lags = torch.arange(size, device=x.device)
    squares = ((kernels @ lagged[(lags[:, None] - lags).abs()]) * kernels).sum(1)
    total = kernels.sum(1) * rows.sum()
    apart = lags[:lacking, None] - lags[: min(lacking, n_times)]
    for edge, taps in (
        (rows[:, :lacking], kernels.flip(1)),
        (rows[:, n_times - apart.shape[1] :].flip(1), kernels),
    ):
        weights = taps[:, apart.clamp(min=0)] * (apart >= 0)  # filters × lacking values × samples at the edge
        squares = squares - ((weights @ (edge.T @ edge)) * weights).sum((1, 2))
        total = total - (weights @ edge.sum(0)).sum(1)
    count = len(rows) * (n_times + 1 - size % 2)
    return total / count, (squares / count - (total / count).square()).clamp(min=0)
