"""Training in a stock Lightning Trainer, for a module with code of its own and for callbacks.

`Trainer.fit` is called once, so every hook runs as it would in the user's script. It runs on a thread of its
own and waits between epochs, which lets the folds take turns and lets ASHA end the trial.
"""

import math
import threading
from collections.abc import Iterator
from queue import SimpleQueue
from types import MethodType
from typing import Any, cast

import pytorch_lightning
import torch
from torch import Tensor

from eegtune.models.custom import UserNetwork
from eegtune.models.errors import ModelError
from eegtune.models.losses import loss_of
from eegtune.suite.store.estimators import TypeCheck
from eegtune.suite.store.tensors import Arrays, prefixed, under
from eegtune.suite.training.attributes import Attributes, changed_attributes, plain_attributes, set_attributes
from eegtune.suite.training.batches import slices
from eegtune.suite.training.learners.gradient import GradientLearner, mean_loss
from eegtune.suite.training.nested_state import from_flat, to_flat
from eegtune.suite.training.own_code import lightning_of, make_callbacks, own_hooks
from eegtune.suite.training.stock_trainer import (
    CheckpointSlot,
    logged_values,
    stock_trainer,
    without_what_is_built,
)

Batch = tuple[Tensor, ...]  # x and y, and the covariates if a user's `forward` asks for them


class _Abandoned(BaseException):
    """Ends a `fit` whose trial has been stopped."""


class _Loader:
    """One pass over some batches at each iteration. They are drawn only as the first is asked for."""

    def __init__(self, batches: Any, count: int) -> None:
        self._batches, self._count = batches, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Batch]:
        yield from self._batches()


