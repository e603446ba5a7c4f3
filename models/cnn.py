"""A compact CNN: a learnt filter bank, a few strided blocks, and statistics over time.

Sequences are images of height 1 with the channels last, the layout in which a CPU trains them fastest.
"""

from itertools import islice

import torch
from torch import Tensor, nn

from eegtune.models.base import Batches, Layer, SequentialClassifier
from eegtune.models.layers import ACTIVATIONS, QuickDropout
from eegtune.models.settings import CnnSettings
from eegtune.models.shape import Shape

STEPS_PER_SPAN = 8
"""The filter bank's outputs in the time that one filter spans."""
POOL = 4
POWER_FLOOR = 1e-3
WHITENING_BATCHES = 50
SHRINKAGE = 0.01
FEW_CHANNELS = 3
"""With more, each filter is one mixture of the channels and one course in time: far fewer weights."""
BF16_MIN_VALUES = 200_000
"""Filters × time steps from which bfloat16 beats the layers in C, which compute in float32."""


def conv_norm(inputs: int, outputs: int, kernel: int, stride: int = 1, groups: int = 1) -> nn.Sequential:
    """Gives ceil(length / stride) steps; an even kernel is made one longer."""
    conv = nn.Conv2d(
        inputs, outputs, (1, kernel | 1), (1, stride), (0, kernel // 2), groups=groups, bias=False
    )
    return nn.Sequential(conv, nn.BatchNorm2d(outputs))


class AsImage(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.unsqueeze(2)


class ChannelsLast(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.contiguous(memory_format=torch.channels_last)


class FromImage(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.squeeze(2)


class MeanAndPeak(nn.Module):
    """Each channel's mean over time, and then each one's peak."""

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([x.mean(-1), x.amax(-1)], dim=1)


class PowerOrPeak(nn.Module):
    """Over each run of `size` steps, half of the channels give their log power, and half their peaks."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size, self.floor = size, POWER_FLOOR
        self.mean, self.peaks = nn.AvgPool2d((1, size)), nn.MaxPool2d((1, size))

    def forward(self, x: Tensor) -> Tensor:
        first, second = x.chunk(2, dim=1)
        power = torch.log(self.mean(first * first) + self.floor)
        return torch.cat([power, self.peaks(second)], dim=1)


class Whitening(nn.Module):
    """Sets each channel's slope beside it, and makes all of them uncorrelated and equally strong.

    Slow rhythms, and sources that all electrodes share, would otherwise drown the weak ones for many epochs.
    """

    matrix: Tensor

    def __init__(self, n_chans: int) -> None:
        super().__init__()
        self.register_buffer("matrix", torch.eye(2 * n_chans))

    @staticmethod
    def samples(x: Tensor) -> Tensor:
        """(batch, channels, 1, time) to (batch, 1, time, signals and slopes)."""
        slope = x - torch.cat([x[..., :1], x[..., :-1]], dim=-1)
        return torch.cat([x, slope], dim=1).permute(0, 2, 3, 1)

    def fit(self, batches: Batches) -> None:
        parts = (
            self.samples(x).flatten(0, 2).cpu().double() for x, _ in islice(batches(), WHITENING_BATCHES)
        )
        moments = torch.stack([part.T @ part / len(part) for part in parts]).mean(0).nan_to_num(0, 0, 0)
        scale = torch.where(moments.diag() > 0, moments.diag().rsqrt(), 1)
        strengths, axes = torch.linalg.eigh(scale[:, None] * moments * scale)
        self.matrix.copy_((scale[:, None] * (axes * (strengths + SHRINKAGE).rsqrt()) @ axes.T).float())

    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):  # small differences of large values
            return (self.samples(x) @ self.matrix).permute(0, 3, 1, 2)


class FilterBank(nn.Sequential):
    """Whitens a raw signal, filters it and pools what the filters give."""

    def __init__(self, n_chans: int, n_times: int, filters: int, kernel: int) -> None:
        super().__init__()
        stride = max(1, kernel // STEPS_PER_SPAN)
        self.whitening = Whitening(n_chans)
        if n_chans > FEW_CHANNELS:
            mix = nn.Conv2d(2 * n_chans, filters, 1, bias=False)
            self.filters = nn.Sequential(mix, conv_norm(filters, filters, kernel, stride, groups=filters))
        else:
            self.filters = conv_norm(2 * n_chans, filters, kernel, stride)
        self.pool = PowerOrPeak(min(POOL, -(-n_times // stride)))
        self.norm = nn.BatchNorm2d(filters)


class Cnn(SequentialClassifier[CnnSettings]):
    Settings = CnnSettings
    compiles = True

    def __init__(self, settings: CnnSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        inputs, length = shape.sequence
        activation, width = ACTIVATIONS[settings.activation], settings.filters
        self.as_image = AsImage()
        self.stem: nn.Module
        if shape.n_rows == 1:
            kernel = min(max(round(settings.span * shape.sfreq), 3), length)
            self.stem = FilterBank(inputs, length, width, kernel)
        else:
            self.stem = conv_norm(inputs, width, 3).append(activation())
        self.channels_last, self.blocks = ChannelsLast(), nn.Sequential()
        for _ in range(settings.layers):
            self.blocks.append(
                conv_norm(width, 2 * settings.filters, settings.kernel, 2).append(activation())
            )
            width = 2 * settings.filters
        # A pattern means the same at any time, but not at any frequency: a spectrum is not pooled.
        self.pool = nn.Sequential(FromImage(), nn.Flatten() if shape.n_times == 1 else MeanAndPeak())
        features = width * -(-length // 2**settings.layers) if shape.n_times == 1 else 2 * width
        self.output = nn.Sequential(QuickDropout(settings.dropout), nn.Linear(features, shape.n_outputs))

    @property
    def bf16_pays(self) -> bool:
        return self.settings.filters * self.shape.n_times >= BF16_MIN_VALUES

    def prepare(self, batches: Batches) -> None:
        if isinstance(self.stem, FilterBank):
            self.stem.whitening.fit(batches)

    def layers(self) -> list[Layer]:
        return [self.as_image, self.stem, self.channels_last, self.blocks, self.pool, self.output]
