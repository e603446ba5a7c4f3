"""What the two learners that descend a gradient share: how the `train` settings apply to a network."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from eegtune.models.base import Classifier
from eegtune.models.optimizers import make_optimizer
from eegtune.suite.training.augment import augment
from eegtune.suite.training.batches import slices
from eegtune.suite.training.devices import keep_rnns_in_float32
from eegtune.suite.training.learners.base import Learner
from eegtune.suite.training.pretrained import Start

WARM_UP = 0.05  # the share of a cosine schedule over which the learning rate rises


class GradientLearner(Learner):
    model: Classifier

    def _begin(self) -> None:
        train, on_cuda = self.settings, self.device.type == "cuda"
        self.model.label_smoothing, self.model.class_weight = train.label_smoothing, self.class_weights()
        self._start = Start.of(self.model.core, train, self.spec.weights, self.pipeline.shape.n_outputs)
        self.model.is_pretrained = bool(self._start.loaded)
        self._parameters = list(self.model.parameters())
        self.optimizer = make_optimizer(self._parameters, train.optimizer, train.lr, train.weight_decay)
        gains = self.spec.precision == "bf16" and (on_cuda or self.model.bf16_pays)
        self.bf16 = train.precision == "bf16" or (train.precision == "auto" and gains)
        if self.bf16 and on_cuda:
            keep_rnns_in_float32(self.model, "cuda")
        windows = len(self._order(np.random.default_rng(0)))
        self._steps_in_epoch = len(slices(windows, train.batch_size))

    def reseed(self, purpose: object) -> np.random.Generator:
        self._rng = super().reseed(purpose)
        return self._rng

    def _plain_batches(self) -> Iterator[tuple[Tensor, Tensor]]:
        """A pass over the training windows without augmentation, for a model's hooks."""
        return self.fold.batches(self.shuffled(self._rng), self.settings.batch_size)

    def _order(self, rng: np.random.Generator) -> np.ndarray:
        """The windows of one epoch."""
        positions, size = self.shuffled(rng), self.settings.batch_size
        if self.settings.drop_last and len(positions) > size:
            return positions[: len(positions) // size * size]
        return positions

    def _training_batches(self) -> Iterator[tuple[Tensor, Tensor]]:
        size, is_signal = self.settings.batch_size, self.pipeline.feature.name == "raw"
        for block in self.fold.blocks(self._order(self._rng), size):
            x, y = self.fold.take(block, lambda x: augment(x, self.settings.augment, signal=is_signal))
            sizes = [part.stop - part.start for part in slices(len(y), size)]
            yield from zip(x.split(sizes), y.split(sizes), strict=True)

    def _rate_factor(self, step: int) -> float:
        return cosine(step, self.settings.epochs * self._steps_in_epoch)


def cosine(step: int, steps: int) -> float:
    """The learning rate's factor at a step, counted from 0."""
    step, warm = min(step, steps - 1), math.ceil(WARM_UP * steps)
    if step < warm:
        return (step + 1) / warm
    return 0.5 * (1 + math.cos(math.pi * (step - warm) / (steps - warm)))


def mean_loss(losses: list[Tensor]) -> float | None:
    return float(torch.stack(losses).float().mean()) if losses else None
