"""Training a project in a stock Trainer, so that it can stop after any epoch and go on exactly.

Nothing is seeded again between epochs, so the course is that of the user's own script. A checkpoint is taken
as the next epoch starts, when all of the last one is done, even its schedulers' steps.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import torch
from torch import Tensor

from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.attributes import Attributes, changed_attributes, plain_attributes, set_attributes
from eegtune.suite.training.learners.gradient import mean_loss
from eegtune.suite.training.lightning_internals import go_on_as_if_unbroken
from eegtune.suite.training.nested_state import from_flat, to_flat
from eegtune.suite.training.own_code import make_callbacks
from eegtune.suite.training.pretrained import Start, WeightsByPath
from eegtune.suite.training.stock_trainer import (
    CheckpointSlot,
    logged_values,
    stock_trainer,
    without_what_is_built,
)
from eegtune.suite.training.weights import to_arrays
from eegtune.suite.workloads.project import randomness
from eegtune.suite.workloads.project.building import Project
from eegtune.suite.workloads.project.inheriting import settings_as_built, with_changes


@dataclass(frozen=True)
class FinishedEpoch:
    number: int  # counted from 1
    logged: dict[str, float]
    loss: float | None
    seconds: float
    is_last: bool
    state: Arrays  # it shares the module's memory, so pack it before training goes on


class _Enough(BaseException):
    """Ends a `fit` whose later epochs are not wanted."""


@dataclass
class Fit:
    """One call of `Trainer.fit` or of its evaluations, from the beginning or from a saved state."""

    project: Project
    device: str
    weights: WeightsByPath | None = None
    saved: Arrays | None = None
    _slot: CheckpointSlot = field(default_factory=CheckpointSlot)
    _changed: Attributes = field(
        default_factory=dict
    )  # not the rest, which a child must keep as it built them
    _losses: list[Tensor] = field(default_factory=list)
    _began: float | None = None  # the epoch in hand

    def __post_init__(self) -> None:
        module = self.project.module
        self.start = Start.of(module, self.project.train, self.weights, None)
        self._first_attributes = plain_attributes(module)
        if self.saved:
            self._ours = from_flat(under(self.saved, "trainer/"))
            self._changed = self._ours["attributes"]
            self._slot.checkpoint = self._ours["checkpoint"] | {"state_dict": weights_of(self.saved)}
            module.strict_loading = False  # hooks may add layers later on

    def trainer(self, *callbacks: Any, **options: Any) -> Any:
        train = self.project.train
        options = (
            {"max_epochs": train.epochs}
            | (train.trainer.model_dump(exclude_none=True) if train.trainer else {})
            | options
        )
        every = [*callbacks, *make_callbacks(train)]
        return stock_trainer(self.project.lightning, self.device, self._slot, callbacks=every, **options)

    def train(
        self, until: int, on_epoch: Callable[[FinishedEpoch], None], *callbacks: Any, **options: Any
    ) -> None:
        """Up to the end of epoch `until`, unless the module stops earlier. `options` are the Trainer's."""
        fit, project = self, self.project

        class Epochs(project.lightning.Callback):  # type: ignore[name-defined]
            def on_fit_start(self, trainer: Any, module: Any) -> None:
                fit._settle_optimizers(trainer)

            def on_train_start(self, trainer: Any, module: Any) -> None:
                go_on_as_if_unbroken(trainer)

            def on_train_epoch_start(self, trainer: Any, module: Any) -> None:
                if fit._began is None:
                    fit._restore(trainer)
                else:
                    on_epoch(fit._finished(trainer, is_last=False))
                    if trainer.current_epoch >= until:
                        raise _Enough
                fit._began, fit._losses = time.perf_counter(), []

            def on_train_batch_end(self, trainer: Any, module: Any, outputs: Any, *batch: Any) -> None:
                if isinstance(outputs, dict) and isinstance(outputs.get("loss"), Tensor):
                    fit._losses.append(outputs["loss"].detach())

            def on_train_end(self, trainer: Any, module: Any) -> None:
                if fit._began is not None:
                    on_epoch(fit._finished(trainer, is_last=True))

        trainer = self.trainer(Epochs(), *callbacks, **options)
        try:
            with self._slot.path() as path:
                trainer.fit(project.module, datamodule=project.data, ckpt_path=path)
        except BaseException as error:
            if not isinstance(error, Exception):  # it was stopped, and Lightning tidies up only after an end
                project.data.teardown("fit")
                project.module.teardown("fit")
            if not isinstance(error, _Enough):
                raise

    def test(self) -> dict[str, float]:
        """What `test_step` logs for the saved state."""
        return next(self.evaluations("test"))

    def evaluations(self, method: Literal["validate", "test"]) -> Iterator[dict[str, float]]:
        """What the saved state logs, in one pass of that method of the Trainer after another."""
        fit, project = self, self.project

        class Restoring(project.lightning.Callback):  # type: ignore[name-defined]
            def on_test_epoch_start(self, trainer: Any, module: Any) -> None:
                fit._restore_module()
                module.eval()

            on_validation_epoch_start = on_test_epoch_start

        trainer = self.trainer(Restoring())
        project.set_up_as_for_fit(trainer)
        while True:
            with self._slot.path() as path:
                getattr(trainer, method)(
                    project.module, datamodule=project.data, ckpt_path=path, verbose=False
                )
            yield logged_values(trainer)

    def _settle_optimizers(self, trainer: Any) -> None:
        """They have been built, and Lightning has yet to load the checkpoint into them."""
        self._as_built = settings_as_built(trainer)
        for optimizer in trainer.optimizers:
            self.start.slow_down(optimizer)
        if checkpoint := self._slot.checkpoint:
            for key, own in self._as_built.items():
                checkpoint[key] = with_changes(checkpoint[key], self._ours["as_built"][key], own)

    def _generators(self, trainer: Any) -> dict[str, Any]:
        project = self.project
        roots = {"train": trainer.train_dataloader, "val": trainer.val_dataloaders}
        return randomness.own_generators(roots | {"data": project.data, "module": project.module}, trainer)

    def _restore(self, trainer: Any) -> None:
        """Only now, since the hooks for the start of training have run again."""
        if self.saved:
            self._restore_module()
            randomness.restore_states(self._generators(trainer), self._ours["generators"])
            randomness.restore_global_state(self._ours["random"], self.device)

    def _restore_module(self) -> None:
        assert self._slot.checkpoint
        self.project.module.load_state_dict(self._slot.checkpoint["state_dict"], strict=False)
        set_attributes(self.project.module, self._changed)

    def _finished(self, trainer: Any, is_last: bool) -> FinishedEpoch:
        assert self._began is not None
        seconds, module = time.perf_counter() - self._began, self.project.module
        self._changed = changed_attributes(module, self._first_attributes, self._changed)
        checkpoint = self._slot.take(trainer)
        weights = to_arrays(checkpoint["state_dict"])
        ours = {
            "checkpoint": without_what_is_built(checkpoint),
            "as_built": self._as_built,
            "attributes": self._changed,
            "random": randomness.global_state(self.device),
            "generators": randomness.states_of(self._generators(trainer)),
        }
        state = prefixed(weights, "model/") | prefixed(to_flat(ours), "trainer/")
        loss = mean_loss([each.mean() for each in self._losses])
        return FinishedEpoch(trainer.current_epoch, logged_values(trainer), loss, seconds, is_last, state)


def weights_of(state: Arrays) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in under(state, "model/").items()}
