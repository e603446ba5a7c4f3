"""Step 3, validate: refuse whatever is unknown or out of bounds, and fill in the defaults."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.targets.detection import DetectionSettings
from eegtune.datasets.targets.registry import target_class
from eegtune.searchers.errors import SpaceError
from eegtune.searchers.registry import SEARCHERS, searcher_class
from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import REFERENCE
from eegtune.suite.experiment.code.trust import remember
from eegtune.suite.experiment.components import searched_sections
from eegtune.suite.experiment.document import Document, KeyPath, parse
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.faults import checked
from eegtune.suite.experiment.objects import OBJECT, Objects
from eegtune.suite.experiment.preprocessing import check_data
from eegtune.suite.experiment.schema import ResourceSettings, SearcherSection, SearchSettings

SECTIONS = (
    "about",
    "extends",
    "data",
    "split",
    "detection",
    "context",
    "features",
    "model",
    "pipelines",
    "train",
    "search",
    "resources",
    "loggers",
)
LOGGERS = {"tensorboard": "tensorboardX", "mlflow": "mlflow", "wandb": "wandb"}  # and their packages

Sections = Callable[[Document], dict[str, Any]]  # checks those that belong to a workload, and fills them in


def eeg_sections(document: Document) -> dict[str, Any]:
    return data_sections(document) | searched_sections(document)


def validate(document: Document, code: Code, own_sections: Sections) -> Experiment:
    values = document.values
    _check_section_names(document)
    about = {"about": str(values["about"])} if values.get("about") else {}
    sections: dict[str, Any] = about | own_sections(document)
    search = checked(SearchSettings, values.get("search"), document, ("search",))
    if "metric" not in search.model_fields_set and (target := sections.get("data", {}).get("target")):
        search = search.model_copy(update={"metric": target_class(target).default_metric})
    if "metric" not in search.model_fields_set and "module" in sections.get("data", {}):
        search = search.model_copy(update={"metric": "val_loss"})
    resources = checked(ResourceSettings, values.get("resources"), document, ("resources",))
    sections["search"] = search.model_dump(exclude_none=True)
    sections["search"]["searcher"] = check_searcher(search.searcher, document, ("search", "searcher"))
    sections["resources"] = resources.model_dump(exclude_none=True)
    if values.get("loggers"):
        sections["loggers"] = _loggers(document)
    written: dict[str | None, set[str]] = {None: set(values.get("train") or ())} | {
        str(each.get("name")): set(each.get("train") or ()) for each in values.get("pipelines") or ()
    }
    return Experiment(replace(document, values=sections), code, written)


def _loggers(document: Document) -> list[str]:
    given = document.values["loggers"]
    names = list(dict.fromkeys(map(str, given if isinstance(given, list) else [given])))
    for name in names:
        if name not in LOGGERS:
            raise document.error(("loggers",), f"'{name}' is not known; {spelling_hint(name, LOGGERS)}")
        if find_spec(LOGGERS[name]) is None:
            raise document.error(("loggers",), f"{name} needs a package: pip install {LOGGERS[name]}")
    return names


def _check_section_names(document: Document) -> None:
    for key in document.values.keys() - set(SECTIONS):
        raise document.error((key,), f"unknown section; {spelling_hint(key, SECTIONS)}")


def data_sections(document: Document) -> dict[str, Any]:
    """The `data` and `split` sections as written, once they have passed, and for events `detection`."""
    values = document.values
    _check_section_names(document)
    data = values.get("data") or {}
    if isinstance(data, dict) and "module" in data:
        raise document.error(
            ("data", "module"), "loads its data itself, so this command has no recordings to read"
        )
    if isinstance(data, dict) and not data.get("path") and not data.get("simulated"):
        about = f"\n\n{str(values['about']).strip()}" if values.get("about") else ""
        raise UserError(
            f"{document.source} has no data. Give --data with a manifest or a known data set's folder, "
            f"or --simulated to try it on simulated EEG.{about}"
        )
    check_data(document, data)
    checked(SplitSettings, values.get("split"), document, ("split",))
    sections = {"data": data, "split": values.get("split") or {}}
    if values.get("detection") and data.get("target") != "events":
        raise document.error(("detection",), "says how events are found, so it needs data.target: events")
    if data.get("target") == "events":
        detection = checked(DetectionSettings, values.get("detection"), document, ("detection",))
        sections["detection"] = detection.model_dump(exclude_none=True)
    return sections


def check_searcher(searcher: SearcherSection, document: Document, path: KeyPath) -> SearcherSection:
    """The searcher's name with all of its options."""
    name = searcher.get("name", "auto")
    options = {key: value for key, value in searcher.items() if key != "name"}
    if name == "optuna" and str(options.get("sampler")).startswith(OBJECT):
        name = options.pop("sampler")
    if isinstance(name, str) and name.startswith(OBJECT):
        return {"name": name, **options}
    if not isinstance(name, str) or (name not in SEARCHERS and not REFERENCE.fullmatch(name)):
        raise document.error(path, f"there is no searcher '{name}'; {spelling_hint(name, SEARCHERS)}")
    if name in SEARCHERS:
        options = checked(SEARCHERS[name].options, options, document, path).model_dump(mode="json")
    if name == "optuna" or name not in SEARCHERS:
        try:
            searcher_class(name, options)
        except SpaceError as error:
            raise document.error(path, error.reason) from None
        remember(Code(), searcher_references({"name": name, **options}))
    return {"name": name, **options}


