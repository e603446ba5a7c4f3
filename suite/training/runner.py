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
from eegtune.datasets.targets.predictions import Predictions, validation_scores
from eegtune.datasets.windows import Windows
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import OUT_OF_FOLD, Checkpoints
from eegtune.suite.store.contents import Scores
from eegtune.suite.store.plan import OWN_CODE
from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.devices import make_repeatable
from eegtune.suite.training.folds import FoldStore, Reach
from eegtune.suite.training.job import Diverged, EpochResult, Job, Training, seed_from
from eegtune.suite.training.learners.base import EpochEnd, Learner, TrainingSpec
from eegtune.suite.training.learners.registry import make_learner
from eegtune.suite.training.pretrained import WeightsByPath
from eegtune.suite.training.trainable import Hardware

LOOK_BACK = 2  # a running trial keeps this many of its latest checkpoints
CHECKED = 256  # training windows, on which a refit's outputs must be finite


@dataclass
class Runner:
    data: FoldStore
    checkpoints: Checkpoints
    precision: str
    threads: int = 1
    keeps_outputs: bool = False  # the out-of-fold ones, in each checkpoint, for a blend or a rule
    weights: WeightsByPath | None = None

    @classmethod
    def on(
        cls,
        windows: Windows,
        splits: list[Split],
        checkpoints: Checkpoints,
        hardware: Hardware,
        blend_reach: Reach | None = None,
        weights: WeightsByPath | None = None,
    ) -> "Runner":
        """With `search.blend`, `blend_reach` has the most windows to each side that it may smooth over."""
        threadpool_limits(hardware.threads)
        make_repeatable(hardware.device)
        device, reach = torch.device(hardware.device), blend_reach or {}
        data = FoldStore(windows, splits, device, hardware.gpu_share, hardware.threads, reach)
        return cls(
            data,
            checkpoints,
            hardware.precision,
            hardware.threads,
            blend_reach is not None or windows.target.has_rule,
            weights,
        )

    def run(
        self, job: Job, report: Callable[[EpochResult], None], alive: Callable[[], None] = lambda: None
    ) -> None:
        """`alive` is called once the features are ready, and after each epoch that is silently redone."""
        torch.set_num_threads(self.threads)
        training = job.training
        epoch, state = latest_checkpoint(job, self.checkpoints)
        last = job.done + 1 if job.repair else training.epochs
        began = 0.0  # the epoch in hand

        def on_epoch(epoch: int, losses: list[float | None]) -> None:
            nonlocal began
            if epoch <= job.done:
                alive()
            else:
                loss = _mean_loss(losses)
                val, val_loss, kept = self._validate(learners, training)
                seconds = time.perf_counter() - began
                self.checkpoints.save(training.checkpoint(epoch), _saved(learners) | kept)
                is_last = all(learner.is_finished for learner in learners)
                report(
                    EpochResult(
                        epoch, val, loss, seconds, _logged(learners), is_last, val_loss, learners[0].layers
                    )
                )
            began = time.perf_counter()

        while epoch < last:
            index = training.stage_of(epoch + 1)
            until = min([last, *(stage.start for stage in training.stages[index + 1 :])])
            learners = self._learners(training, index, state)
            alive()
            if state is None:
                _inherit(learners, self._parents(training, alive))
            began = time.perf_counter()
            _train(learners, epoch, until, on_epoch)
            epoch, state = until, _saved(learners) if until < last else None

    def _parents(self, training: Training, alive: Callable[[], None]) -> list[Learner]:
        """The learners whose weights it restarts from, if any. Those that are gone are trained again."""
        line = training.ancestors
        lost: list[tuple[Training, int]] = []
        parents: list[Learner] = []
        while line and not parents:
            ancestor, epoch = line.pop()
            if state := self.checkpoints.load(ancestor.checkpoint(epoch)):
                parents = self._learners(ancestor, -1, state)
            else:
                lost.append((ancestor, epoch))
        for ancestor, epoch in reversed(lost):
            children = self._learners(ancestor, -1, None)
            _inherit(children, parents)
            _train(children, 0, epoch, lambda *_: alive())
            parents = children
        return parents

    def _learners(self, training: Training, stage: int, state: Arrays | None) -> list[Learner]:
        config, recipe = training.stages[stage].config, self.data.windows.recipe
        pipeline = Pipeline.of(config, recipe)
        learners = []
        for index, fold in enumerate(self.data.folds(training.split, pipeline, training.is_refit)):
            if fold.transformer is not None:
                pipeline = Pipeline.of(config, recipe, fold.sizes)
            seed = seed_from(training.seed, training.split, training.repeat, index)
            spec = TrainingSpec(fold, seed, self.precision, training.method == OWN_CODE, self.weights)
            learners.append(make_learner(pipeline, spec))
            if state:
                learners[-1].load(under(state, f"{index}/"))
        return learners

    def _validate(self, learners: list[Learner], training: Training) -> tuple[Scores, float | None, Arrays]:
        """The scores, the loss, and what the checkpoint keeps of the outputs. A refit has none of them."""
        if training.is_refit:
            _finite(learners[0].predict(learners[0].fold.take(learners[0].fold.train[:CHECKED])[0]))
            return {}, None, {}
        windows, split = self.data.windows, self.data.splits[training.split]
        rows = np.concatenate([each.fold.held_out for each in learners])
        order = np.argsort(rows)
        found = [each.fold.validation_outputs(each.pipeline, each.predict) for each in learners]
        rows, outputs = rows[order], _finite(np.concatenate(found)[order])
        folds = [windows.predictions(own, outputs[np.searchsorted(rows, own)]) for _, own in split.folds]
        scores = validation_scores(folds, split.pooled or self.keeps_outputs)  # as a blend is scored
        kept = {OUT_OF_FOLD: outputs} if self.keeps_outputs else {}
        return scores, windows.target.loss(Predictions.joined(folds)), kept


