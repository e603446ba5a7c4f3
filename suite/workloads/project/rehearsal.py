"""Trying a project on a few batches before the sweep, and noting what the run must know of it."""

import hashlib
from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from torch import Tensor

from eegtune.models.errors import ModelError
from eegtune.searchers.config import Config
from eegtune.suite.store.tensors import Arrays, pack, under, unpack
from eegtune.suite.training.pretrained import WeightsByPath
from eegtune.suite.workloads.project.building import PARTS, Project, loaders_in
from eegtune.suite.workloads.project.fitting import FinishedEpoch, Fit
from eegtune.suite.workloads.project.randomness import global_state, same_state

STEPS = ("training_step", "validation_step", "configure_optimizers")
# So many epochs give a schedule enough steps to be laid out. Only the first two are trained.
BRIEFLY = {"limit_train_batches": 2, "limit_val_batches": 2, "max_epochs": 101}


@dataclass
class Rehearsal:
    """Two epochs of two batches each. The user's errors are passed on."""

    data: str
    config: Config
    seed: int
    device: str
    weights: WeightsByPath
    logged: set[str] = field(default_factory=set)
    sizes: dict[str, list[int | None]] = field(default_factory=dict)  # of each loader's data set, by part
    first_batch: Any = None  # of validation
    set_up_drew: bool = False  # whether `setup` took random numbers from a global generator
    keeps_workers: bool = False  # whether a loader has persistent ones
    counts_steps: bool = False  # whether a scheduler does
    _epochs: list[tuple[dict[str, float], Arrays]] = field(default_factory=list)

    def __post_init__(self) -> None:
        project = Project.build(self.data, self.config, self.seed)  # not kept, since it may hold all the data
        self.data_drew = project.data_drew
        self.why_untested = next(self._lacks(project, ("test",), ("test_step",)), None)
        if lacks := list(self._lacks(project, ("train", "val"), STEPS)):
            raise ModelError(", and ".join(lacks))
        fit = Fit(project, self.device, self.weights)
        self.head = fit.start.head
        fit.train(2, self._note, self._watcher(project.lightning), **BRIEFLY)
        if self.first_batch is None:
            raise ModelError(
                f"the {'validation' if self._epochs else 'training'} loader of {self.data} gives no batch"
            )

    def _lacks(self, project: Project, parts: tuple[str, ...], steps: tuple[str, ...]) -> Iterator[str]:
        yield from (
            f"{self.data} has no {PARTS[part]} loader" for part in parts if not project.has_loader(part)
        )
        yield from (
            f"{self.config['model.name']} has no {step}" for step in steps if not project.has_step(step)
        )

    def _note(self, epoch: FinishedEpoch) -> None:
        self.logged |= epoch.logged.keys()
        self._epochs.append((epoch.logged, unpack(pack(epoch.state, {}))[0]))

    def _watcher(self, lightning: Any) -> Any:
        rehearsal, built = self, global_state()

        class Watcher(lightning.Callback):
            def setup(self, trainer: Any, module: Any, stage: str) -> None:
                rehearsal.set_up_drew = not same_state(built, global_state())

            def on_validation_batch_start(self, trainer: Any, module: Any, batch: Any, *place: Any) -> None:
                if rehearsal.first_batch is None and not trainer.sanity_checking:
                    rehearsal._see(trainer, batch)

        return Watcher()

    def _see(self, trainer: Any, batch: Any) -> None:
        self.first_batch = batch
        for part, given in (("train", trainer.train_dataloader), ("val", trainer.val_dataloaders)):
            loaders = list(loaders_in(given))
            sources = (getattr(loader, "dataset", loader) for loader in loaders)
            self.sizes[part] = [len(each) if isinstance(each, Sized) else None for each in sources]
            self.keeps_workers |= any(getattr(loader, "persistent_workers", False) for loader in loaders)
        self.counts_steps = any(each.interval == "step" for each in trainer.lr_scheduler_configs)

    @property
    def batch_digest(self) -> str:
        """Of the first batch's tensors, rounded so that other hardware gives the same."""
        sums = [
            (tuple(each.shape), f"{each.cpu().double().abs().sum():.4g}")
            for each in _tensors(self.first_batch)
        ]
        return hashlib.sha256(repr(sums).encode()).hexdigest()[:16]

    def resumes_exactly(self) -> bool:
        """Whether the second epoch comes out the same from the first one's checkpoint."""
        if self.keeps_workers:  # their random numbers are out of reach
            return False
        if len(self._epochs) < 2:
            return True
        (_, first), (logged, second) = self._epochs
        Fit(Project.build(self.data, self.config, self.seed), self.device, self.weights, first).train(
            2, self._note, **BRIEFLY
        )
        logged_again, again = self._epochs.pop()
        return _alike(logged, logged_again) and _alike(under(second, "model/"), under(again, "model/"))


def _alike(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """But for a GPU's rounding. What is logged only at the start of training is missing from the second."""
    common = first.keys() & second.keys()
    return all(np.allclose(first[name], second[name], 1e-5, 1e-7, equal_nan=True) for name in common)


def _tensors(batch: Any) -> Iterator[Tensor]:
    if isinstance(batch, Tensor):
        yield batch.abs() if batch.is_complex() else batch
    elif isinstance(batch, Mapping | list | tuple):
        for each in batch.values() if isinstance(batch, Mapping) else batch:
            yield from _tensors(each)
