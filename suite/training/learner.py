"""One fold's network with its optimizer: a training step, validation, and their state as arrays."""

import math
import random
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eegtune.models.optimizers import make_optimizer
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store import estimators
from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.augment import augment
from eegtune.suite.training.batches import Fold, slices
from eegtune.suite.training.devices import keep_rnns_in_float32
from eegtune.suite.training.job import seed_from
from eegtune.suite.training.passes import Passes, stepper
from eegtune.suite.training.weights import load_weights, to_arrays

WARM_UP = 0.05  # the share of a cosine schedule over which the learning rate rises


class Learner:
    """Random numbers are seeded afresh for each epoch, so a resumed training is the same training."""

    def __init__(self, pipeline: Pipeline, fold: Fold, seed: int, hardware_precision: str) -> None:
        self.pipeline, self.fold, self.seed = pipeline, fold, seed
        self.settings = train = pipeline.train
        self.device = fold.y.device
        self._reseed("weights")
        self.model = pipeline.build().to(self.device)
        self.model.label_smoothing = train.label_smoothing
        if train.balance == "weights":
            counts = np.pad(fold.class_counts, (0, pipeline.shape.n_outputs - len(fold.class_counts)))
            weights = counts.sum() / np.count_nonzero(counts) / np.maximum(counts, 1)
            self.model.class_weight = torch.tensor(weights, dtype=torch.float32, device=self.device)
        self._parameters = list(self.model.parameters())
        self.optimizer = make_optimizer(self._parameters, train.optimizer, train.lr, train.weight_decay)
        gains = hardware_precision == "bf16" and (self.device.type == "cuda" or self.model.bf16_pays)
        self.bf16 = train.precision == "bf16" or (train.precision == "auto" and gains)
        if self.bf16 and self.device.type == "cuda":
            keep_rnns_in_float32(self.model, "cuda")
        self.passes = Passes(self.model, self.bf16, may_be_hooked=self._runs_own_code)
        self._update = stepper(self.optimizer)
        self._losses: list[Tensor] = []
        self._step = self._steps = 0
        self.epoch_began = 0.0
        self.is_finished = False  # before its last epoch, as after early stopping
        self.logged: dict[str, float] = {}  # by the model's own code, in the latest epoch

    @property
    def _runs_own_code(self) -> bool:
        return ":" in self.pipeline.model or bool(self.settings.callbacks)

    def _reseed(self, purpose: object) -> None:
        seed = seed_from(self.seed, purpose)
        self._rng = np.random.default_rng(seed)
        torch.default_generator.manual_seed(seed)
        if self._runs_own_code:  # it may draw from these too
            random.seed(seed)
            np.random.seed(seed % 2**32)
        if self.device.type == "cuda":
            torch.cuda.manual_seed(seed)
        elif self.device.type == "mps":
            torch.mps.manual_seed(seed)

    def _order(self) -> np.ndarray:
        return self.fold.order(self._rng, self.settings.balance == "oversample")

    def _batches(self) -> Iterator[tuple[Tensor, Tensor]]:
        return self.fold.batches(self._order(), self.settings.batch_size)

    def train_epoch(self, epoch: int) -> float | None:
        """Train an epoch, counted from 0, and return its mean loss if the model has one."""
        self.epoch_began = time.perf_counter()
        self._reseed(epoch)
        self.model.train()
        if epoch == 0:
            self.model.prepare(self._batches)
        self.model.begin_epoch(epoch, self.settings.epochs)
        order = self._order()
        per_epoch = len(slices(len(order), self.settings.batch_size))
        self._step, self._steps = epoch * per_epoch, self.settings.epochs * per_epoch
        self._losses = []
        for block in self.fold.blocks(order, self.settings.batch_size):
            self._train_on(block)
        self.model.end_epoch(self._batches)
        return float(torch.stack(self._losses).mean()) if self._losses else None

    def _train_on(self, block: np.ndarray) -> None:
        settings = self.settings
        x, y = self.fold.take(block)
        x = augment(x, settings.augment, signal=self.pipeline.feature.name == "raw")
        for part in slices(len(y), settings.batch_size):
            if (loss := self.passes.backward(x[part], y[part], self._step)) is not None:
                self._descend(loss)
            self._step += 1

    def _descend(self, loss: Tensor) -> None:
        if self.settings.clip:
            foreach = self.device.type == "cpu" or None  # not every GPU has it, so there torch chooses
            torch.nn.utils.clip_grad_norm_(self._parameters, self.settings.clip, foreach=foreach)
        if self.settings.schedule == "cosine":
            self.optimizer.param_groups[0]["lr"] = self.settings.lr * cosine(self._step, self._steps)
        self._update()
        self._losses.append(loss.detach())

    @torch.no_grad()
    def validate(self) -> tuple[np.ndarray, np.ndarray]:
        """Labels and probabilities of the validation windows, in float32 like the stored predictor's."""
        self.model.eval()
        fold = self.fold
        asked = np.setdiff1d(list(fold.around.values()), -1) if fold.around else fold.val
        logits = [self.passes.logits(x) for x, _ in fold.batches(asked, self.pipeline.inference_batch)]
        probabilities = torch.cat(logits).softmax(1).cpu().numpy()
        if fold.chain and fold.around:
            around = {
                step: np.where(at < 0, -1, np.searchsorted(asked, at)) for step, at in fold.around.items()
            }
            probabilities = self.pipeline.smoothed(fold.chain, probabilities, around)
        return fold.y.cpu().numpy()[fold.val], probabilities

    def state(self) -> Arrays:
        arrays = prefixed(to_arrays(self.model.state_dict()), "model/")
        for index, parameter in enumerate(self._parameters):
            moments = to_arrays(self.optimizer.state.get(parameter, {}))
            arrays |= prefixed(moments, f"{self.settings.optimizer}/{index}/")
        return arrays | self._input_state()

    def _input_state(self) -> Arrays:
        """What a predictor needs to prepare its input as this fold did."""
        fold = self.fold
        arrays: Arrays = {}
        if fold.scaler:
            arrays |= {"scaler/mean": fold.scaler.mean, "scaler/std": fold.scaler.std}
        if fold.chain:
            arrays |= prefixed(vars(fold.chain), "context/")
        if fold.transformer is not None:
            arrays |= {
                "features/skops": fold.transformer,
                "features/shape": np.array(fold.features.shape[1:]),
            }
        return arrays

    def close(self) -> None:
        """Release what it holds between epochs."""
        self.passes.close()

    def restore(self, arrays: Arrays) -> None:
        """Take the weights, and the moments of the same kind of optimizer. Its settings stay this trial's."""
        load_weights(self.model, under(arrays, "model/"))
        moments: dict[int, dict[str, Tensor]] = {}
        for name, array in under(arrays, f"{self.settings.optimizer}/").items():
            index, key = name.split("/")
            moments.setdefault(int(index), {})[key] = torch.tensor(array)
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})
        self._update = stepper(self.optimizer)


class EstimatorLearner(Learner):
    """Fits a scikit-learn estimator, which counts as one epoch."""

    model: Any  # an EstimatorModel

    def train_epoch(self, epoch: int) -> None:
        self.epoch_began = time.perf_counter()
        self._reseed(epoch)
        positions = self._order() if self.settings.balance == "oversample" else self.fold.train
        self.model.fit(*self.fold.take(positions), seed_from(self.seed, epoch))

    def state(self) -> Arrays:
        if not hasattr(self.model, "estimator"):
            return super().state()
        return {"estimator/skops": estimators.dump(self.model.estimator)} | self._input_state()


def cosine(step: int, steps: int) -> float:
    """The learning rate's factor at a step, counted from 0."""
    warm = math.ceil(WARM_UP * steps)
    if step < warm:
        return (step + 1) / warm
    return 0.5 * (1 + math.cos(math.pi * (step - warm) / (steps - warm)))
