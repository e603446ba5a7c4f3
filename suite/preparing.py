"""The commands that come before a sweep: `list`, `init` and `inspect`. None starts Ray."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegtune.datasets.settings import DataSettings, SplitSettings
from eegtune.datasets.splits import describe, make_splits
from eegtune.datasets.windows import Windows, is_manifest, load_windows
from eegtune.experiments import preset_names, preset_path
from eegtune.suite.arrays import Data, as_path
from eegtune.suite.errors import UserError, as_user_errors, spelling_hint
from eegtune.suite.experiment.document import Document, parse
from eegtune.suite.experiment.loading import (
    Source,
    check,
    data_sections,
    override,
    read_experiment,
)
from eegtune.suite.experiment.rewriting import with_changes
from eegtune.suite.progress import Progress


def catalogue() -> dict[str, dict[str, str]]:
    """Every preset, data set, feature, model and searcher, with a line about each."""
    from eegtune.datasets.features import FEATURES
    from eegtune.datasets.layouts import LAYOUTS
    from eegtune.models.registry import MODELS
    from eegtune.searchers.registry import SEARCHERS

    registries: dict[str, Mapping[str, Any]] = {
        "datasets": LAYOUTS,
        "features": FEATURES,
        "models": MODELS,
        "searchers": SEARCHERS,
    }
    abouts = {name: read_experiment(preset_path(name))[0].values.get("about", "") for name in preset_names()}
    return {
        "presets": {name: about.strip().partition("\n")[0] for name, about in abouts.items()},
        **{
            kind: {name: entry.summary for name, entry in entries.items()}
            for kind, entries in registries.items()
        },
    }


@as_user_errors()
def init(
    source: str | Path | None = None,
    *,
    data: str | Path | None = None,
    simulated: bool = False,
    settings: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> str:
    """A commented experiment file: a preset's, or one made to suit a manifest or a data set's folder."""
    settings = settings or {}
    if str(source) in preset_names() and not Path(str(source)).is_file():
        text = preset_path(str(source)).read_text(encoding="utf-8")
    else:
        if source is not None and not Path(source).expanduser().exists():
            hint = spelling_hint(source, preset_names())
            raise UserError(f"{source} is neither a manifest, a data set's folder nor a preset; {hint}")
        data = source if data is None and not simulated else data
        text = _starter(override(Document({}, source="init"), settings, data, simulated), progress)
    text = with_changes(text, settings, data, simulated)
    whole = read_experiment(parse(text, "init").values)[0]
    whole.source = "--set"
    check(
        whole if whole.values.get("data", {}).get("path") else override(whole, {}, simulated=True),
        [str(Path.cwd())],
    )
    return text


def _starter(document: Document, progress: bool) -> str:
    from eegtune.suite.starter import starter_experiment

    sections = data_sections(document)
    return starter_experiment(_read(sections, progress), sections["data"], sections["split"])


@as_user_errors()
def inspect(
    experiment: Source,
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Mapping[str, Any] | None = None,
    plot: str | Path | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """What was read, what was dropped and why, and the split. `experiment` may also be just a manifest."""
    folders: list[str] = []
    if (
        isinstance(experiment, str | Path)
        and str(experiment) not in preset_names()
        and is_manifest(experiment)
    ):
        document, data = Document({}, source=str(experiment)), data or experiment
    else:
        document, folders = read_experiment(experiment)
    with tempfile.TemporaryDirectory() as scratch:
        document = override(document, settings or {}, as_path(data, Path(scratch)), simulated)
        sections = data_sections(document)
        if document.values.keys() - {"data", "split"}:
            check(document, [*folders, str(Path.cwd())])
        windows = _read(sections, progress)
    description = describe(windows, make_splits(windows, SplitSettings.model_validate(sections["split"])))
    if plot is not None:
        from eegtune.datasets.plot import plot_windows

        plot_windows(windows, Path(plot))
    return description


def _read(sections: dict[str, Any], progress: bool) -> Windows:
    from eegtune.suite.cli.display import make_display

    display = make_display() if progress else Progress()
    try:
        return load_windows(DataSettings.model_validate(sections["data"]), display.reading)
    finally:
        display.end()
