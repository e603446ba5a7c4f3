"""Carrying out a job: find the latest sound checkpoint, train on from it, save and report each epoch."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from eegtune.datasets.splits import Split
from eegtune.datasets.windows import Windows
from eegtune.suite.experiment.metrics import cross_entropy, validation_scores
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import Scores
from eegtune.suite.store.plan import ESTIMATOR, OWN_CODE
from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.batches import Fold, FoldStore
from eegtune.suite.training.devices import make_repeatable
from eegtune.suite.training.job import Diverged, EpochResult, Job, Training, seed_from
from eegtune.suite.training.learner import EstimatorLearner, Learner
from eegtune.suite.training.module import EpochEnd, fit
from eegtune.suite.training.stock_trainer import TrainerLearner

LOOK_BACK = 2  # a running trial keeps this many of its latest checkpoints


@dataclass
class Runner:
    data: FoldStore
    checkpoints: Checkpoints
    precision: str
    threads: int = 1

    @classmethod
    def on(
        cls,
        windows: Windows,
        splits: list[Split],
        checkpoints: Checkpoints,
        precision: str,
        threads: int,
        device: str,
        gpu_share: float,
    ) -> "Runner":
        threadpool_limits(threads)
        make_repeatable(device)
        return cls(
            FoldStore(windows, splits, torch.device(device), gpu_share, threads),
            checkpoints,
            precision,
            threads,
        )

    def run(
        self, job: Job, report: Callable[[EpochResult], None], alive: Callable[[], None] = lambda: None
    ) -> None:
        """`alive` is called once the features are ready, and after each epoch that is silently redone."""
        torch.set_num_threads(self.threads)
        training = job.training
        epoch, state = self._latest_checkpoint(job)
        last = job.done + 1 if job.repair else training.epochs

        def on_epoch(epoch: int, losses: list[float | None]) -> None:
            if epoch <= job.done:
                return alive()
            loss = _mean_loss(losses)
            val, val_loss = self._validate(learners, self.data.splits[training.split].pooled)
            seconds = time.perf_counter() - learners[0].epoch_began
            self.checkpoints.save(training.checkpoint(epoch), _state(learners))
            is_last = all(learner.is_finished for learner in learners)
            layers = learners[0].passes.layers
            report(EpochResult(epoch, val, loss, seconds, _logged(learners), is_last, val_loss, layers))

        while epoch < last:
            index = training.stage_of(epoch + 1)
            until = min([last, *(stage.start for stage in training.stages[index + 1 :])])
            learners = self._learners(training, index, state)
            alive()
            if state is None:
                _graft(learners, self._donors(training, alive))
            _train(learners, epoch, until, on_epoch)
            epoch, state = until, _state(learners)

    def _latest_checkpoint(self, job: Job) -> tuple[int, Arrays | None]:
        recent = range(max(1, job.done - LOOK_BACK + 1), job.done + 1)
        inherited = (stage.start for stage in job.training.stages if 0 < stage.start <= job.done)
        for epoch in sorted({*recent, *inherited}, reverse=True):
            if state := self.checkpoints.load(job.training.checkpoint(epoch)):
                return epoch, state
        return 0, None

    def _donors(self, training: Training, alive: Callable[[], None]) -> list[Learner]:
        """The networks that it takes weights from, if any. Those that are gone are silently trained again."""
        line = training.donors
        lost: list[tuple[Training, int]] = []
        donors: list[Learner] = []
        while line and not donors:
            donor, epoch = line.pop()
            if state := self.checkpoints.load(donor.checkpoint(epoch)):
                donors = self._learners(donor, -1, state)
            else:
                lost.append((donor, epoch))
        for donor, epoch in reversed(lost):
            heirs = self._learners(donor, -1, None)
            _graft(heirs, donors)
            _train(heirs, 0, epoch, lambda *_: alive())
            donors = heirs
        return donors

    def _learners(self, training: Training, stage: int, state: Arrays | None) -> list[Learner]:
        config, recipe = training.stages[stage].config, self.data.windows.recipe
        pipeline = Pipeline.of(config, recipe)
        learners = []
        for index, fold in enumerate(self.data.folds(training.split, pipeline)):
            if fold.transformer is not None:
                pipeline = Pipeline.of(
                    config, recipe, (fold.features.shape[1], fold.features.shape[2], fold.features.shape[3])
                )
            seed = seed_from(training.seed, training.split, training.repeat, index)
            learners.append(make_learner(training.method, pipeline, fold, seed, self.precision))
            if state:
                learners[-1].restore(under(state, f"{index}/"))
        return learners

    def _validate(self, learners: list[Learner], pooled: bool) -> tuple[Scores, float]:
        windows = self.data.windows
        folds = [learner.validate() for learner in learners]
        if not all(np.isfinite(probabilities).all() for _, probabilities in folds):
            raise Diverged("the predictions are not finite")
        return validation_scores(folds, pooled, windows.classes, windows.positive), cross_entropy(folds)


def make_learner(method: str, pipeline: Pipeline, fold: Fold, seed: int, precision: str) -> Learner:
    if method == ESTIMATOR:
        return EstimatorLearner(pipeline, fold, seed, precision)
    if method == OWN_CODE or pipeline.train.callbacks:
        return TrainerLearner(pipeline, fold, seed, precision, own_code=method == OWN_CODE)
    return Learner(pipeline, fold, seed, precision)


def _graft(heirs: list[Learner], donors: list[Learner]) -> None:
    """Each fold takes from the same fold, so that no network has seen its validation windows."""
    for heir, donor in zip(heirs, donors, strict=bool(donors)):
        heir.model.inherit(donor.model)


def _train(learners: list[Learner], done: int, until: int, on_epoch: EpochEnd) -> None:
    try:
        (fit if type(learners[0]) is Learner else _take_turns)(learners, done, until, on_epoch)
    finally:
        for learner in learners:
            learner.close()


def _take_turns(learners: list[Learner], done: int, until: int, on_epoch: EpochEnd) -> None:
    """As `fit`, for learners that have a Trainer of their own or need none."""
    for epoch in range(done, until):
        on_epoch(epoch + 1, [learner.train_epoch(epoch) for learner in learners])


def _logged(learners: list[Learner]) -> Scores:
    """The mean over the folds of what all of them logged."""
    names = (name for name in learners[0].logged if all(name in learner.logged for learner in learners))
    return {name: fmean(learner.logged[name] for learner in learners) for name in names}


def _mean_loss(losses: list[float | None]) -> float | None:
    known = [loss for loss in losses if loss is not None]
    if not all(map(math.isfinite, known)):
        raise Diverged("the training loss is not finite")
    return sum(known) / len(known) if known else None


def _state(learners: list[Learner]) -> Arrays:
    folds = (prefixed(learner.state(), f"{index}/") for index, learner in enumerate(learners))
    return {name: array for fold in folds for name, array in fold.items()}