def searcher_references(searcher: SearcherSection | str) -> Iterator[str]:
    """The class that is imported by name for this searcher, if there is one."""
    section = searcher_section(searcher) if isinstance(searcher, str) else searcher
    name = str(section.get("name"))
    if name == "optuna":
        sampler = str(section.get("sampler", "TPESampler"))
        yield f"optuna.samplers:{sampler}" if sampler.isidentifier() else sampler
    elif ":" in name and not name.startswith(OBJECT):
        yield name


def searcher_section(label: str) -> SearcherSection:
    """Read a searcher as the command line names it: `ga:mode=sync:population=30` is `ga` with two options.

    A colon may also belong to an import path, as in `optuna:sampler=optuna.samplers:GPSampler`.
    """
    name, *options = (part.strip() for part in re.split(r":(?=[^:=]*=)", label))
    if (head := name.partition(":"))[0] in SEARCHERS and head[1]:
        name, options = head[0], [head[2], *options]
    pairs = (option.partition("=") for option in options)
    return {"name": name, **{key: parse(value, label).values for key, _, value in pairs}}


def named_scheduler(label: str) -> SchedulerSettings:
    """Read a scheduler as the command line names it, such as `asha:mode=promote`."""
    return checked(SchedulerSettings, searcher_section(label), Document({}, source="--scheduler"), ())


def named_searchers(
    given: Any, own: SearcherSection | None = None, objects: Objects | None = None
) -> dict[str, SearcherSection]:
    """The searchers of `--searchers`, by label. The experiment's `own` one keeps its options.

    From Python each may also be an object, which is put into `objects`.
    """
    entries = (
        given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    )
    objects = objects or Objects()
    labels = [each.strip() if isinstance(each, str) else objects.searcher(each) for each in entries]
    found = {}
    for label in filter(None, labels):
        section = searcher_section(label)
        if own and section["name"] == own["name"]:
            section = own | section
        found[label.removeprefix(OBJECT)] = check_searcher(section, Document({}, source="--searchers"), ())
    if not found:
        raise UserError(f"--searchers names no searcher; choose from {', '.join(SEARCHERS)}.")
    return found


def live_searcher(section: SearcherSection, objects: Objects) -> tuple[Any, dict[str, Any]]:
    """What `make_searcher` takes: the name or the object, and its options."""
    name, options = section["name"], {key: value for key, value in section.items() if key != "name"}
    if name.startswith(OBJECT) and name not in objects.searchers:
        raise UserError(
            f"this run's searcher {name.removeprefix(OBJECT)} was given as an object, and run folders hold "
            "no pickles. Resume it from Python with an equal one: resume(run, searchers=[...])."
        )
    return objects.searchers.get(name, name), options
