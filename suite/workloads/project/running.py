"""Carrying out a job of a Lightning project on a worker."""

import math
import multiprocessing
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import torch
from threadpoolctl import threadpool_limits

from eegtune.models.errors import ModelError
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.tensors import Arrays
from eegtune.suite.training.devices import make_repeatable
from eegtune.suite.training.job import Diverged, EpochResult, Job, Training
from eegtune.suite.training.pretrained import WeightsByPath, weights_in
from eegtune.suite.training.runner import LOOK_BACK, latest_checkpoint
from eegtune.suite.training.trainable import Hardware, SharedFiles
from eegtune.suite.workloads.project.building import Project, at_home
from eegtune.suite.workloads.project.fitting import FinishedEpoch, Fit, weights_of
from eegtune.suite.workloads.project.trainable import ProjectTrainable, seed_of


@dataclass
class ProjectRunner:
    trainable: ProjectTrainable
    checkpoints: Checkpoints
    hardware: Hardware
    weights: WeightsByPath

    @classmethod
    def on(
        cls,
        trainable: ProjectTrainable,
        files: SharedFiles | None,
        checkpoints: Checkpoints,
        hardware: Hardware,
    ) -> "ProjectRunner":
        threadpool_limits(hardware.threads)
        make_repeatable(hardware.device)
        if sys.platform == "linux" and multiprocessing.parent_process():
            # Even if this process was spawned, a loader's workers are forks, which have the user's code.
            multiprocessing.set_start_method("fork", force=True)
        weights = weights_in(lambda: cast(SharedFiles, files).folder, trainable.weights)
        return cls(trainable, checkpoints, hardware, weights)

    def run(self, job: Job, report: Callable[[EpochResult], None], alive: Callable[[], None]) -> None:
        torch.set_num_threads(self.hardware.threads)
        training = job.training

        def on_epoch(epoch: FinishedEpoch) -> None:
            if epoch.number <= job.done:
                return alive()
            result = self._result(epoch)
            self.checkpoints.save(training.checkpoint(epoch.number), epoch.state)
            report(result)

        done, state = latest_checkpoint(job, self.checkpoints, 0 if self.trainable.replays else LOOK_BACK)
        with at_home(self.trainable.home):
            self._train(
                training, done, state, job.done + 1 if job.repair else training.epochs, on_epoch, job.done
            )

    def _train(
        self,
        training: Training,
        done: int,
        state: Arrays | None,
        last: int,
        on_epoch: Callable[[FinishedEpoch], None],
        reported: int,
    ) -> Arrays:
        """Through its stages up to epoch `last`, or until the module stops after epoch `reported`."""
        finished: list[FinishedEpoch] = []

        def remember(epoch: FinishedEpoch) -> None:
            finished[:] = [epoch]
            on_epoch(epoch)

        while done < last and not (finished and finished[0].is_last and done > reported):
            index = training.stage_of(done + 1)
            until = min([last, *(stage.start for stage in training.stages[index + 1 :])])
            donor = None if state else self._donor(training, on_epoch)
            project = Project.build(self.trainable.data, training.stages[index].config, seed_of(training))
            fit = Fit(project, self.hardware.device, self.weights, state)
            if donor:
                _take_what_fits(project.module, donor)
            fit.train(until, remember)
            if not finished or finished[0].number <= done:
                raise ModelError(
                    "the Trainer ended before an epoch was over, as it does if there is no batch"
                )
            done, state = finished[0].number, finished[0].state
        assert state
        return state

    def _donor(self, training: Training, on_epoch: Callable[[FinishedEpoch], None]) -> Arrays | None:
        """The state of any parent from whose weights it restarts. One that is gone is trained again."""
        if not training.ancestors:
            return None
        parent, epoch = training.ancestors[-1]
        return self.checkpoints.load(parent.checkpoint(epoch)) or self._train(
            parent, 0, None, epoch, lambda each: on_epoch(replace(each, number=0)), epoch
        )

    def _result(self, epoch: FinishedEpoch) -> EpochResult:
        if epoch.loss is not None and not math.isfinite(epoch.loss):
            raise Diverged("the training loss is not finite")
        logged = {name: value for name, value in epoch.logged.items() if math.isfinite(value)}
        val_loss = logged.get("val_loss", logged.get("val/loss"))
        return EpochResult(
            epoch.number, logged, epoch.loss, epoch.seconds, logged, epoch.is_last, val_loss, "torch"
        )


def _take_what_fits(module: torch.nn.Module, donor: Arrays) -> None:
    own = module.state_dict()
    fitting = {
        name: each
        for name, each in weights_of(donor).items()
        if name in own and own[name].shape == each.shape
    }
    module.load_state_dict(fitting, strict=False)
