"""Step 1, read: an experiment and the files that it extends, each as a document of its own."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegtune.datasets.files.text import read_text
from eegtune.experiments import preset_names, preset_path
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.document import Document, parse
from eegtune.suite.experiment.objects import Objects

ExperimentLike = str | os.PathLike[str] | Mapping[str, Any]  # a file, a preset's name, or the sections

PATH_KEYS = (("data", "path"), ("resources", "storage"), ("train", "weights"))


def read_layers(source: ExperimentLike, objects: Objects | None = None) -> list[Document]:
    """The experiment comes last, after all that it extends."""
    if isinstance(source, Mapping):
        document = anchored(
            Document((objects or Objects()).plain(source), source="the experiment"), Path.cwd()
        )
        return _with_parents(document, Path.cwd(), ())
    if not isinstance(source, str | os.PathLike):
        raise UserError(
            f"an experiment is a file, a preset's name or a mapping, not {type(source).__name__}. "
            "Give arrays as `data`."
        )
    return _read_file(_locate(os.fspath(source), Path()), ())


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


def _read_file(path: Path, chain: tuple[Path, ...]) -> list[Document]:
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
    document.folders = () if is_preset else (str(folder),)
    return _with_parents(anchored(document, folder), folder, (*chain, real))


def _with_parents(document: Document, folder: Path, chain: tuple[Path, ...]) -> list[Document]:
    parent = document.values.pop("extends", None)
    if parent is None:
        return [document]
    if not isinstance(parent, str):
        raise document.error(("extends",), "should name one file or preset")
    try:
        path = _locate(parent.replace("\\", "/"), folder)
    except UserError as error:
        raise document.error(("extends",), str(error)) from None
    return [*_read_file(path, chain), document]


def anchored(document: Document, folder: Path) -> Document:
    """Make the document's paths absolute, from the folder in which it was written."""
    pipelines = document.values.get("pipelines")
    places = [(document.values.get(name), key) for name, key in PATH_KEYS]
    for pipeline in pipelines if isinstance(pipelines, list) else ():
        places += [(pipeline.get("train"), "weights")] if isinstance(pipeline, dict) else []
    while places:
        section, key = places.pop()
        if isinstance(section, dict) and key in section:
            section[key] = _absolute(section[key], folder)
        elif isinstance(section, dict) and isinstance(options := section.get("choice"), list):
            places += [(option, key) for option in options]
    return document


def _absolute(value: Any, folder: Path) -> Any:
    """A path, or each one in a choice."""
    if isinstance(value, dict):
        return {key: _absolute(each, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [_absolute(each, folder) for each in value]
    if not isinstance(value, str) or "://" in value:
        return value
    path = folder / Path(value).expanduser()
    return str((path if path.exists() else folder / value.replace("\\", "/")).resolve())
