"""What a user's LightningModule does for itself, and the Lightning callbacks that an experiment names."""

import copy
import inspect
import pkgutil
from importlib import import_module
from types import ModuleType
from typing import Any

from torch import nn

from eegtune.models.errors import ModelError
from eegtune.suite.experiment.schema import SharedTraining

NAMESPACES = ("pytorch_lightning", "lightning.pytorch")  # two copies of one library, which do not mix
DATA_HOOKS = ("train_dataloader", "val_dataloader")
OTHER_HOOKS = (
    "configure_",
    "on_",
    "optimizer_",
    "training_step",
    "validation_step",
    "lr_scheduler_step",
    "backward",
    "setup",
    "teardown",
    "transfer_batch",
)


def lightning_of(value: object) -> ModuleType | None:
    """The copy of Lightning that a module or a callback is built on."""
    homes = [base.__module__ for base in type(value).__mro__]
    return next(
        (import_module(name) for name in NAMESPACES if any(home.startswith(f"{name}.") for home in homes)),
        None,
    )


def own_hooks(network: nn.Module) -> set[str]:
    """The methods that a Trainer would call and that the user has written."""
    lightning = lightning_of(network)
    if lightning is None:
        return set()
    base = lightning.LightningModule
    names = (
        name
        for name in dir(base)
        if name.startswith(OTHER_HOOKS + DATA_HOOKS) and callable(getattr(base, name))
    )
    return {name for name in names if getattr(type(network), name) is not getattr(base, name)}


def overridden_keys(network: nn.Module) -> dict[str, str]:
    """The `train` keys that have no effect if its own code runs, each with the code that takes its place."""
    hooks = own_hooks(network)
    keys: dict[str, str] = {}
    if "configure_optimizers" in hooks:
        keys |= dict.fromkeys(("optimizer", "lr", "weight_decay", "schedule"), "configure_optimizers")
    if "training_step" in hooks:
        keys |= dict.fromkeys(("label_smoothing", "balance"), "training_step")
    if not getattr(network, "automatic_optimization", True):
        keys["clip"] = "manual optimization"
    return keys


def make_callbacks(settings: SharedTraining) -> list[Any]:
    """New ones at each call, since a callback keeps the state of one training."""
    callbacks = []
    for entry in settings.callbacks or ():
        arguments = {"name": entry} if isinstance(entry, str) else dict(entry)
        name = arguments.pop("name", None)
        try:
            target = pkgutil.resolve_name(str(name))
            callback = (
                target(**arguments)
                if inspect.isclass(target) or inspect.isfunction(target)
                else copy.deepcopy(target)
            )
        except Exception as error:
            raise ModelError(
                f"train.callbacks: {name} cannot be built ({type(error).__name__}: {error})"
            ) from error
        lightning = lightning_of(callback)
        if lightning is None or not isinstance(callback, lightning.Callback):
            raise ModelError(f"train.callbacks: {name} is not a Lightning callback")
        if isinstance(callback, lightning.callbacks.Checkpoint):
            raise ModelError(
                f"train.callbacks: leave {name} out, since eegtune keeps the best epoch's weights itself"
            )
        callbacks.append(callback)
    return callbacks
