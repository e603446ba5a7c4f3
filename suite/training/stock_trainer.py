"""A stock Lightning Trainer that prints and writes nothing, and keeps its checkpoint in memory."""

import logging
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from eegtune.suite.training.lightning_internals import as_between_epochs

IN_MEMORY = "eegtune.ckpt"  # the checkpoint's name; no such file is ever made
BUILT = ("state_dict", "hyper_parameters", "hparams_name", "hparams_type")  # stored otherwise, or built anew


@dataclass
class CheckpointSlot:
    """Where a Trainer saves its checkpoint, and loads it from."""

    checkpoint: dict[str, Any] | None = None

    def take(self, trainer: Any) -> dict[str, Any]:
        """At the start of an epoch, or at the end of training."""
        trainer.save_checkpoint(IN_MEMORY, weights_only=False)
        assert self.checkpoint
        return self.checkpoint

    @contextmanager
    def path(self) -> Iterator[str | None]:
        """For `ckpt_path`. Lightning checks that the file exists."""
        with tempfile.NamedTemporaryFile(suffix=".ckpt") as stand_in:
            yield stand_in.name if self.checkpoint else None


def without_what_is_built(checkpoint: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in checkpoint.items() if key.removeprefix("datamodule_") not in BUILT}


def stock_trainer(
    lightning: Any, device: str, slot: CheckpointSlot, plugins: Sequence[Any] = (), **options: Any
) -> Any:
    """`lightning` is the copy of the library that the module is built on."""
    # Both copies write to the logger of the one that was imported last.
    for name in ("pytorch_lightning", "lightning.pytorch", "lightning_fabric", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
        warnings.filterwarnings("ignore", module=name)

    class InMemory(lightning.plugins.CheckpointIO):
        def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *more: Any, **options: Any) -> None:
            if str(path) == IN_MEMORY:  # not those of a ModelCheckpoint that the module brings along
                slot.checkpoint = as_between_epochs(checkpoint)

        def load_checkpoint(self, *place: Any, **options: Any) -> Any:
            return slot.checkpoint

        def remove_checkpoint(self, *place: Any) -> None:
            pass

    environments = import_module(f"{lightning.__name__}.plugins.environments")
    return lightning.Trainer(
        accelerator=device,
        devices=1,
        # With no environment of its own, it would act on SLURM's variables.
        plugins=[environments.LightningEnvironment(), InMemory(), *plugins],
        logger=import_module(f"{lightning.__name__}.loggers.logger").DummyLogger(),
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        **options,
    )


def logged_values(trainer: Any) -> dict[str, float]:
    """The latest of each single number, finite or not."""
    return {name: float(value) for name, value in trainer.callback_metrics.items() if value.numel() == 1}
