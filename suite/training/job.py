"""What a worker is asked to train, and what it reports. Plain data, which needs no torch."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from eegtune.searchers.config import Config
from eegtune.suite.store.contents import Scores
from eegtune.suite.store.plan import ESTIMATOR, NETWORK
from eegtune.suite.store.records import REFIT


def digest(*parts: Any) -> str:
    return hashlib.blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=10).hexdigest()


def seed_from(*parts: Any) -> int:
    return int(digest(*parts)[:15], 16)


@dataclass(frozen=True)
class Stage:
    """A configuration that is in force after epoch `start`. A child has its parent's stages too.

    A child inherits in one of two ways. It goes on from its parent's epoch `start`, or it begins again at
    epoch 1, with what fits of the weights that its parent had at epoch `restarts_from`.
    """

    config: Config
    start: int = 0
    restarts_from: int = 0


@dataclass(frozen=True)
class Training:
    """All that decides a training's course. Equal trainings give equal weights, so they share checkpoints."""

    stages: tuple[Stage, ...]
    seed: int
    split: int
    repeat: int = 0
    method: str = NETWORK

    @property
    def config(self) -> Config:
        return self.stages[-1].config

    @property
    def epochs(self) -> int:
        return 1 if self.method == ESTIMATOR else int(self.config["train.epochs"])

    @property
    def is_refit(self) -> bool:
        return self.repeat == REFIT

    @cached_property
    def keys(self) -> list[str]:
        """A name for each stage, which the stages before it and the seed decide."""
        keys = [digest(self.seed, self.split, self.repeat)]
        for stage in self.stages:
            restart = [stage.restarts_from] if stage.restarts_from else []
            keys.append(digest(keys[-1], stage.config, stage.start, *restart))
        return keys[1:]

    @property
    def ancestors(self) -> list[tuple["Training", int]]:
        """The line of trainings from whose weights it restarts, oldest first, each with its epoch."""
        line = (
            (replace(self, stages=self.stages[:index]), stage.restarts_from)
            for index, stage in enumerate(self.stages)
            if stage.restarts_from
        )
        return [(parent, min(epoch, parent.epochs)) for parent, epoch in line]

    def stage_of(self, epoch: int) -> int:
        """The index of the stage that trains this epoch, counted from 1."""
        return max(index for index, stage in enumerate(self.stages) if stage.start < epoch)

    def checkpoint(self, epoch: int) -> str:
        return f"{self.keys[self.stage_of(epoch)]}-{epoch}.safetensors"


@dataclass(frozen=True)
class Job:
    """Train, and report each epoch after `done`. Earlier ones are silently redone if need be."""

    arm: str
    number: int
    training: Training
    done: int
    repair: bool = False  # only to make the checkpoint of epoch `done + 1`: again, or for a refit
    # The epochs at which its scheduler may pause or stop it. Short epochs between them are reported together.
    rungs: Sequence[int] | None = None  # with None, every epoch is reported by itself

    @property
    def name(self) -> str:
        return f"{self.arm}, trial {self.number}, after epoch {self.done}"

    @classmethod
    def from_plain(cls, fields: dict[str, Any]) -> "Job":
        """Undo `asdict`."""
        training = dict(fields["training"])
        training["stages"] = tuple(Stage(**stage) for stage in training["stages"])
        return replace(cls(**fields), training=Training(**training))


@dataclass(frozen=True)
class EpochResult:
    epoch: int
    val: Scores
    loss: float | None
    seconds: float
    logged: Scores = field(default_factory=dict)  # by the model's own code
    is_last: bool = False  # the model has ended its training early
    val_loss: float | None = None  # on validation, with no weights or smoothing
    layers: str | None = None  # in C or torch's, as `analysis/compiled.py` explains
    device: str | None = None  # what it was trained on, which the worker adds
    waits: bool = True  # for the driver's verdict, or else the next epoch has begun


class Diverged(ArithmeticError):
    """The loss or the predictions are no longer finite."""