def latest_checkpoint(
    job: Job, checkpoints: Checkpoints, look_back: int = LOOK_BACK
) -> tuple[int, Arrays | None]:
    """The last sound one among its own latest and those that it inherited, with its epoch."""
    recent = range(max(1, job.done - look_back + 1), job.done + 1)
    inherited = (stage.start for stage in job.training.stages if 0 < stage.start <= job.done)
    for epoch in sorted({*recent, *inherited}, reverse=True):
        if state := checkpoints.load(job.training.checkpoint(epoch)):
            return epoch, state
    return 0, None


def _finite(outputs: np.ndarray) -> np.ndarray:
    if not np.isfinite(outputs).all():
        raise Diverged("the predictions are not finite")
    return outputs


def _inherit(children: list[Learner], parents: list[Learner]) -> None:
    """Each fold takes from the same fold, so that no network has seen its validation windows."""
    for child, parent in zip(children, parents, strict=True) if len(children) == len(parents) else ():
        child.model.inherit(parent.model)


def _train(learners: list[Learner], done: int, until: int, on_epoch: EpochEnd) -> None:
    try:
        learners[0].train(learners, done, until, on_epoch)
    finally:
        for learner in learners:
            learner.close()


def _logged(learners: list[Learner]) -> Scores:
    """The mean over the folds of what all of them logged."""
    names = (name for name in learners[0].logged if all(name in learner.logged for learner in learners))
    return {name: fmean(learner.logged[name] for learner in learners) for name in names}


def _mean_loss(losses: list[float | None]) -> float | None:
    known = [loss for loss in losses if loss is not None]
    if not all(map(math.isfinite, known)):
        raise Diverged("the training loss is not finite")
    return sum(known) / len(known) if known else None


def _saved(learners: list[Learner]) -> Arrays:
    folds = (prefixed(each.save() | each.fold.save(), f"{index}/") for index, each in enumerate(learners))
    return {name: array for fold in folds for name, array in fold.items()}
