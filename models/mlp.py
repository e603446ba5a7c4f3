"""The multi-layer perceptron."""

from itertools import pairwise

from torch import nn

from eegtune.models.base import Layer, SequentialClassifier
from eegtune.models.layers import ACTIVATIONS, QuickDropout
from eegtune.models.settings import MlpSettings
from eegtune.models.shape import Shape

BF16_MIN_WEIGHTS = 250_000


class Mlp(SequentialClassifier[MlpSettings]):
    Settings = MlpSettings
    compiles = True
    is_flat = True

    def __init__(self, settings: MlpSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        widths = [shape.n_features] + [settings.hidden] * settings.layers
        self.flatten = nn.Flatten()
        self.hidden = nn.ModuleList()
        for inputs, outputs in pairwise(widths):
            norm = [nn.BatchNorm1d(outputs)] if settings.batch_norm else []
            activation, dropout = ACTIVATIONS[settings.activation](), QuickDropout(settings.dropout)
            self.hidden.append(nn.Sequential(nn.Linear(inputs, outputs), *norm, activation, dropout))
        self.output = nn.Linear(widths[-1], shape.n_outputs)

    @property
    def bf16_pays(self) -> bool:
        return sum(parameter.numel() for parameter in self.parameters()) >= BF16_MIN_WEIGHTS

    def layers(self) -> list[Layer]:
        return [self.flatten, *self.hidden, self.output]
