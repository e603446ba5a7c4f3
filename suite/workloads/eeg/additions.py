"""What a report needs of a finished run's models and data, which is worked out once and kept with the run."""

import math
import time
from pathlib import Path

import numpy as np

from eegtune.datasets.files.cores import Cores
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
from eegtune.suite.inference.reliance import Probed, RelianceStudy
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.header import stored_experiment
from eegtune.suite.store.predictions import TestPredictions
from eegtune.suite.store.records import Arm
from eegtune.suite.store.reliance import save_reliance
from eegtune.suite.store.splits import stored_splits
from eegtune.suite.store.trusting import trusted_experiment
from eegtune.suite.workloads.eeg.same_data import check_same_data, needs_of_run
from eegtune.suite.workloads.eeg.side_inputs import as_in_run
from eegtune.suite.workloads.eeg.spreading import Spreader

SPARE_SHARE = 0.05  # of a sweep's time, that may go to measuring reliance at its end
SHORTEST_SPARE, BLENDED = 1.0, 10  # seconds for one model; and so many times that for a blend


def add_reliance_if_quick(
    folder: RunFolder,
    spreader: Spreader,
    splits: list[Split],
    seconds: float,
    progress: Progress,
    trust_code: bool,
) -> None:
    """At the end of a sweep that took so many seconds. Otherwise it is left to `eegtune report`."""
    spare = SPARE_SHARE * seconds
    models = BLENDED if folder.header["experiment"]["search"].get("blend") else 1
    if spare < SHORTEST_SPARE * models or not (study := Study(folder)).tested or study.reliance:
        return
    reliance = _reliance_study(study, spreader.windows, splits, trust_code)
    began = time.perf_counter()
    reliance.probes[0].score(None)
    if (time.perf_counter() - began) * reliance.passes <= spare:
        _add_reliance(study, reliance, spreader, progress)


def add_missing(study: Study, data: Path | None, trust_code: bool, progress: Progress) -> None:
    """Measure what the winners rely on, and predict their test windows if the run did not keep that."""
    folder = study.folder
    if not study.target:
        return
    ensembles = {arm: open_ensemble(folder.path, arm.name, trust_code) for arm in study.tested}
    windows, splits = _windows(folder, data, trust_code, progress), stored_splits(folder)
    for arm, ensemble in ensembles.items():
        if len(splits[arm.split].test) and not TestPredictions.load(folder.predictions_path(arm)):
            _add_predictions(study, arm, ensemble, windows, splits[arm.split])
    if not study.reliance:
        spreader = Spreader(windows, Cores(), progress.count)
        _add_reliance(study, _reliance_study(study, windows, splits, trust_code), spreader, progress)


def _reliance_study(study: Study, windows: Windows, splits: list[Split], trust_code: bool) -> RelianceStudy:
    winners = [
        Probed(open_ensemble(study.folder.path, arm.name, trust_code, by_fold=True), splits[arm.split])
        for arm in study.tested
    ]
    return RelianceStudy(winners, windows, study.metric, min(len(arm.trials) for arm in study.tested))


def _add_reliance(study: Study, reliance: RelianceStudy, spreader: Spreader, progress: Progress) -> None:
    progress.announce("Measuring what the winner relies on")
    for arm, found in zip(study.tested, spreader.reliance(reliance), strict=True):
        save_reliance(study.folder, arm, found)


def _windows(folder: RunFolder, data: Path | None, trust_code: bool, progress: Progress) -> Windows:
    stored, code = stored_experiment(folder), Code()
    if ":" in folder.metric or stored.values["data"].get("reader"):
        stored, code = trusted_experiment(folder, trust_code, "score")
    experiment = Experiment(merge([stored], Overrides(data=data)), code)
    settings = experiment.data
    if settings.path and not settings.path.exists():
        raise UserError(f"the run's data are not at {settings.path}. Say where they are with --data.")
    progress.announce("Reading the data")
    windows = load_for_search(settings, needs_of_run(folder, experiment.needs), progress.count)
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
