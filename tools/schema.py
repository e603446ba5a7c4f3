"""The JSON Schema of experiment files, made from the classes that validate them.

An editor uses it to complete keys and to mark mistakes. eegtune itself also checks how keys go together.
"""

import inspect
import re
from typing import Any

from pydantic import BaseModel

from eegtune.datasets.features import FEATURES
from eegtune.datasets.features.context import ContextSettings
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.targets.detection import DetectionSettings
from eegtune.datasets.windows.settings import SEARCHABLE, DataSettings
from eegtune.models.registry import MODELS
from eegtune.searchers.registry import SEARCHERS
from eegtune.searchers.space.architecture import THESIS
from eegtune.suite.experiment.schema import (
    ModuleSettings,
    ResourceSettings,
    SearchSettings,
    TrainerOptions,
    TrainSettings,
)
from eegtune.suite.experiment.validation import LOGGERS

Schema = dict[str, Any]
SchedulerSettings: Any = SearchSettings.model_fields["scheduler"].annotation

NAME = {"type": ["string", "number"]}
NAMES = {"anyOf": [NAME, {"type": "array"}]}
OWN_CODE = {"type": "string", "pattern": ":", "description": "Your own, as package.module:name"}
RANGE = {"$ref": "#/definitions/range"}
CHOICE = {"$ref": "#/definitions/choice"}
# The other spellings that a key's validator takes before its type is checked.
ALSO = {
    "channels": NAMES,
    "exclude": NAMES,
    "reference": NAMES,
    "align": {"type": "null"},
    "classes": {
        "anyOf": [{"type": "array", "items": NAME}, {"type": "object", "additionalProperties": NAMES}]
    },
    "positive": NAME,
    "events": NAME,
    "label_column": NAME,
    "channel_names": {"type": "array", "items": NAME},
    "trim_wake": {"type": "boolean"},
    "val": {"type": "array", "items": NAME},
    "test": {"type": "array", "items": NAME},
    "clip": {"type": "null"},
    "balance": {"type": "null"},
    "callbacks": {"type": ["string", "object"]},
    "freeze": {"type": "string"},
    "covariates": NAMES,
    "people": NAME,
    "architecture": {"type": "object", "propertyNames": {"enum": [*THESIS, "default"]}},
}


def _plain(node: Any, definitions: Schema) -> Any:
    """Pydantic's schema in draft 7, which editors know, with no titles and no references."""
    if isinstance(node, list):
        return [_plain(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | {k: v for k, v in node.items() if k != "$ref"}
    if node.get("type") == "object" and "description" in node:
        node = node | {"description": node["description"].partition("\n")[0]}
    return {
        "items" if key == "prefixItems" else key: value if key == "default" else _plain(value, definitions)
        for key, value in node.items()
        if key not in ("title", "format")
    }


def _comments(settings: type[BaseModel]) -> dict[str, str]:
    """What the `#:` comments above its fields say."""
    source = "".join(
        inspect.getsource(each) for each in settings.__mro__[::-1] if "eegtune" in each.__module__
    )
    found = re.findall(r"((?: +#: .*\n)+) +(\w+):", source)
    return {key: " ".join(text.replace("#:", "").split()) for text, key in found}


def keys_of(settings: type[BaseModel]) -> dict[str, Schema]:
    whole, comments = settings.model_json_schema(), _comments(settings)
    return {
        key: ({"description": comments[key]} if key in comments else {})
        | _plain(each, whole.get("$defs", {}))
        for key, each in whole["properties"].items()
    }


def _or(schema: Schema, *others: Schema) -> Schema:
    about = {key: schema[key] for key in ("description", "default") if key in schema}
    own = schema.get("anyOf") or [{key: value for key, value in schema.items() if key not in about}]
    return about | {"anyOf": [*own, *others]} if others else schema


def _mapping(keys: dict[str, Any], **more: Any) -> Schema:
    return {"type": "object", "properties": keys, "additionalProperties": False, **more}


def _section(settings: type[BaseModel], ranges: bool = False, **replaced: Schema) -> Schema:
    keys = {
        key: _or(each, *([ALSO[key]] if key in ALSO else []), *[RANGE] * ranges)
        for key, each in keys_of(settings).items()
    }
    is_open = settings.model_config.get("extra") == "allow"
    return _mapping(keys | replaced, type=["object", "null"], additionalProperties=is_open)


def _named(known: dict[str, tuple[str, type[BaseModel]]], ranges: bool) -> Schema:
    """A bare name, or a mapping whose keys depend on its name."""
    names = [*({"const": name, "description": about} for name, (about, _) in known.items()), OWN_CODE]
    by_name = [
        {
            "if": {"properties": {"name": {"const": name}}, "required": ["name"]},
            "then": _section(settings, ranges, name={}),
        }
        for name, (_, settings) in known.items()
    ]
    mapping = {
        "type": "object",
        "properties": {"name": {"anyOf": names + [CHOICE] * ranges}},
        "allOf": by_name,
    }
    return {"anyOf": [*names, mapping]}


def experiment_schema() -> Schema:
    parts = {name: {"$ref": f"#/definitions/{name}"} for name in ("features", "model", "context", "train")}
    bounds = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    first = {"description": "Its value in the first trial"}
    numbers = [
        _mapping({kind: bounds, "log": {"type": "boolean"}, "default": first}, required=[kind])
        for kind in ("float", "int")
    ]
    scheduler = _section(SchedulerSettings)
    search = _section(
        SearchSettings,
        searcher=_named({name: (each.summary, each.options) for name, each in SEARCHERS.items()}, False),
        scheduler={"anyOf": [scheduler["properties"]["name"], scheduler]},
    )
    data = _section(DataSettings)
    preprocessing = {key: _or(data["properties"][key], CHOICE) for key in SEARCHABLE}
    trainer = _section(TrainerOptions, ranges=True)
    logger = {"enum": list(LOGGERS)}
    sections = {
        "about": {"description": "Free text"},
        "extends": {"type": "string", "description": "A file or a preset that this one is laid over"},
        "data": _section(DataSettings, **preprocessing, **_section(ModuleSettings)["properties"]),
        "split": _section(SplitSettings),
        "detection": _section(DetectionSettings),
        **parts,
        "pipelines": {
            "description": "Features and models that are searched in pairs; the first is the default",
            "type": ["array", "null"],
            "items": _mapping({"name": NAME, "data": _mapping(preprocessing), **parts}),
        },
        "search": search,
        "resources": _section(ResourceSettings),
        "loggers": {"anyOf": [logger, {"type": ["array", "null"], "items": logger}]},
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Made from eegtune's code by `make docs`.",
        "title": "An eegtune experiment",
        **_mapping(sections),
        "definitions": {
            "choice": _mapping(
                {"choice": {"type": "array", "minItems": 1}, "default": first}, required=["choice"]
            ),
            "range": {"anyOf": [*numbers, CHOICE]},
            "features": _named({name: (each.summary, each) for name, each in FEATURES.items()}, True),
            "model": _named({name: (each.summary, each.settings) for name, each in MODELS.items()}, True),
            "context": _section(ContextSettings, ranges=True),
            "train": _section(TrainSettings, ranges=True, trainer=trainer),
        },
    }
