"""Step 2, merge: lay an experiment over those that it extends, and the command's flags over all."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

from eegtune.searchers.space import is_range
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.document import Document, KeyPath, parse
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.reading import anchored

NAMED = {("features",), ("model",), ("search", "searcher"), ("search", "scheduler")}
RANGE_OPTIONS = {"log", "default"}


@dataclass(frozen=True)
class Overrides:
    """What `--set`, `--data` and `--simulated` change."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    data: str | os.PathLike[str] | None = None
    simulated: bool = False
    objects: Objects = field(default_factory=Objects)  # gathers those in the settings and the experiment

    def __post_init__(self) -> None:
        if self.data is not None and self.simulated:
            raise UserError("give --data or --simulated, not both.")


def merge(layers: Sequence[Document], overrides: Overrides | None = None) -> Document:
    """One document, in which later layers win over earlier ones and the overrides win over all."""
    overrides = overrides or Overrides()
    flags = [
        _setting(key, overrides.objects.plain(value, tuple(key.split("."))), "--set")
        for key, value in overrides.settings.items()
    ]
    if overrides.data is not None:
        flags.append(_setting("data.path", os.fspath(overrides.data), "--data"))
    document = reduce(_overlay, [*layers, *(anchored(flag, Path.cwd()) for flag in flags)])
    document = _for_all_pipelines(_with_combining_together(document, flags), flags)
    if overrides.simulated:
        document = _on_simulated_data(document, overrides.settings)
    if isinstance(section := document.values.get("data"), dict):  # the data have one origin, the latest named
        if overrides.data is not None or (overrides.settings.get("data.path") and not overrides.simulated):
            section.pop("simulated", None)
        elif section.get("simulated"):
            section.pop("path", None)
    return document


def with_shared_training(document: Document) -> Document:
    """Give each pipeline the top-level `train` and `context` settings that it does not set itself."""
    pipelines = document.values.get("pipelines")
    if not isinstance(pipelines, list):
        return document
    shared = {"train": document.values.get("train") or {}}
    if document.values.get("context"):
        shared["context"] = document.values["context"]
    whole = [_merge(shared, each, ()) for each in pipelines]
    for given, merged in zip(pipelines, whole, strict=True):
        if isinstance(given, dict) and given.get("context", True) is None:  # this one goes without
            del merged["context"]
    return replace(document, values=document.values | {"pipelines": whole})


def _with_combining_together(document: Document, flags: Sequence[Document]) -> Document:
    """Flags on how trials are combined count as one layer, so that none of them displaces another."""
    sections = (each for flag in flags if isinstance(each := flag.values.get("search"), dict))
    given = {key: each[key] for each in sections for key in ("blend", "finalists", "ensemble") if key in each}
    return _overlay(document, Document({"search": given})) if len(given) > 1 else document


def _for_all_pipelines(document: Document, flags: Sequence[Document]) -> Document:
    """A flag that sets a key of `data` or `context` wins over the pipelines' own values too."""
    if not isinstance(pipelines := document.values.get("pipelines"), list):
        return document
    for flag in flags:
        for section in ("data", "context"):
            if isinstance(given := flag.values.get(section), dict):
                pipelines = [_without(each, section, given) for each in pipelines]
    return replace(document, values=document.values | {"pipelines": pipelines})


def _without(pipeline: Any, section: str, keys: Mapping[str, Any]) -> Any:
    if not isinstance(pipeline, dict) or not isinstance(pipeline.get(section), dict):
        return pipeline
    return pipeline | {section: {key: value for key, value in pipeline[section].items() if key not in keys}}


def _on_simulated_data(document: Document, settings: Mapping[str, Any]) -> Document:
    """Parts that list the real data's subjects are dropped, since the simulator has other subjects."""
    section = document.values.get("data") or {}
    if isinstance(section, dict) and not section.get("simulated"):
        document = _overlay(document, _setting("data.simulated", True, "--simulated"))
    if isinstance(split := document.values.get("split"), dict):
        for part in ("val", "test"):
            if isinstance(split.get(part), list) and f"split.{part}" not in settings:
                del split[part]
    return document


def _overlay(base: Document, over: Document) -> Document:
    values = dict(base.values)
    if over.values.get("pipelines"):
        values = {key: value for key, value in values.items() if key not in ("features", "model")}
    elif "features" in over.values and "model" in over.values:
        values.pop("pipelines", None)
    return Document(
        _merge(values, over.values, ()),
        base.places | over.places,
        over.source or base.source,
        over.folders + base.folders,
    )


def _merge(base: Any, over: Any, path: KeyPath) -> Any:
    if path in NAMED:
        base, over = ({"name": part} if isinstance(part, str) else part for part in (base, over))
    if over is None and len(path) == 1 and isinstance(base, dict):  # a heading with nothing under it
        return base
    if not isinstance(base, dict) or not isinstance(over, dict) or _replaces(base, over, path):
        return over
    if is_range(base):
        return base | over
    if path == ("search",) and (over.get("trials") is not None or over.get("budget") is not None):
        base = {key: value for key, value in base.items() if key not in ("trials", "budget")}
    if path == ("search",):
        base, over = _one_way_to_combine(base, over)
    return base | {key: _merge(base.get(key), value, (*path, key)) for key, value in over.items()}


def _one_way_to_combine(base: dict[str, Any], over: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A blend and finalists exclude each other, so whichever is asked for later takes the other's place."""
    if over.get("blend"):
        return {key: value for key, value in base.items() if key not in ("finalists", "ensemble")}, over
    if base.get("blend") and "blend" not in over and ("finalists" in over or over.get("ensemble") is False):
        return {key: value for key, value in base.items() if key != "blend"}, over
    if base.get("blend") and "blend" not in over:  # it is an ensemble already
        return base, {key: value for key, value in over.items() if key != "ensemble"}
    return base, over


def _replaces(base: dict[str, Any], over: dict[str, Any], path: KeyPath) -> bool:
    """Whether the later mapping is another thing altogether, and not changes to the earlier one."""
    if is_range(base):
        return not over.keys() <= RANGE_OPTIONS
    is_another = path in NAMED and over.get("name", base.get("name")) != base.get("name")
    return is_range(over) or is_another or path == ("data", "classes")


def _setting(key: str, value: Any, place: str) -> Document:
    """One dotted key and its value, as a document to merge."""
    path = tuple(part.strip() for part in key.split("."))
    if not all(path):
        raise UserError(f"{place}: '{key}' is not a dotted key such as train.lr.")
    for part in reversed(path):
        value = {part: value}
    return Document(value, dict.fromkeys(_paths(value, (), len(path)), place))


def _paths(value: Any, path: KeyPath, depth: int) -> list[KeyPath]:
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    own = [path] if len(path) >= depth else []
    return own + [found for key, item in inner for found in _paths(item, (*path, key), depth)]


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key.path=value`, where the value is YAML."""
    key, equals, value = text.partition("=")
    if not equals:
        raise UserError(f"--set {text}: write it as key.path=value, for example train.epochs=20.")
    return key.strip(), parse(value, f"--set {key}").values
