"""The commands that come before a sweep: `list`, `init` and `inspect`. None starts Ray."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from eegtune.datasets import inspection
from eegtune.datasets.errors import DataError, OnlyMarkers
from eegtune.datasets.features import FEATURES
from eegtune.datasets.files.text import read_text
from eegtune.datasets.inspection.single_file import FileFacts, examine_file
from eegtune.datasets.layouts import LAYOUTS
from eegtune.datasets.splits import make_splits
from eegtune.datasets.splits.description import Inspection
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.windows import Windows, is_manifest
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.settings import DataSettings, WindowSettings
from eegtune.experiments import SCHEMA, preset_names, preset_path
from eegtune.models.registry import MODELS
from eegtune.searchers.registry import SEARCHERS
from eegtune.suite import console
from eegtune.suite.api.epochs import Data, as_path, in_memory
from eegtune.suite.errors import UserError, as_user_errors, spelling_hint
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import collect, references
from eegtune.suite.experiment.document import Document, parse
from eegtune.suite.experiment.experiment import make_importable
from eegtune.suite.experiment.faults import checked
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides, merge
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.preprocessing import default_data
from eegtune.suite.experiment.reading import ExperimentLike, read_layers
from eegtune.suite.experiment.rewriting import with_changes
from eegtune.suite.experiment.starter.decided import with_decisions
from eegtune.suite.experiment.starter.effort import EFFORTS
from eegtune.suite.experiment.starter.kinds import epoch_between, other_target
from eegtune.suite.experiment.starter.writing import starter_experiment
from eegtune.suite.experiment.validation import data_sections

MOST_EXPERIMENT_BYTES = 100_000
EXPERIMENTS_ONLY = {"extends", "search", "pipelines", "model"}
PROPOSED = (
    "The labels are markers that recur after about {:.2g} s, so data.epoch is {}: the seconds around each "
    "that make a window. That is a guess: set it to the time in which you expect the response."
)
FOR_ARRAYS = (
    "# The data are arrays, so there is no data.path: pass them again, as in run(THIS_FILE, DIR, data=...).\n"
)


def catalogue() -> dict[str, dict[str, str]]:
    """List what can be named in an experiment, as `eegtune list` does.

    Returns:
        For each of `presets`, `datasets`, `features`, `models` and `searchers`: {name: a line about it}.

    Example:
        >>> list(suite.catalogue()["models"])
    """
    registries: dict[str, Mapping[str, Any]] = {
        "datasets": LAYOUTS,
        "features": FEATURES,
        "models": MODELS,
        "searchers": SEARCHERS,
    }
    abouts = {name: merge(read_layers(preset_path(name))).values.get("about", "") for name in preset_names()}
    return {
        "presets": {name: about.strip().partition("\n")[0] for name, about in abouts.items()},
        **{
            kind: {name: entry.summary for name, entry in entries.items()}
            for kind, entries in registries.items()
        },
    }


@as_user_errors()
def init(
    source: Data | None = None,
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Mapping[str, Any] | None = None,
    effort: str | None = None,
    progress: bool = True,
) -> str:
    """Write a commented experiment to start from: a preset's, or one that is made to suit your data.

    Args:
        source: A preset's name, or the data: a manifest, a data set's folder, `Epochs` or MNE Epochs.
            Arrays are not saved, so give them to `run` as its `data` too.
        data: The data, if `source` is a preset.
        simulated: Use simulated EEG in place of data.
        settings: Changes to make, as {dotted key: value}. Data that need `data.window` get it here.
        effort: `quick`, `normal` (the default) or `thorough`: how many pipelines, folds and trials it gets.
        progress: Whether to show the reading of the data on stderr.

    Returns:
        The experiment as YAML text.

    Raises:
        UserError: The data cannot be read or split, or a setting is wrong.

    Example:
        >>> Path("first.yaml").write_text(suite.init("recordings.csv", settings={"data.window": 4}))
    """
    is_preset = _is_preset(source) and not Path(str(source)).is_file()
    if effort is not None and effort not in EFFORTS:
        raise UserError(f"--effort {effort} is not known; {spelling_hint(effort, EFFORTS)}")
    if effort and is_preset:
        raise UserError(
            f"--effort sizes a search for your data, and the preset {source} has a search of its own."
        )
    if not is_preset:
        if isinstance(source, str | os.PathLike) and not Path(source).expanduser().exists():
            hint = spelling_hint(source, preset_names())
            raise UserError(f"{source} is neither a manifest, a data set's folder nor a preset; {hint}")
        data = source if data is None and not simulated else data
    with TemporaryDirectory() as scratch:
        overrides = Overrides(settings or {}, as_path(data, Path(scratch)), simulated)
        if is_preset:
            text = preset_path(str(source)).read_text(encoding="utf-8")
        else:
            given = merge([Document({}, source="init")], overrides)
            sections, context, remarks = data_sections(given), given.values.get("context"), []
            code = _with_reader(sections["data"], given, Objects())[1]
            try:
                windows = _read(sections["data"], code, progress, for_search=True)
            except OnlyMarkers as markers:
                sections["data"]["epoch"] = epoch = epoch_between(markers.interval)
                remarks.append(PROPOSED.format(markers.interval, epoch))
                windows = _read(sections["data"], code, progress, for_search=True)
            sections["data"], decided = with_decisions(windows, sections["data"])
            overrides = _without(overrides, "data.exclude") if decided else overrides
            remarks += decided + (hints := other_target(windows))
            if in_memory(data):
                del sections["data"]["path"]
            with console.showing_progress(progress) as display, _hinting(hints):
                for remark in remarks:
                    display.note(remark)
                text = starter_experiment(
                    windows,
                    sections["data"],
                    sections["split"],
                    display.note,
                    remarks,
                    effort or "normal",
                    context if isinstance(context, dict) else None,
                )
    if in_memory(data):
        text, overrides = FOR_ARRAYS + text, replace(overrides, data=None)
    text = with_changes(text, overrides)
    written = replace(merge(read_layers(parse(text, "init").values)), source="--set")
    load_experiment(written, Overrides(simulated=not (written.values.get("data") or {}).get("path")))
    return f"# yaml-language-server: $schema={SCHEMA.as_uri()}\n{text}"


@as_user_errors()
def inspect(
    experiment: ExperimentLike | Data,
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Mapping[str, Any] | None = None,
    plot: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Inspection | FileFacts:
    """Read and split the data as a sweep would, and say what came of it. Nothing is trained.

    Args:
        experiment: An experiment as in `run`, or just the data: a manifest, `Epochs` or MNE Epochs.
            Or any single file, to learn what it holds and which keys would read it.
        data, simulated, settings: As in `run`.
        plot: A picture file in which to draw example windows and each class's mean spectrum.
        progress: Whether to show the reading of the data on stderr.

    Returns:
        What `eegtune inspect --json` prints: the windows of each class and part, what was dropped and why,
        any warnings, and under `checks` what besides the brain may tell the classes apart. For a single file:
        what it `holds`, its `channels` and `labels`, and under `data` the keys that read it.

    Raises:
        UserError: The data cannot be read or split, or a setting is wrong.

    Example:
        >>> suite.inspect("recordings.csv", settings={"data.window": 4})["dropped"]
    """
    objects = Objects()
    is_path = isinstance(experiment, str | os.PathLike) and not _is_preset(experiment)
    is_listing = is_path and is_manifest(str(experiment))
    if is_path and not is_listing and _is_data_file(Path(str(experiment))):
        if data is not None or simulated or plot is not None:
            raise UserError(f"{experiment} is a single file, so --data, --simulated and --plot do not apply.")
        return _inspect_file(Path(str(experiment)), Overrides(settings or {}, objects=objects))
    if in_memory(experiment) or is_listing:
        layers = [Document({}, source=str(experiment) if is_path else "the arrays")]
        data = experiment if data is None else data
    else:
        layers = read_layers(cast(ExperimentLike, experiment), objects)
    with TemporaryDirectory() as scratch:
        document = merge(layers, Overrides(settings or {}, as_path(data, Path(scratch)), simulated, objects))
        if isinstance(section := document.values.get("data"), dict) and callable(section.get("reader")):
            section["reader"] = objects.plain(section["reader"], ("data", "reader"))
        only_data = document.values.keys() <= {"data", "split", "detection"}
        sections = (
            data_sections(document)
            if only_data
            else load_experiment(document, Overrides(objects=objects)).values
        )
        windows = _read(*_with_reader(sections["data"], document, objects), progress)
    description = inspection.examine(
        windows, make_splits(windows, SplitSettings.model_validate(sections["split"]))
    )
    description["notes"] += other_target(windows)
    if plot is not None:
        inspection.plot_windows(windows, Path(plot))
    return description


def _without(overrides: Overrides, key: str) -> Overrides:
    """For a list of the user's that has been added to."""
    return replace(
        overrides, settings={name: each for name, each in overrides.settings.items() if name != key}
    )


