"""Checking the experiment of a Lightning project, and filling in its constructors' defaults."""

import inspect
import pkgutil
from typing import Any

from eegtune.searchers.space import is_range, with_default
from eegtune.suite.errors import spelling_hint
from eegtune.suite.experiment.code.collecting import REFERENCE
from eegtune.suite.experiment.code.tracebacks import users_traceback
from eegtune.suite.experiment.components import as_space, check_values
from eegtune.suite.experiment.document import Document, KeyPath
from eegtune.suite.experiment.faults import checked
from eegtune.suite.experiment.schema import ModuleSettings, ProjectTraining, TrainSettings

FOR_EEG = {
    "split": "its loaders decide the parts",
    "features": "its batches go to the model untouched",
    "context": "its batches go to the model untouched",
    "detection": "its own steps score the model",
    "pipelines": "use a `choice` of models",
}
FOR_PREDICTIONS = ("blend", "refit", "ensemble", "also")  # of `search`


def project_sections(document: Document) -> dict[str, Any]:
    values = document.values
    for name, reason in FOR_EEG.items():
        if values.get(name):
            raise document.error((name,), f"does not go with data.module: {reason}")
    search = values.get("search")
    for key in FOR_PREDICTIONS if isinstance(search, dict) else ():
        if search.get(key):
            reason = "does not go with data.module, where eegtune sees neither inputs nor predictions"
            raise document.error(("search", key), reason)
    return {
        "data": _data(document),
        "split": {},
        "model": _model(document, values.get("model"), ("model",)),
        "train": _train(document),
    }


def _data(document: Document) -> dict[str, Any]:
    data = document.values["data"]
    for key in sorted(data.keys() - ModuleSettings.model_fields.keys()):
        reason = "does not go with data.module, which loads the data itself. Its own go under data.arguments"
        raise document.error(("data", key), reason)
    settings = checked(ModuleSettings, data, document, ("data",))
    target = _imported(document, settings.module, ("data", "module"))
    arguments = _arguments(document, target, settings.arguments or {}, ("data", "arguments"))
    return settings.model_dump(exclude_none=True) | {"arguments": arguments}


def _model(document: Document, node: Any, path: KeyPath) -> dict[str, Any]:
    node = {"name": node} if isinstance(node, str) else node
    if not isinstance(node, dict):
        raise document.error(path, "is required: name your LightningModule, as package.module:Class")
    if isinstance(options := node.get("choice"), list):
        node = node | {
            "choice": [_model(document, each, (*path, "choice", at)) for at, each in enumerate(options)]
        }
        as_space(document, node, path)
        return node
    target = _imported(document, node.get("name"), (*path, "name"))
    own = {key: value for key, value in node.items() if key != "name"}
    return {"name": node["name"], **_arguments(document, target, own, path)}


def _train(document: Document) -> dict[str, Any]:
    given = document.values.get("train") or {}
    if not isinstance(given, dict):
        raise document.error(("train",), f"should hold keys and values, not {given!r}")
    for key in sorted(given.keys() & TrainSettings.model_fields.keys() - ProjectTraining.model_fields.keys()):
        reason = (
            "has no effect with data.module, where your module trains itself. Set an argument of it, such as "
            "model.lr, or one of the Trainer's under train.trainer"
        )
        raise document.error(("train", key), reason)
    epochs = ProjectTraining.model_fields["epochs"].default
    filled = given | {"epochs": with_default(given.get("epochs", epochs), epochs)}
    check_values(document, filled, ("train",), ProjectTraining)
    return filled


def _imported(document: Document, name: Any, path: KeyPath) -> Any:
    if not (isinstance(name, str) and REFERENCE.fullmatch(name)):
        raise document.error(
            path, f"with data.module, this is your own code, as package.module:name, not {name!r}"
        )
    try:
        target = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:  # a script may parse its arguments as it is imported
        raise document.error(path, f"{name} cannot be imported.\n{users_traceback(error)}") from None
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        raise document.error(path, f"{name} must be a class or a function, since each trial builds its own")
    return target


def _arguments(document: Document, target: Any, given: dict[str, Any], path: KeyPath) -> dict[str, Any]:
    """A range starts at the constructor's default, so the first trial is the project as it stands."""
    parameters = inspect.signature(target).parameters.values()
    named = {
        each.name: each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    if is_range(given):
        raise document.error(path, "cannot be one range; search each argument")
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        for key in sorted(given.keys() - named.keys()):
            reason = f"{target.__name__} has no such argument; {spelling_hint(key, named)}"
            raise document.error((*path, key), reason)
    filled = dict(given)
    for key, parameter in named.items():
        if key in given and isinstance(parameter.default, bool | int | float | str | None):
            filled[key] = with_default(given[key], parameter.default)
    as_space(document, filled, path)
    return filled
