"""Making the user's DataModule and LightningModule from a configuration, as their own script would."""

import gc
import os
import pkgutil
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning
from torch.nn.parameter import is_lazy
from torch.utils.data import DataLoader, Dataset, IterableDataset

from eegtune.models.errors import ModelError
from eegtune.searchers.config import Config, nest
from eegtune.suite.experiment.schema import ProjectTraining
from eegtune.suite.store.tensors import digest_of
from eegtune.suite.training.own_code import lightning_of
from eegtune.suite.training.weights import to_arrays
from eegtune.suite.workloads.project.randomness import global_state, restore_global_state, same_state

PARTS = {"train": "training", "val": "validation", "test": "test"}  # with what a sentence calls each
SPELLINGS = {"valid": "val", "validation": "val"}
BATCH_SIZE = 64


@dataclass
class Project:
    """The objects of one training."""

    data: Any
    module: Any
    lightning: Any  # the copy of Lightning that the module is built on
    train: ProjectTraining
    data_drew: bool  # whether making the data took random numbers from a global generator

    @classmethod
    def build(cls, data_name: str, config: Config, seed: int) -> "Project":
        """It seeds, makes the data, and then makes the module."""
        gc.collect()  # a Trainer is in a cycle with its data, which may be most of the memory
        sections = nest(config)
        pytorch_lightning.seed_everything(seed, workers=False, verbose=False)
        seeded = global_state()
        made = pkgutil.resolve_name(data_name)(**sections.get("data", {}).get("arguments", {}))
        data_drew = not same_state(seeded, global_state())
        module, train = build_module(config), ProjectTraining(**sections["train"])
        lightning = lightning_of(module)
        return cls(_as_data_module(data_name, made, lightning, train), module, lightning, train, data_drew)

    def has_loader(self, part: str) -> bool:
        name = f"{part}_dataloader"
        return name in vars(self.data) or _overrides(self.data, self.lightning.LightningDataModule, name)

    def has_step(self, name: str) -> bool:
        return _overrides(self.module, self.lightning.LightningModule, name)

    def set_up_as_for_fit(self, trainer: Any) -> None:
        """What a script's `fit` would have left for its `test`, such as statistics of the training data.

        The random numbers are put back, so a `setup` that splits at random splits in the same way again.
        """
        state = global_state()
        self.data.trainer = self.module.trainer = trainer
        self.data.prepare_data()
        self.data.setup("fit")
        self.module.setup("fit")
        restore_global_state(state)

    def loaders(self, trainer: Any) -> dict[str, Any]:
        """What the hook of each part gives, as in a script that fits and then tests."""
        self.set_up_as_for_fit(trainer)
        found = {part: getattr(self.data, f"{part}_dataloader")() for part in ("train", "val")}
        if self.has_loader("test"):
            self.data.setup("test")
            found["test"] = self.data.test_dataloader()
        return found


def build_module(config: Config) -> Any:
    arguments = nest(config)["model"]
    name = arguments.pop("name")
    module = pkgutil.resolve_name(name)(**arguments)
    lightning = lightning_of(module)
    if not (lightning and isinstance(module, lightning.LightningModule)):
        raise ModelError(
            f"{name} gives a {type(module).__name__}. With data.module it must be a LightningModule, since "
            "only its own steps know what to do with a batch"
        )
    return module


def _overrides(value: Any, base: type, name: str) -> bool:
    return getattr(type(value), name) is not getattr(base, name)


def _as_data_module(name: str, made: Any, lightning: Any, train: ProjectTraining) -> Any:
    if home := lightning_of(made):
        if home is not lightning:
            raise ModelError(f"{name} is built on {home.__name__}, and the model on {lightning.__name__}")
        if not isinstance(made, lightning.LightningDataModule):
            raise ModelError(
                f"{name} gives a {type(made).__name__}, which is no LightningDataModule. If the model makes "
                "its own loaders, move them to one, or to a function that returns them"
            )
        parts, data = {}, made
    else:
        parts, data = _parts(name, made), lightning.LightningDataModule()
    if train.batch_size and not any(isinstance(each, Dataset) for each in parts.values()):
        raise ModelError(
            f"train.batch_size has no effect, since {name} makes its own loaders. Give it the size under "
            "data.arguments"
        )
    for part, source in parts.items():
        if isinstance(source, Dataset):
            shuffles = part == "train" and not isinstance(source, IterableDataset)
            source = DataLoader(source, train.batch_size or BATCH_SIZE, shuffle=shuffles)
        setattr(data, f"{part}_dataloader", _giving(source))
    return data


def _giving(loader: Any) -> Any:
    return lambda: loader


def _parts(name: str, made: Any) -> dict[str, Any]:
    found = {"train": made} if isinstance(made, Dataset | DataLoader) else None
    if isinstance(made, Mapping):
        found = {SPELLINGS.get(key, str(key)): each for key, each in made.items()}
    elif isinstance(made, tuple | list) and len(made) <= len(PARTS):
        found = dict(zip(PARTS, made, strict=False))
    if found is None or found.keys() - set(PARTS):
        raise ModelError(
            f"{name} must give a LightningDataModule, or Datasets or DataLoaders as (train, val, test) or in "
            f"a dictionary with those keys, not this {type(made).__name__}"
        )
    return {part: each for part, each in found.items() if each is not None}


def loaders_in(given: Any) -> Iterator[Any]:
    """A hook may give several, in lists, dictionaries or a CombinedLoader."""
    given = getattr(given, "flattened", given)
    if isinstance(given, Mapping | list | tuple):
        for each in given.values() if isinstance(given, Mapping) else given:
            yield from loaders_in(each) if isinstance(each, DataLoader | list | tuple) else ()
    elif given is not None:
        yield given


@contextmanager
def at_home(folder: str) -> Iterator[None]:
    """Run the user's code where its relative paths lead. The caller's random numbers stay as they are."""
    state, environment = (
        global_state(),
        {name: os.environ.get(name) for name in ("PL_GLOBAL_SEED", "PL_SEED_WORKERS")},
    )
    try:
        with chdir(folder) if Path(folder).is_dir() else nullcontext():
            yield
    finally:
        restore_global_state(state)
        for name, value in environment.items():
            os.environ.pop(name, None) if value is None else os.environ.update({name: value})


def count_parameters(config: Config) -> int:
    """Lazy layers count as nothing."""
    return sum(each.numel() for each in build_module(config).parameters() if not is_lazy(each))


def same_first_weights(configs: list[Config]) -> bool:
    """If so, what they differ in leaves trained weights meaningful, as a learning rate or a dropout does."""
    digests = set()
    for config in configs:
        pytorch_lightning.seed_everything(0, verbose=False)
        module = build_module(config)
        state = module.state_dict()
        # Only its description tells a lazy layer's size.
        digests.add(repr(module) if any(map(is_lazy, state.values())) else digest_of(to_arrays(state)))
    return len(digests) == 1
