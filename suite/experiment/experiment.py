"""An experiment that has been read and checked."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.targets.detection import Detection
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.settings import DataSettings
from eegtune.searchers.space import Config, Space, nest
from eegtune.suite.experiment.adapting import adapting_keys
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.preprocessing import choices_of, default_data
from eegtune.suite.experiment.schema import ResourceSettings, SearchSettings

SEARCHED_SECTIONS = ("features", "model", "train")


@dataclass(frozen=True)
class Experiment:
    """`document.values` is plain data with every default filled in, which is what a run stores."""

    document: Document
    code: Code = field(default_factory=Code)  # the user's own, if it names any
    written_train: dict[str | None, set[str]] = field(default_factory=dict)  # the user's keys, by pipeline

    @property
    def python_path(self) -> tuple[str, ...]:
        """The folders in which a user's own network may be."""
        return self.document.folders

    @property
    def values(self) -> dict[str, Any]:
        return self.document.values

    @cached_property
    def data(self) -> DataSettings:
        """With the default of each choice."""
        return DataSettings.model_validate(default_data(self.values["data"]))

    @cached_property
    def needs(self) -> Needs:
        sections = [nest(probe) for probe in self.probes]
        looks_around = any(
            each.get("context", {}).get(side) for each in sections for side in ("before", "after")
        )
        needs_track = looks_around or any(map(self.adapts, self.probes)) or bool(self.search.blend)
        needs = Needs.of(self.data, (each.get("data", {}) for each in sections), needs_track)
        needs = replace(needs, code=self.code)
        if "detection" not in self.values:
            return needs
        limits = [probe["context.after"] for probe in self.probes if "context.after" in probe]
        causal = self.data.causal or max(limits, default=1) == 0
        return replace(needs, detection=Detection(**self.values["detection"], causal=causal))

    def adapts(self, config: Config) -> bool:
        """Whether a trial of it is fitted to a new person's unlabelled signal."""
        return bool(adapting_keys(config, self.values["data"]))

    @cached_property
    def split(self) -> SplitSettings:
        return SplitSettings.model_validate(self.values["split"])

    @cached_property
    def search(self) -> SearchSettings:
        return SearchSettings.model_validate(self.values["search"])

    @cached_property
    def resources(self) -> ResourceSettings:
        return ResourceSettings.model_validate(self.values["resources"])

    @property
    def loggers(self) -> list[str]:
        return self.values.get("loggers", [])

    @cached_property
    def space(self) -> Space:
        """Searchers see pipelines as one choice, so their keys have a prefix that `to_config` removes."""
        if "pipelines" in self.values:
            return Space({"pipeline": {"choice": self.values["pipelines"]}})
        data = choices_of(self.values["data"])
        if arguments := self.values["data"].get("arguments"):  # those of `data.module`
            data = {"arguments": arguments}
        optional = {"data": data, "context": self.values.get("context")}
        return Space(
            {name: section for name, section in optional.items() if section}
            | {section: self.values[section] for section in SEARCHED_SECTIONS if section in self.values}
        )

    @cached_property
    def default(self) -> Config:
        return to_config(self.space.default())

    @cached_property
    def probes(self) -> list[Config]:
        return [to_config(probe) for probe in self.space.probes()]

    def in_own_keys(self, config: Config) -> Config:
        """Another experiment's configuration, keyed as this one's space is, with pipelines or without."""
        if "pipelines" not in self.values:
            return config
        return {f"pipeline.{'name' if key == 'pipeline' else key}": value for key, value in config.items()}


def make_importable(folders: Iterable[str]) -> None:
    """Last on the path, so that a user's files never shadow a library."""
    sys.path.extend(folder for folder in folders if folder not in sys.path)


def config_key(space_key: str) -> str:
    return "pipeline" if space_key == "pipeline.name" else space_key.removeprefix("pipeline.")


def to_config(suggested: Config) -> Config:
    return {config_key(key): value for key, value in suggested.items()}


def to_suggested(config: Config) -> Config:
    if "pipeline" not in config:
        return config
    return {f"pipeline.{'name' if key == 'pipeline' else key}": value for key, value in config.items()}
