"""Validating the sections that may hold ranges, and filling in the defaults of the features and the model."""

from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from eegtune.datasets.features import FEATURES, FeatureError
from eegtune.datasets.features.context import ContextSettings
from eegtune.datasets.features.registry import feature_class
from eegtune.models.errors import ModelError
from eegtune.models.registry import MODELS, settings_class
from eegtune.searchers.space import Space, SpaceError, is_range, nest, with_default
from eegtune.suite.errors import spelling_hint
from eegtune.suite.experiment.document import Document, KeyPath
from eegtune.suite.experiment.experiment import SEARCHED_SECTIONS
from eegtune.suite.experiment.faults import explain
from eegtune.suite.experiment.preprocessing import pipeline_data
from eegtune.suite.experiment.schema import TrainSettings

PIPELINE_KEYS = ("name", "data", "context", *SEARCHED_SECTIONS)
UNNAMED: dict[str, type[BaseModel]] = {"train": TrainSettings, "context": ContextSettings}


def searched_sections(document: Document) -> dict[str, Any]:
    """Either features, model and train, or pipelines that each hold those three."""
    values = document.values
    if not values.get("pipelines"):
        return _pipeline(document, values, ())
    for section in ("features", "model"):
        if section in values:
            raise document.error((section,), "this experiment has `pipelines`: change it inside them")
    if not isinstance(values["pipelines"], list):
        raise document.error(("pipelines",), "should be a list, each with name, features and model")
    for shared in UNNAMED:  # so that a fault in it is reported there
        _section(document, values.get(shared) or {}, (shared,))
    pipelines: dict[str, Any] = {}
    for index, pipeline in enumerate(values["pipelines"]):
        path = ("pipelines", index)
        if not isinstance(pipeline, dict):
            raise document.error(path, "should hold name, features and model")
        for key in pipeline.keys() - set(PIPELINE_KEYS):
            hint = spelling_hint(key, PIPELINE_KEYS)
            raise document.error((*path, key), f"unknown key; {hint}")
        name = str(pipeline.get("name", index + 1))
        if name in pipelines:
            raise document.error((*path, "name"), f"two pipelines are called '{name}'")
        data = pipeline_data(document, pipeline.get("data") or {}, (*path, "data"))
        pipelines[name] = {
            "name": name,
            **({"data": data} if data else {}),
            **_pipeline(document, pipeline, path),
        }
    return {"pipelines": list(pipelines.values())}


def _pipeline(document: Document, values: dict[str, Any], path: KeyPath) -> dict[str, Any]:
    for section in ("features", "model"):
        if not values.get(section):
            raise document.error((*path, section), "is required; `eegtune list` shows the names")
    names = ("context", *SEARCHED_SECTIONS) if values.get("context") else SEARCHED_SECTIONS
    return {name: _section(document, values.get(name) or {}, (*path, name)) for name in names}


def _section(document: Document, node: Any, path: KeyPath, kind: str = "") -> Any:
    """A section, or a choice of sections."""
    kind = kind or str(path[-1])
    if isinstance(node, str) and kind not in UNNAMED:
        node = {"name": node}
    if not isinstance(node, dict):
        raise document.error(path, f"should hold keys and values, not {node!r}")
    if isinstance(node.get("choice"), list):
        options = [
            _section(document, one, (*path, "choice", i), kind) for i, one in enumerate(node["choice"])
        ]
        return as_space(document, node | {"choice": options}, path)[0]
    if isinstance(node.get("name"), dict) and isinstance(node["name"].get("choice"), list):
        return _choice_of_names(document, node, path, kind)
    settings = _settings(document, node.get("name"), path, kind)
    _check_keys(document, node, path, [settings], kind)
    if kind == "train" and is_range(node.get("hooks")):
        raise document.error((*path, "hooks"), "cannot be searched; make two pipelines that differ in it")
    filled = dict(node)
    for key, field in settings.model_fields.items():
        if not field.is_required():
            default = to_jsonable_python(field.get_default(call_default_factory=True), exclude_none=True)
            if key in node:
                filled[key] = with_default(node[key], default)
            elif default is not None:
                filled[key] = default
    check_values(document, filled, path, settings)
    return filled


def _choice_of_names(document: Document, node: dict[str, Any], path: KeyPath, kind: str) -> Any:
    """`name: {choice: [...]}` gives each named component those of the other keys that it takes."""
    named = [(name, _settings(document, name, path, kind)) for name in node["name"]["choice"]]
    _check_keys(document, node, path, [settings for _, settings in named], kind)
    options = []
    for name, settings in named:
        own = {key: value for key, value in node.items() if _takes(settings, key)}
        options.append(_section(document, own | {"name": name}, path, kind))
    return as_space(document, node["name"] | {"choice": options}, path)[0]


def _settings(document: Document, name: Any, path: KeyPath, kind: str) -> type[BaseModel]:
    if kind in UNNAMED:
        return UNNAMED[kind]
    known: dict[str, Any] = FEATURES if kind == "features" else MODELS
    if not isinstance(name, str):
        raise document.error((*path, "name"), f"is required; choose from {', '.join(known)}")
    if name not in known and ":" not in name:
        raise document.error((*path, "name"), f"'{name}' is not known; {spelling_hint(name, known)}")
    try:
        return feature_class(name) if kind == "features" else settings_class(name)
    except (ModelError, FeatureError) as error:
        raise document.error((*path, "name"), str(error)) from None


def _takes(settings: type[BaseModel], key: str) -> bool:
    takes_more = getattr(settings, "takes", lambda key: True)
    return key in settings.model_fields or (settings.model_config.get("extra") == "allow" and takes_more(key))


def _check_keys(
    document: Document, node: dict[str, Any], path: KeyPath, models: list[type[BaseModel]], kind: str
) -> None:
    for key in node:
        if not any(_takes(model, key) for model in models) and (key != "name" or kind in UNNAMED):
            known = dict.fromkeys(
                name
                for model in models
                for name in (*model.model_fields, *getattr(model, "estimator_keys", ()))
            )
            raise document.error((*path, key), f"unknown key; {spelling_hint(key, known)}")


def as_space(document: Document, node: Any, path: KeyPath) -> tuple[Any, Space]:
    try:
        return node, Space({"section": node})
    except SpaceError as error:
        raise document.error((*path, *error.key.split(".")[1:]), error.reason) from None


def check_values(document: Document, node: dict[str, Any], path: KeyPath, settings: type[BaseModel]) -> None:
    """Try every option, and both ends of every range."""
    for index, probe in enumerate(as_space(document, node, path)[1].probes()):
        values = nest(probe).get("section", {})
        if "name" not in settings.model_fields:
            values.pop("name", None)
        try:
            settings.model_validate(values)
        except ValidationError as error:
            inner, reason = explain(error, settings, values)
            if inner or index == 0:  # two values that clash at the ends of their ranges make a trial invalid
                note = " (a value of its range)" if inner and is_range(node.get(str(inner[0]))) else ""
                raise document.error((*path, *inner), reason + note) from None
