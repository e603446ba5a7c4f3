"""From a file, a preset's name or a mapping, with its overrides, to a checked experiment."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_jsonable_python

from eegtune.datasets.settings import DataSettings, SplitSettings
from eegtune.datasets.text import read_text
from eegtune.experiments import preset_names, preset_path
from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.components import searched_sections
from eegtune.suite.experiment.document import Document, KeyPath, parse
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.merging import merge, setting
from eegtune.suite.experiment.schema import ResourceSettings, SearchSettings
from eegtune.suite.experiment.validation import validate

Source = str | Path | Mapping[str, Any]

SECTIONS = (
    "about",
    "extends",
    "data",
    "split",
    "features",
    "model",
    "pipelines",
    "train",
    "search",
    "resources",
)
PATH_KEYS = (("data", "path"), ("resources", "storage"))


def read_experiment(source: Source) -> tuple[Document, list[str]]:
    """The experiment with all that it extends, and the folders of those files."""
    folders: list[str] = []
    if isinstance(source, Mapping):
        document = _anchored(Document(plain(source), source="the experiment"), Path.cwd())
        return _extended(document, Path.cwd(), (), folders), folders
    return _read_file(_locate(str(source), Path()), (), folders), folders


def override(
    document: Document, settings: Mapping[str, Any], data: str | Path | None = None, simulated: bool = False
) -> Document:
    """Apply `--set`, `--data` and `--simulated`."""
    if data is not None and simulated:
        raise UserError("give --data or --simulated, not both.")
    for key, value in settings.items():
        document = merge(document, _anchored(setting(key, plain(value), "--set"), Path.cwd()))
    section = document.values.get("data") or {}
    if data is not None:
        document = merge(document, _anchored(setting("data.path", str(data), "--data"), Path.cwd()))
    elif simulated and isinstance(section, dict) and not section.get("simulated"):
        document = merge(document, setting("data.simulated", True, "--simulated"))
    if simulated and isinstance(split := document.values.get("split"), dict):  # it has other subjects
        named = {part for part in ("val", "test") if isinstance(split.get(part), list)}
        for part in named - {key.removeprefix("split.") for key in settings}:
            del split[part]
    if isinstance(section := document.values.get("data"), dict):
        if data is not None or (settings.get("data.path") and not simulated):
            section.pop("simulated", None)
        elif section.get("simulated"):
            section.pop("path", None)
    return document


def load_experiment(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    data: str | Path | None = None,
    simulated: bool = False,
) -> Experiment:
    document, folders = read_experiment(source)
    return check(override(document, settings or {}, data, simulated), [*folders, str(Path.cwd())])


def check(document: Document, python_path: Iterable[str] = ()) -> Experiment:
    """Refuse anything unknown or out of bounds, and fill in the defaults."""
    values = document.values
    python_path = tuple(dict.fromkeys(python_path))
    make_importable(python_path)
    checked = data_sections(document) | searched_sections(document)
    search = validate(SearchSettings, values.get("search"), document, ("search",))
    resources = validate(ResourceSettings, values.get("resources"), document, ("resources",))
    checked["search"] = search.model_dump(exclude_none=True)
    checked["search"]["searcher"] = check_searcher(search.searcher, document, ("search", "searcher"))
    checked["resources"] = resources.model_dump(exclude_none=True)
    about = {"about": str(values["about"])} if values.get("about") else {}
    return Experiment(Document(about | checked, document.places, document.source), python_path)


def data_sections(document: Document) -> dict[str, Any]:
    """The `data` and `split` sections as written, once they have passed."""
    values = document.values
    for key in values.keys() - set(SECTIONS):
        raise document.error((key,), f"unknown section; {spelling_hint(key, SECTIONS)}")
    data = values.get("data") or {}
    if isinstance(data, dict) and not data.get("path") and not data.get("simulated"):
        about = f"\n\n{str(values['about']).strip()}" if values.get("about") else ""
        raise UserError(
            f"{document.source} has no data. Give --data with a manifest or a known data set's folder, "
            f"or --simulated to try it on simulated EEG.{about}"
        )
    validate(DataSettings, data, document, ("data",))
    validate(SplitSettings, values.get("split"), document, ("split",))
    return {"data": data, "split": values.get("split") or {}}


def check_searcher(searcher: dict[str, Any], document: Document, path: KeyPath) -> dict[str, Any]:
    """The searcher's name with all of its options."""
    name = searcher.get("name", "auto")
    if not isinstance(name, str) or name not in SEARCHERS:
        raise document.error(path, f"there is no searcher '{name}'; {spelling_hint(name, SEARCHERS)}")
    options = {key: value for key, value in searcher.items() if key != "name"}
    return {
        "name": name,
        **validate(SEARCHERS[name].options, options, document, path).model_dump(mode="json"),
    }


def make_importable(folders: Iterable[str]) -> None:
    """Last on the path, so that a user's files never shadow a library."""
    sys.path.extend(folder for folder in folders if folder not in sys.path)


def plain(value: Any) -> Any:
    """Python's values as YAML would have given them."""
    try:
        return to_jsonable_python(value, fallback=lambda other: other.tolist())
    except (PydanticSerializationError, AttributeError):
        raise UserError(
            f"an experiment holds only text, numbers, lists and mappings, not {value!r}."
        ) from None


def _locate(name: str, folder: Path) -> Path:
    path = folder / Path(name).expanduser()
    if path.is_file():
        return path
    if name in preset_names():
        return preset_path(name)
    if path.is_dir():
        raise UserError(f"{path} is a folder, not an experiment file. Data are given with --data.")
    if path.suffix or len(Path(name).parts) > 1:
        raise UserError(f"{path}: there is no such experiment file.")
    raise UserError(f"'{name}' is neither a file nor a preset; {spelling_hint(name, preset_names())}")


def _read_file(path: Path, chain: tuple[Path, ...], folders: list[str]) -> Document:
    real = path.resolve()
    if real in chain:
        raise UserError(f"{path} extends itself, through {' and '.join(file.name for file in chain)}.")
    is_preset = path.stem in preset_names() and real == preset_path(path.stem).resolve()
    document = parse(read_text(path), f"preset {path.stem}" if is_preset else str(path))
    if not isinstance(document.values, dict):
        raise UserError(
            f"{path} is not an experiment: it should be YAML with the sections data, features and model. "
            "`eegtune init` writes one from a manifest."
        )
    folder = path.absolute().parent
    if not is_preset:
        folders.append(str(folder))
    return _extended(_anchored(document, folder), folder, (*chain, real), folders)


def _extended(document: Document, folder: Path, chain: tuple[Path, ...], folders: list[str]) -> Document:
    parent = document.values.pop("extends", None)
    if parent is None:
        return document
    if not isinstance(parent, str):
        raise document.error(("extends",), "should name one file or preset")
    try:
        path = _locate(parent.replace("\\", "/"), folder)
    except UserError as error:
        raise document.error(("extends",), str(error)) from None
    return merge(_read_file(path, chain, folders), document)


def _anchored(document: Document, folder: Path) -> Document:
    """Make the document's paths absolute, from the folder in which it was written."""
    for name, key in PATH_KEYS:
        section = document.values.get(name)
        if isinstance(section, dict) and isinstance(text := section.get(key), str) and "://" not in text:
            path = folder / Path(text).expanduser()
            section[key] = str((path if path.exists() else folder / text.replace("\\", "/")).resolve())
    return document
