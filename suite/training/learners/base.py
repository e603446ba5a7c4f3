"""The interface between a model of any kind and the code that trains it or predicts with it."""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.estimators import TypeCheck
from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.batches import Fold
from eegtune.suite.training.devices import full_float32
from eegtune.suite.training.job import seed_from
from eegtune.suite.training.pretrained import WeightsByPath
from eegtune.suite.training.weights import load_weights, to_arrays

EpochEnd = Callable[[int, list[float | None]], None]  # the epoch, counted from 1, and each fold's loss


@dataclass(frozen=True)
class TrainingSpec:
    """What one learner is trained on, and how."""

    fold: Fold
    seed: int
    precision: str = "fp32"  # the fastest that the hardware has
    own_code: bool = False  # whether a user's LightningModule trains by its own hooks
    weights: WeightsByPath | None = None  # None in a rehearsal, which loads and freezes nothing


class Learner(ABC):
    """One model, which can be trained to an epoch, predict, and be saved and loaded.

    A trial has one learner for each fold. Validation, the test and `predict` all use `predict`. Only a
    learner that is given a `spec` can train. `save` must hold all that training and predicting need, so
    that a learner that loads it goes on exactly as this one would. To that end, draw random numbers only
    after `reseed`.

    A subclass writes `train_epoch`, and has one line in `registry.LEARNERS`. A model names its learner in
    its `learner` attribute. For a model that is no torch module, it also writes `save` and `load`.

    Example:
        >>> from eegtune.suite.training.learners.registry import make_learner
        >>> from eegtune.suite.training.made_up import made_up_fold, made_up_pipeline
        >>> pipeline = made_up_pipeline("mlp")
        >>> learner = make_learner(pipeline, TrainingSpec(fold := made_up_fold(pipeline, 32, 8), seed=0))
        >>> loss = learner.train_epoch(0)
        >>> learner.predict(fold.take(fold.val)[0]).shape
        (8, 2)
    """

    def __init__(
        self, pipeline: Pipeline, model: Any, device: torch.device, spec: TrainingSpec | None
    ) -> None:
        self.pipeline, self.model, self.device = pipeline, model, device
        self.settings, self.target = pipeline.train, pipeline.recipe.target
        self.balance = "none" if self.target.is_numeric else self.settings.balance  # a run warns of that
        self.is_finished = False  # before its last epoch, as after early stopping
        self.logged: dict[str, float] = {}  # by the model's own code, in the latest epoch
        self.layers: str | None = None  # in C or torch's, as `analysis/compiled.py` explains
        if self.network is not None:
            self.network.to(device)
        if spec:
            self.spec, self.fold = spec, spec.fold
            self._begin()

    def _begin(self) -> None:  # noqa: B027
        """Get ready to train."""

    @property
    def network(self) -> nn.Module | None:
        """The model, if it is a torch module."""
        return self.model if isinstance(self.model, nn.Module) else None

    @abstractmethod
    def train_epoch(self, epoch: int) -> float | None:
        """Train an epoch, counted from 0, and return its mean loss if the model has one."""

    @classmethod
    def train(cls, folds: Sequence[Learner], done: int, until: int, on_epoch: EpochEnd) -> None:
        """Train a trial's learners side by side, from epoch `done + 1` to `until`."""
        for epoch in range(done, until):
            on_epoch(epoch + 1, [learner.train_epoch(epoch) for learner in folds])

    @torch.no_grad()
    def predict(self, x: Tensor) -> np.ndarray:
        """The target's outputs for a batch of scaled features, in float32. A value is still scaled."""
        return self.target.activate(self._forward(x)).cpu().numpy()

    def predict_array(self, x: np.ndarray) -> np.ndarray:
        """The same, in a process that may be a caller's."""
        with full_float32(self.device):
            return self.predict(torch.from_numpy(x).to(self.device))

    def _forward(self, x: Tensor) -> Tensor:
        return (self.model if self.network is None else self.network.eval())(x)

    def save(self) -> Arrays:
        """What a predictor needs of it goes under the prefixes in `store.checkpoints.PREDICTOR_PARTS`."""
        return prefixed(to_arrays(self.model.state_dict()), "model/")

    def load(self, arrays: Arrays, check: TypeCheck | None = None) -> None:
        """`check` may refuse the classes of the objects that are stored, before any is made."""
        load_weights(self.model, under(arrays, "model/"))

    def close(self) -> None:  # noqa: B027
        """Release what it holds between epochs."""

    def reseed(self, purpose: object) -> np.random.Generator:
        """Seed the global generators for an epoch or another purpose, and give one more."""
        return seed_everything(seed_from(self.spec.seed, purpose), self.pipeline, self.device)

    def class_weights(self) -> Tensor | None:
        """The weight of each stratum in the loss, if `train.balance` asks for weights."""
        if self.balance != "weights":
            return None
        counts = self.target.counts(self.fold.training_truth)
        weights = counts.sum() / np.count_nonzero(counts) / np.maximum(counts, 1)
        return torch.tensor(weights, dtype=torch.float32, device=self.device)

    def shuffled(self, rng: np.random.Generator) -> np.ndarray:
        """One epoch's training windows. Oversampling repeats each stratum's until it equals the largest."""
        train = self.fold.train
        if self.balance != "oversample":
            return rng.permutation(train)
        strata = self.target.strata(self.fold.training_truth)
        members = [rng.permutation(train[strata == stratum]) for stratum in np.unique(strata)]
        return rng.permutation(np.concatenate([np.resize(own, max(map(len, members))) for own in members]))


def seed_everything(seed: int, pipeline: Pipeline, device: torch.device) -> np.random.Generator:
    torch.default_generator.manual_seed(seed)
    if pipeline.runs_own_code:  # it may draw from these too
        random.seed(seed)
        np.random.seed(seed % 2**32)
    if device.type == "cuda":
        torch.cuda.manual_seed(seed)
    elif device.type == "mps":
        torch.mps.manual_seed(seed)
    return np.random.default_rng(seed)
