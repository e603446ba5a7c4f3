"""What a report needs of a finished run's models and data, which is worked out once and kept with the run."""

import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.targets.class_metrics import confusion
from eegtune.datasets.windows import Windows
from eegtune.datasets.windows.loading import load_for_search
from eegtune.suite.analysis.study import Study
from eegtune.suite.engine.progress import Progress
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.merging import Overrides, merge
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.inference.reliance import Probe
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.header import stored_experiment
from eegtune.suite.store.predictions import TestPredictions
from eegtune.suite.store.records import Arm
from eegtune.suite.store.reliance import read_reliance, save_reliance
from eegtune.suite.store.splits import stored_splits
from eegtune.suite.store.trusting import trusted_experiment
from eegtune.suite.workloads.eeg.same_data import check_same_data, needs_of_run
from eegtune.suite.workloads.eeg.side_inputs import as_in_run

SPARE_SHARE = 0.05  # of a sweep's time, that may go to measuring reliance at its end
SHORTEST_SPARE = 1.0  # seconds


def add_reliance_if_quick(
    folder: RunFolder,
    windows: Windows,
    splits: list[Split],
    seconds: float,
    check: Callable[[], None],
    trust_code: bool,
) -> None:
    """At the end of a sweep that took so many seconds. Otherwise it is left to `eegtune report`."""
    spare = SPARE_SHARE * seconds
    if spare < SHORTEST_SPARE or folder.header["experiment"]["search"].get("blend"):  # that has many models
        return
    study = Study(folder)
    for index, arm in enumerate(arm for arm in study.tested if not read_reliance(folder, arm)):
        ensemble = open_ensemble(folder.path, arm.name, trust_code, by_fold=True)
        probe = Probe(ensemble, windows, splits[arm.split], study.metric, len(study.tested))
        began = time.perf_counter()
        _ = probe.intact
        passes = len(probe.parts) * probe.draws * len(study.tested)
        if index == 0 and (time.perf_counter() - began) * passes > spare:
            return
        save_reliance(folder, arm, probe.measure(check))


def add_missing(study: Study, data: Path | None, trust_code: bool, progress: Progress) -> None:
    """Measure what the winners rely on, and predict their test windows if the run did not keep that."""
    folder = study.folder
    if not study.target:
        return
    ensembles = {arm: open_ensemble(folder.path, arm.name, trust_code) for arm in study.tested}
    windows, splits = _windows(folder, data, trust_code, progress), stored_splits(folder)
    probes = {}
    for arm, ensemble in ensembles.items():
        if len(splits[arm.split].test) and not TestPredictions.load(folder.predictions_path(arm)):
            _add_predictions(study, arm, ensemble, windows, splits[arm.split])
        if not read_reliance(folder, arm):
            by_fold = open_ensemble(folder.path, arm.name, trust_code, by_fold=True)
            probes[arm] = Probe(by_fold, windows, splits[arm.split], study.metric, len(ensembles))
    total = sum(len(probe.parts) * probe.draws for probe in probes.values())
    done = iter(range(1, total + 1))
    for arm, probe in probes.items():
        save_reliance(folder, arm, probe.measure(lambda: progress.reading(next(done), total)))


def _windows(folder: RunFolder, data: Path | None, trust_code: bool, progress: Progress) -> Windows:
    stored, code = stored_experiment(folder), Code()
    if ":" in folder.metric or stored.values["data"].get("reader"):
        stored, code = trusted_experiment(folder, trust_code, "score")
    experiment = Experiment(merge([stored], Overrides(data=data)), code)
    settings = experiment.data
    if settings.path and not settings.path.exists():
        raise UserError(f"the run's data are not at {settings.path}. Say where they are with --data.")
    progress.announce("Reading the data")
    windows = load_for_search(settings, needs_of_run(folder, experiment.needs))
    try:
        check_same_data(folder, windows, stored_splits(folder))
    except UserError:
        raise UserError(
            f"{settings.path or 'the simulator'} no longer gives the windows that the run was trained on. "
            "Give --data the original; `eegtune resume --trials` names what differs."
        ) from None
    with code.active():
        return as_in_run(folder, experiment, windows)


def _add_predictions(study: Study, arm: Arm, ensemble: Ensemble, windows: Windows, split: Split) -> None:
    rows = split.test
    predictions = ensemble.predict(windows, rows, split.parts)
    stored = study.results[arm]["winner"]
    if stored["confusion"]:  # other hardware may tip a window that lies on the line
        is_same = np.abs(confusion(predictions) - stored["confusion"]).sum() / 2 <= max(1, 0.002 * len(rows))
    else:
        now, before = (
            predictions.target.metrics[study.metric].value(predictions),
            stored["test"][study.metric],
        )
        is_same = math.isclose(now or 0, before or 0, rel_tol=0.01, abs_tol=1e-3)
    if not is_same:
        raise UserError(f"the stored winner of {arm.name} no longer gives the test scores that the run has.")
    TestPredictions(rows, {"winner": predictions.outputs}).save(study.folder.predictions_path(arm), windows)
