"""What a worker needs to train a Lightning project. Plain data, which needs no torch."""

from dataclasses import dataclass

from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.training.job import Training, seed_from
from eegtune.suite.training.trainable import Hardware, RunJob, SharedFiles, Trainable


@dataclass(frozen=True)
class ProjectTrainable(Trainable):
    data: str  # what `data.module` names
    metric: str
    home: str  # the folder from which the project's relative paths lead
    weights: dict[str, str]  # the digest of each that `train.weights` names
    replays: bool = False  # a checkpoint lacks some of its state, so it goes on only from its first epoch

    def open(self, files: SharedFiles | None, checkpoints: Checkpoints, hardware: Hardware) -> RunJob:
        from eegtune.suite.workloads.project.running import ProjectRunner  # imports torch

        return ProjectRunner.on(self, files, checkpoints, hardware).run


def seed_of(training: Training) -> int:
    """A trial has the search's own seed, so that a plain script can repeat it."""
    return seed_from(training.seed, training.repeat) % 2**32 if training.repeat else training.seed
