"""The CNN-GRU of Nejedly et al., as tuned in Pijáčková's thesis."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.models.base import Layer, SequentialClassifier
from eegtune.models.gru import LastState, is_eager_cpu
from eegtune.models.layers import QuickDropout, SameConv1d
from eegtune.models.settings import CnnGruSettings
from eegtune.models.shape import Shape

BF16_MIN_WEIGHTS = 32_768
"""Filters × hidden units from which bfloat16 beats the layers in C, which compute in float32."""


class CnnGru(SequentialClassifier[CnnGruSettings]):
    Settings = CnnGruSettings
    compiles = True

    def __init__(self, settings: CnnGruSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.conv = SameConv1d(shape.sequence[0], settings.filters, settings.kernel, settings.stride)
        self.norm = nn.BatchNorm1d(settings.filters)
        self.gru = nn.GRU(settings.filters, settings.hidden, settings.layers)
        self.dropout = QuickDropout(settings.dropout)
        self.output = nn.Linear(settings.hidden, shape.n_outputs)

    @property
    def bf16_pays(self) -> bool:
        return self.settings.filters * self.settings.hidden >= BF16_MIN_WEIGHTS

    def layers(self) -> list[Layer]:
        return [Frames(self.conv, self.norm), LastState(self.gru), self.dropout, self.output]


@dataclass
class Frames:
    """A convolution, its norm and ReLU, which give the GRU's input as (steps, batch, filters)."""

    conv: SameConv1d
    norm: nn.BatchNorm1d

    def __call__(self, x: Tensor) -> Tensor:
        return self._by_product(x) if is_eager_cpu(x) else self.norm(self.conv(x)).relu().permute(2, 0, 1)

    def _by_product(self, x: Tensor) -> Tensor:
        """The convolution as one matrix product, whose rows are already in the GRU's order."""
        (kernel,), (stride,) = self.conv.kernel_size, self.conv.stride
        if torch.is_autocast_enabled("cpu"):
            x = x.to(torch.get_autocast_dtype("cpu"))
        padded = F.pad(x, (kernel // 2, (kernel - 1) // 2)).transpose(1, 2).contiguous()
        patches = padded.unfold(1, kernel, stride).permute(1, 0, 3, 2).flatten(2).flatten(0, 1)
        weight, norm = self.conv.weight.transpose(1, 2).flatten(1), self.norm
        if norm.training:
            frames = norm(F.linear(patches, weight))
        else:
            mean, variance = norm.get_buffer("running_mean"), norm.get_buffer("running_var")
            scale = norm.weight * torch.rsqrt(variance + norm.eps)
            frames = F.linear(patches, weight * scale[:, None], norm.bias - scale * mean)
        return frames.relu_().view(-1, len(x), self.conv.out_channels)
