"""Giving covariates to a network whose input has no place for them, such as a convolutional one."""

from collections.abc import Iterator
from typing import Any

from torch import Tensor, nn

from eegtune.models.base import Batch, Batches, Classifier
from eegtune.models.packing import unpack_covariates
from eegtune.models.settings import ModelSettings
from eegtune.models.shape import Shape

HIDDEN = 64


class WithCovariates(Classifier[ModelSettings]):
    """A small perceptron of the covariates scales and shifts each of the network's outputs.

    It starts by changing nothing, so a pretrained network begins as it was.
    """

    def __init__(self, network: Classifier, shape: Shape) -> None:
        super().__init__(network.settings, shape)
        self.network = network
        last = nn.Linear(HIDDEN, 2 * shape.n_outputs)
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
        self.of_covariates = nn.Sequential(nn.Linear(len(shape.covariates), HIDDEN), nn.GELU(), last)

    @property
    def core(self) -> nn.Module:
        return self.network

    @property
    def bf16_pays(self) -> bool:
        return self.network.bf16_pays

    def forward(self, packed: Tensor) -> Tensor:
        x, covariates = unpack_covariates(packed, self.shape)
        gain, shift = self.of_covariates(covariates).chunk(2, 1)
        return self.network(x) * (1 + gain) + shift

    def prepare(self, batches: Batches) -> None:
        self.network.prepare(self._signals(batches))

    def begin_epoch(self, epoch: int, epochs: int) -> None:
        self.network.begin_epoch(epoch, epochs)

    def end_epoch(self, batches: Batches) -> None:
        self.network.end_epoch(self._signals(batches))

    def inherit(self, parent: Any) -> None:
        self.network.inherit(parent.network)
        self.of_covariates.load_state_dict(parent.of_covariates.state_dict())

    def _signals(self, batches: Batches) -> Batches:
        def without_covariates() -> Iterator[Batch]:
            return ((unpack_covariates(packed, self.shape)[0], y) for packed, y in batches())

        return without_covariates
