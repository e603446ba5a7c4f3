"""The 1D-UNet and 1D-UNet-LSTM of Khessiba et al. Depth, widths and kernels are reconstructions."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.models.base import Classifier
from eegtune.models.errors import ModelError
from eegtune.models.layers import ACTIVATIONS, Lstm, as_sequence, conv_unit
from eegtune.models.settings import UNetLstmSettings, UNetSettings
from eegtune.models.shape import Shape

BF16_MIN_FILTERS = 128
BF16_MIN_LSTM_UNITS = 64


class Body(nn.Module):
    """The UNet proper: (batch, inputs, length) to (batch, self.width, length), or shorter with no decoder."""

    def __init__(self, settings: UNetSettings, shape: Shape, decoder: bool = True) -> None:
        super().__init__()
        inputs, length = shape.sequence
        if length < 2:
            raise ModelError("needs at least 2 bands or time steps to run along, but the features have 1")
        # Every stage needs a convolution, and the deepest level a step.
        depth = min(
            settings.depth, (settings.conv_layers - 1) // (2 if decoder else 1), length.bit_length() - 1
        )
        stages = 2 * depth + 1 if decoder else depth + 1
        each, spare = divmod(settings.conv_layers, stages)
        counts = iter([each + (stage < spare) for stage in range(stages)])

        def stage(inputs: int, outputs: int) -> nn.Sequential:
            widths = pairwise([inputs] + [outputs] * next(counts))
            return nn.Sequential(*(conv_unit(*pair, settings.kernel, settings.activation) for pair in widths))

        widths = [max(1, settings.filters >> level) for level in range(depth, -1, -1)]
        self.down = nn.ModuleList(stage(*pair) for pair in pairwise([inputs, *widths]))
        rising = pairwise(reversed(widths)) if decoder else ()
        self.up = nn.ModuleList(stage(below + width, width) for below, width in rising)
        self.width = widths[0] if decoder else widths[-1]

    def forward(self, x: Tensor) -> Tensor:
        skips = []
        for level, stage in enumerate(self.down):
            x = stage(F.max_pool1d(x, 2, ceil_mode=True) if level else x)
            skips.append(x)
        for stage, skip in zip(self.up, reversed(skips[:-1]), strict=False):
            doubled = F.interpolate(x, scale_factor=2)[..., : skip.shape[-1]]
            x = stage(torch.cat([doubled, skip], dim=1))
        return x


def dense_layers(inputs: int, outputs: int, settings: UNetSettings) -> nn.Sequential:
    hidden: list[nn.Module] = []
    for _ in range(settings.dense_layers - 1):
        activation = ACTIVATIONS[settings.activation]()
        hidden += [nn.Linear(inputs, settings.dense_units), activation, nn.Dropout(settings.dropout)]
        inputs = settings.dense_units
    return nn.Sequential(*hidden, nn.Linear(inputs, outputs))


class UNet(Classifier[UNetSettings]):
    Settings = UNetSettings
    compiles = True

    def __init__(self, settings: UNetSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.body = Body(settings, shape)
        self.dropout = nn.Dropout(settings.dropout)
        # Time is averaged away; the bands of a spectrum keep their places.
        positions = shape.n_rows if shape.n_times == 1 else 1
        self.output = dense_layers(self.body.width * positions, shape.n_outputs, settings)

    @property
    def bf16_pays(self) -> bool:
        return self.settings.filters >= BF16_MIN_FILTERS

    def forward(self, x: Tensor) -> Tensor:
        x = self.body(as_sequence(x, self.shape))
        return self.output(self.dropout(x.flatten(1) if self.shape.n_times == 1 else x.mean(-1)))


class UNetLstm(Classifier[UNetLstmSettings]):
    Settings = UNetLstmSettings
    compiles = True

    def __init__(self, settings: UNetLstmSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.body = Body(settings, shape, settings.decoder)
        self.lstm = Lstm(self.body.width, settings.lstm_units, settings.lstm_layers, settings.dropout)
        self.dropout = nn.Dropout(settings.dropout)
        self.norm = nn.BatchNorm1d(settings.lstm_units)
        self.output = dense_layers(settings.lstm_units, shape.n_outputs, settings)

    @property
    def bf16_pays(self) -> bool:
        return self.settings.filters >= BF16_MIN_FILTERS or self.settings.lstm_units >= BF16_MIN_LSTM_UNITS

    def forward(self, x: Tensor) -> Tensor:
        last = self.lstm(self.body(as_sequence(x, self.shape)).permute(2, 0, 1))
        return self.output(self.norm(self.dropout(last)))
