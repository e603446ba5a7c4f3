"""Completing the windows' recipe with what models get beside the signal: covariates and electrodes."""

import numpy as np

from eegtune.datasets.files.times import squash
from eegtune.datasets.findings import Finding
from eegtune.datasets.layouts import open_data
from eegtune.datasets.layouts.covariates import Covariate, encode, strangers
from eegtune.datasets.layouts.positions import place_electrodes
from eegtune.datasets.splits import Split
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Windows
from eegtune.models.registry import asks_for_electrodes
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.own_metric import own_metric, scored_by
from eegtune.suite.store.folder import RunFolder


def check_covariates(experiment: Experiment) -> None:
    data, key = experiment.data, ("data", "covariates")
    names = list(map(squash, data.covariates or ()))
    if names and data.simulator:
        raise experiment.document.error(key, "are columns of a manifest, and simulated data have none")
    if len(set(names)) < len(names):
        raise experiment.document.error(key, "names a column twice")
    if data.label_column and squash(data.label_column) in names:
        raise experiment.document.error(key, f"holds {data.label_column}, which is what is predicted")


def with_side_inputs(
    experiment: Experiment, windows: Windows, splits: list[Split]
) -> tuple[Windows, list[Finding]]:
    findings: list[Finding] = []
    changes = {
        "covariates": _covariates(experiment, windows, splits, findings),
        "electrodes": _electrodes(experiment, windows, findings),
    }
    return windows.with_recipe(windows.recipe.model_copy(update=changes)), findings


def as_in_run(folder: RunFolder, experiment: Experiment, windows: Windows) -> Windows:
    """With the side inputs that the run began with, and its own metric. The user's code must be active."""
    stored = Recipe.model_validate(folder.header["data"]["recipe"])
    changes = {"covariates": stored.covariates, "electrodes": stored.electrodes}
    windows = windows.with_recipe(windows.recipe.model_copy(update=changes))
    return windows if folder.metric in windows.target.metrics else scored_by(windows, own_metric(experiment))


def _covariates(
    experiment: Experiment, windows: Windows, splits: list[Split], findings: list[Finding]
) -> list[Covariate]:
    """Files that are only tested have no say in how they are encoded."""
    if not (names := experiment.data.covariates):
        return []
    untested = np.unique(windows.file[np.any([split.parts >= 0 for split in splits], axis=0)])
    columns = list(zip(*(windows.covariates[file] for file in untested), strict=True))
    covariates = [Covariate.of(name, cells) for name, cells in zip(names, columns, strict=True)]
    encode(covariates, windows.covariates)  # refuses a word among a tested file's numbers
    for each, cells in zip(covariates, columns, strict=True):
        facts = {"name": each.name, "levels": each.levels, "blanks": cells.count(""), "files": len(cells)}
        wording = "the covariate {name} is " + ("one of {levels}" if each.levels else "a number")
        wording += ", and is blank for {blanks} of the {files} files that are not tested" * each.has_blanks
        findings.append(Finding("covariate", wording, facts, level="note"))
        if len(set(cells)) == 1:
            wording = "the covariate {name} is the same in all files that are not tested, so it has no effect"
            findings.append(Finding("unused-setting", wording, {"name": each.name}, "data.covariates"))
    findings += (Finding.quoting(text, "covariate") for text in strangers(covariates, windows.covariates))
    return covariates


def _electrodes(experiment: Experiment, windows: Windows, findings: list[Finding]) -> dict[str, object]:
    if not any(map(asks_for_electrodes, {probe["model.name"] for probe in experiment.probes})):
        return {}
    data, lead = experiment.data, None
    if data.path and not data.simulator:
        entries = open_data(data.path, data.encoding, folders=data.folders, classes=data.classes).entries
        lead = entries[int(np.argmin([setup.rank for setup in windows.setups]))]
    placed, origin = place_electrodes([each.name for each in windows.recipe.all_channels], lead)
    unknown = [name for name, (_, position) in placed.items() if position is None]
    if len(unknown) < len(placed):
        wording = "the electrodes' positions are from {origin}"
        findings.append(Finding("electrodes", wording, {"origin": origin}, level="note"))
    if unknown:
        wording = "no position is known for {channels:6}, so a network that takes `chs_info` gets NaN there"
        findings.append(Finding("electrodes", wording, {"channels": unknown}, level="note"))
    return dict(placed)
