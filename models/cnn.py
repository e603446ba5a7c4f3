"""A compact CNN: a learnt filter bank, a few strided blocks, and statistics over time."""

import torch
from torch import Tensor, nn

from eegtune.models.base import Classifier
from eegtune.models.layers import SameConv1d, as_sequence, conv_unit
from eegtune.models.settings import CnnSettings
from eegtune.models.shape import Shape

STEPS_PER_SPAN = 8
"""The filter bank's outputs in the time that one filter spans."""
POWER_POOL = 4
POWER_FLOOR = 1e-3
BF16_MIN_VALUES = 32_000
"""Filters × time steps from which bfloat16 pays."""


class LogPower(nn.Module):
    """The logarithm of each filter's local power, so that later layers see ratios of band powers."""

    def __init__(self, pool: int) -> None:
        super().__init__()
        self.pool = nn.AvgPool1d(pool)

    def forward(self, x: Tensor) -> Tensor:
        return torch.log(self.pool(x * x) + POWER_FLOOR)


class FilterBank(nn.Module):
    """Filters a raw signal. Half of the filters give their power, and half their peaks, which keep a sign."""

    def __init__(self, n_chans: int, n_times: int, filters: int, kernel: int) -> None:
        super().__init__()
        stride = max(1, kernel // STEPS_PER_SPAN)
        pool = min(POWER_POOL, -(-n_times // stride))
        self.filters = nn.Sequential(SameConv1d(n_chans, filters, kernel, stride), nn.BatchNorm1d(filters))
        self.power = LogPower(pool)
        self.peaks = nn.MaxPool1d(pool)
        self.norm = nn.BatchNorm1d(filters)

    def forward(self, x: Tensor) -> Tensor:
        first, second = self.filters(x).chunk(2, dim=1)
        return self.norm(torch.cat([self.power(first), self.peaks(second)], dim=1))


class Cnn(Classifier[CnnSettings]):
    Settings = CnnSettings

    def __init__(self, settings: CnnSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        inputs, length = shape.sequence
        width = settings.filters
        self.stem: nn.Module
        if shape.n_rows == 1:
            kernel = min(max(round(settings.span * shape.sfreq), 3), length)
            self.stem = FilterBank(inputs, length, width, kernel)
        else:
            self.stem = conv_unit(inputs, width, 3, settings.activation)
        self.blocks = nn.Sequential()
        for _ in range(settings.layers):
            self.blocks.append(
                conv_unit(width, 2 * settings.filters, settings.kernel, settings.activation, stride=2)
            )
            width = 2 * settings.filters
        # A pattern means the same at any time, but not at any frequency: a spectrum is not pooled.
        features = width * -(-length // 2**settings.layers) if shape.n_times == 1 else 2 * width
        self.output = nn.Sequential(nn.Dropout(settings.dropout), nn.Linear(features, shape.n_outputs))

    @property
    def bf16_pays(self) -> bool:
        return self.settings.filters * self.shape.n_times >= BF16_MIN_VALUES

    def forward(self, x: Tensor) -> Tensor:
        x = self.blocks(self.stem(as_sequence(x, self.shape)))
        if self.shape.n_times == 1:
            return self.output(x.flatten(1))
        return self.output(torch.cat([x.mean(-1), x.amax(-1)], dim=1))
