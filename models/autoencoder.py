"""The network of Geoffroy et al. behind two autoencoders, which are trained first and then fixed."""

import math
from typing import Self

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegtune.models.base import Batches, Classifier
from eegtune.models.eeg_ecg import MIN_BLOCK, JointNetwork, check_signals, pooled_layer
from eegtune.models.layers import SameConv1d
from eegtune.models.optimizers import make_optimizer
from eegtune.models.settings import EegEcgAutoencoderSettings
from eegtune.models.shape import Shape

POOLS = (2, 2, 3)
REDUCTION = math.prod(POOLS)
"""The paper's 7,500 samples become 625 features."""


class Autoencoder(nn.Module):
    """Three pooled layers down to a code with the signal's channels, and three layers back."""

    def __init__(self, n_chans: int, filters: int, kernel: int) -> None:
        super().__init__()
        widths = [(n_chans, filters), (filters, filters), (filters, n_chans)]
        self.encoder = nn.Sequential()
        self.decoder = nn.Sequential()
        for (inputs, outputs), pool, factor in zip(widths, POOLS, reversed(POOLS), strict=True):
            self.encoder.extend(pooled_layer(inputs, outputs, kernel, pool))
            conv = SameConv1d(inputs, outputs, kernel, bias=True)
            self.decoder.extend([conv, nn.Upsample(scale_factor=factor), nn.ReLU(), nn.BatchNorm1d(outputs)])
        # The code and the reconstruction are signed, and a lone ReLU unit could die: drop the last of each.
        del self.encoder[-2], self.decoder[-2]

    def error(self, x: Tensor) -> Tensor:
        """The mean squared error of the reconstruction."""
        return F.mse_loss(self.decoder(self.encoder(x))[..., : x.shape[-1]].float(), x)


class EegEcgAutoencoder(Classifier[EegEcgAutoencoderSettings]):
    Settings = EegEcgAutoencoderSettings

    def __init__(self, settings: EegEcgAutoencoderSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        check_signals(shape, MIN_BLOCK * REDUCTION)
        self.eeg = Autoencoder(shape.n_chans - 1, settings.autoencoder_filters, settings.autoencoder_kernel)
        self.ecg = Autoencoder(1, settings.autoencoder_filters, settings.autoencoder_kernel)
        code = math.ceil(shape.n_times / REDUCTION)
        self.network = JointNetwork(shape.n_chans, code, shape.n_outputs, settings)
        self.train()

    def train(self, mode: bool = True) -> Self:
        """Keeps the autoencoders' batch statistics fixed, like their weights."""
        super().train(mode)
        self.eeg.eval()
        self.ecg.eval()
        return self

    def prepare(self, batches: Batches) -> None:
        autoencoders = nn.ModuleList([self.eeg, self.ecg]).train()
        optimizer = make_optimizer(autoencoders.parameters(), "adam", self.settings.autoencoder_lr)
        with torch.enable_grad():
            for _ in range(self.settings.autoencoder_epochs):
                for x, _y in batches():
                    (self.eeg.error(x[:, :-1, 0]) + self.ecg.error(x[:, -1:, 0])).backward()
                    optimizer.step()
                    optimizer.zero_grad()
        autoencoders.eval()

    def forward(self, x: Tensor) -> Tensor:
        with torch.no_grad():
            code = torch.cat([self.eeg.encoder(x[:, :-1, 0]), self.ecg.encoder(x[:, -1:, 0])], dim=1)
        return self.network(code)