class LightningLearner(GradientLearner):
    """With the spec's `own_code`, the Trainer is given the user's module, and otherwise eegtune's model.

    Whichever of the training step and the optimizer the module lacks is made from the `train` settings.
    """

    def _begin(self) -> None:
        super()._begin()
        self.layers = "torch"
        self._losses: list[Tensor] = []
        self._own_code = own_code = self.spec.own_code
        module: Any = self.model.network if own_code else self.model
        self._module = module
        self._lightning: Any = lightning_of(self._module) or pytorch_lightning
        self._callbacks = make_callbacks(self.settings)
        if strangers := [each for each in self._callbacks if lightning_of(each) is not self._lightning]:
            raise ModelError(
                f"train.callbacks: {type(strangers[0]).__name__} must be imported from "
                f"{self._lightning.__name__}, as the model is"
            )
        self._slot = CheckpointSlot()
        self._thread: threading.Thread | None = None
        self._orders: SimpleQueue[bool] = SimpleQueue()  # to the thread: whether to go on
        self._news: SimpleQueue[BaseException | None] = SimpleQueue()  # from it: how an epoch ended
        self._has_trained = False
        self.logged_names: set[str] = set()  # also those that `logged` lacks for not being finite
        self._as_built = plain_attributes(self.model)
        self._changed: Attributes = {}  # not the rest, which a child with other settings must keep
        self._complete(own_hooks(self._module) if own_code else {"training_step"})

    def _complete(self, hooks: set[str]) -> None:
        def forward(module: Any, batch: Batch) -> Tensor:
            others = {"covariates": batch[2]} if len(batch) > 2 else {}
            return module(
                batch[0], **others, **(cast(UserNetwork, self.model).of_electrodes if self._own_code else {})
            )

        def training_step(module: Any, batch: Batch, batch_idx: int) -> Tensor:
            return self.model.loss(forward(module, batch), batch[1])

        def validation_step(module: Any, batch: Batch, batch_idx: int) -> None:
            loss = loss_of(self.pipeline.shape.target, forward(module, batch), batch[1])
            module.log("val_loss", loss, batch_size=len(batch[1]))

        def configure_optimizers(module: Any) -> Any:
            if self.settings.schedule != "cosine":
                return self.optimizer
            schedule = torch.optim.lr_scheduler.LambdaLR(
                self.optimizer, lambda _: self._rate_factor(module.trainer.global_step)
            )
            return {"optimizer": self.optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

        needed: list[Any] = [training_step, configure_optimizers]
        for function in [*needed, validation_step] if self._callbacks else needed:
            if function.__name__ not in hooks:
                setattr(self._module, function.__name__, MethodType(function, self._module))
        self._validates = "validation_step" in hooks or bool(self._callbacks)
        self.model.batches = lambda: self._plain_batches()  # a bound method would follow a copy of the model

    def _loaders(self) -> list[_Loader]:
        size, val = self.settings.batch_size, self.fold.val
        loaders = [_Loader(lambda: self._shaped(self._training_batches()), self._steps_in_epoch)]
        if self._validates:
            loaders.append(
                _Loader(lambda: self._shaped(self.fold.batches(val, size)), len(slices(len(val), size)))
            )
        return loaders

    def _shaped(self, batches: Iterator[tuple[Tensor, Tensor]]) -> Iterator[Batch]:
        for x, y in batches:
            x, others = (
                self.model.inputs(x) if isinstance(self.model, UserNetwork) and self._own_code else (x, {})
            )
            yield x, y, *others.values()

    # On the caller's thread

    def train_epoch(self, epoch: int) -> float | None:
        self._losses = []
        if self.is_finished:
            return None
        if self._thread is None:
            self._thread = threading.Thread(target=self._fit, args=[torch.get_num_threads()], daemon=True)
            self._thread.start()
        else:
            self._orders.put(True)
        if error := self._news.get():
            raise error
        return mean_loss(self._losses)

    def _forward(self, x: Tensor) -> Tensor:
        """The user's module may keep some of its layers in evaluation mode, so each gets its own back."""
        modes = [(layer, layer.training) for layer in self.model.modules()]
        try:
            return super()._forward(x)
        finally:
            for layer, mode in modes:
                layer.training = mode

    def close(self) -> None:
        if self._thread:
            self._orders.put(False)
            self._thread.join()

    def save(self) -> Arrays:
        own = {
            "checkpoint": without_what_is_built(self._slot.checkpoint or {}),
            "is_finished": self.is_finished,
            "logged": self.logged,
            "optimizer": self._optimizer_settings,
        }
        return (
            super().save()
            | prefixed(to_flat(own), "trainer/")
            | (prefixed(to_flat(self._changed), "attributes/") if self._changed else {})
        )

    @property
    def _optimizer_settings(self) -> list[Any]:
        return [self.settings.optimizer, self.settings.lr, self.settings.weight_decay, self.settings.schedule]

    def load(self, arrays: Arrays, check: TypeCheck | None = None) -> None:
        """A child with another optimizer or learning rate than its parent's starts that afresh."""
        super().load(arrays)
        own = from_flat(under(arrays, "trainer/"))
        self.is_finished, self.logged = own["is_finished"], own["logged"]
        self._changed = from_flat(changed) if (changed := under(arrays, "attributes/")) else {}
        self._slot.checkpoint = own["checkpoint"] | {"state_dict": self._module.state_dict()}
        if own["optimizer"] != self._optimizer_settings:
            self._slot.checkpoint |= {"optimizer_states": [], "lr_schedulers": []}

    # On the Trainer's thread

    def _fit(self, threads: int) -> None:
        try:
            torch.set_num_threads(threads)
            trainer = self._trainer()
            self.reseed("setup")
            with self._slot.path() as path:
                trainer.fit(self._module, *self._loaders(), ckpt_path=path)
            self._note(trainer)
            self.model.to(self.device)  # Lightning has moved it to the CPU
            self.is_finished = True
            self._news.put(None)
        except _Abandoned:
            pass
        except BaseException as error:
            self._news.put(error)

    def _note(self, trainer: Any) -> None:
        values = logged_values(trainer)
        self.logged_names |= values.keys()
        self.logged = {name: value for name, value in values.items() if math.isfinite(value)}
        self._note_attributes()
        self._slot.take(trainer)

    def _note_attributes(self) -> None:
        self._changed = changed_attributes(self.model, self._as_built, self._changed)

    def _between_epochs(self, trainer: Any) -> None:
        """At the start of an epoch all of the last one is done, even its schedulers' steps."""
        if self._has_trained:
            self._note(trainer)
            self._news.put(None)
            if not self._orders.get():
                raise _Abandoned
        else:  # only now, since the hooks for the start of training have run again on a resume
            set_attributes(self.model, self._changed)
            self._note_attributes()
        if trainer.current_epoch:  # the first is seeded as training starts, before `prepare`
            self.reseed(trainer.current_epoch)
        self._has_trained = True

    def _trainer(self) -> Any:
        lightning, learner = self._lightning, self

        class Turns(lightning.Callback):  # type: ignore[name-defined]
            def on_train_start(self, trainer: Any, module: Any) -> None:
                learner.reseed(trainer.current_epoch)
                for optimizer in trainer.optimizers:
                    learner._start.slow_down(optimizer)

            def on_train_epoch_start(self, trainer: Any, module: Any) -> None:
                learner._between_epochs(trainer)

            def on_train_batch_end(self, trainer: Any, module: Any, outputs: Any, *batch: Any) -> None:
                if isinstance(outputs, dict) and isinstance(outputs.get("loss"), Tensor):
                    learner._losses.append(outputs["loss"].detach().mean())

        class Bfloat16(lightning.plugins.MixedPrecision):  # type: ignore[name-defined]
            # Its parent refuses to clip for a fused optimizer, which matters only to float16's scaled loss.
            clip_gradients = lightning.plugins.Precision.clip_gradients

        precision = Bfloat16("bf16-mixed", self.device.type) if self.bf16 else lightning.plugins.Precision()
        return stock_trainer(
            lightning,
            self.device.type,
            self._slot,
            [precision],
            callbacks=[Turns(), *self._callbacks],
            max_epochs=self.settings.epochs,
            gradient_clip_val=(self.settings.clip or None) if self._module.automatic_optimization else None,
            num_sanity_val_steps=0,
        )