def _is_data_file(path: Path) -> bool:
    """Any file that is no experiment. One in JSON is told by its keys."""
    if not path.exists() or path.suffix.lower() in (".yaml", ".yml"):
        return False
    if path.is_dir() or path.stat().st_size > MOST_EXPERIMENT_BYTES:
        return True
    with suppress(UserError, DataError, RecursionError):
        values = parse(read_text(path), str(path)).values
        data = values.get("data", {}) if isinstance(values, dict) else None
        if isinstance(data, dict):
            return not ({"path", "simulated", "module"} & set(data) or EXPERIMENTS_ONLY & set(values))
    return True


def _inspect_file(path: Path, overrides: Overrides) -> FileFacts:
    document = merge([Document({}, source=str(path))], overrides)
    section, code = _with_reader(document.values.get("data") or {}, document, overrides.objects)
    with code.active():
        return examine_file(path, checked(WindowSettings, section, document, ("data",)))


def _with_reader(
    section: Mapping[str, Any], document: Document, objects: Objects
) -> tuple[dict[str, Any], Code]:
    """The `data` section as plain values, and the user's code that `data.reader` needs."""
    make_importable([*document.folders, str(Path.cwd())])
    plain = objects.plain({"data": section})
    return plain["data"], collect(references(plain), objects.script.code())


@contextmanager
def _hinting(hints: list[str]) -> Iterator[None]:
    """Labels that are taken for the wrong target often cannot be split."""
    try:
        yield
    except DataError as error:
        raise DataError(". ".join([str(error).rstrip("."), *hints])) if hints else error from None


def _is_preset(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source) in preset_names()


def _read(section: Mapping[str, Any], code: Code, progress: bool, for_search: bool = False) -> Windows:
    with console.showing_progress(progress) as display:
        settings = DataSettings.model_validate(default_data(dict(section)))
        needs = Needs(track=True, variants=True) if for_search else Needs.of(settings, (), context=False)
        return load_for_search(settings, replace(needs, code=code), display.count)
