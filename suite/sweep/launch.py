"""Making a run folder, or opening one again, and handing it to the driver."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegtune.datasets import inspection
from eegtune.datasets.windows import Windows
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.models.registry import settings_class
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.searchers import check_searchers
from eegtune.suite.engine.sizes import check_sizes
from eegtune.suite.errors import SweepFailed, UserError
from eegtune.suite.experiment.alignment_notes import alignment_notes, listed_order_warnings
from eegtune.suite.experiment.binding import (
    BoundExperiment,
    bind,
    check_logged_metric,
    may_log,
    metric_warnings,
    preprocessing_warnings,
    scheduler_warnings,
)
from eegtune.suite.experiment.document import dump
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.faults import checked
from eegtune.suite.experiment.merging import Overrides, merge
from eegtune.suite.experiment.objective import direction_note, direction_of
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.schema import ResourceSettings, SearchSettings
from eegtune.suite.store.atomic import clear_parts, write_whole
from eegtune.suite.store.folder import RunFolder, driver_lock, refuse_if_taken
from eegtune.suite.store.header import (
    make_header,
    relative_data_path,
    stored_splits,
    write_code,
)
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import RETRIED
from eegtune.suite.store.same_data import check_same_data, needs_of_run
from eegtune.suite.store.trusting import trusted_experiment
from eegtune.suite.store.upgrades import OTHER_SEARCHER, began_with_other_searcher
from eegtune.suite.sweep.driver import Driver
from eegtune.suite.sweep.stopping import Stop
from eegtune.suite.training.compiling import build_layers
from eegtune.suite.training.forks import meanwhile


@dataclass
class Launch:
    """How a sweep is run: where, for how long, and who hears of it. The experiment says what it searches."""

    progress: Progress = field(default_factory=Progress)
    stop: Stop = field(default_factory=Stop)
    address: str | None = None
    callbacks: Sequence[Any] = ()
    objects: Objects = field(default_factory=Objects)
    trust_code: bool = False
    retry_failed: bool = False

    def read(self, experiment: Experiment, needs: Needs) -> Windows:
        def on_file(done: int, total: int) -> None:
            self.stop.check_signals()  # a time limit waits for the run folder, so that there is one to resume
            self.progress.reading(done, total)

        self.progress.announce("Reading the data")
        meanwhile(build_layers)  # reading leaves a core idle
        return load_for_search(experiment.data, needs, on_file)

    def start(
        self,
        kind: str,
        out: Path,
        experiment: Experiment,
        plan: Plan,
        warnings: Sequence[str] = (),
        warm_start: str | os.PathLike[str] | None = None,
    ) -> RunFolder:
        """Begin a run in a folder that `claim` has given. `warnings` are kept with its results."""
        bound = bind(experiment, self.read(experiment, experiment.needs))
        with experiment.code.active():
            plan, unused = _with_methods(bound, plan)
            check_searchers(experiment, plan, self.objects)
            check_sizes(experiment, plan, bound.windows.recipe)
        description = inspection.examine(bound.windows, bound.splits)
        if warm_start is not None:
            from eegtune.suite.sweep.warming import warmed  # imports pandas

            plan = warmed(plan, Path(warm_start), bound, description)
        description["notes"] = [*description["notes"], *alignment_notes(bound)]
        description["warnings"] += [
            *metric_warnings(bound),
            *preprocessing_warnings(bound),
            *unused,
            *([] if plan.schedule else scheduler_warnings(experiment)),
            *warnings,
        ]
        if plan.objective:
            description["notes"].append(direction_note(plan.objective))
        for note in description["notes"]:
            self.progress.note(note)
        for warning in (*description["leaks"], *description["warnings"]):
            self.progress.warn(warning)
        header = make_header(
            kind, out, bound, description, replace(plan, splits=[split.name for split in bound.splits])
        )
        folder = RunFolder.create(out, header)
        write_whole(out / "experiment.yaml", dump(experiment.values).encode())
        write_code(out, experiment.code)
        self.trust_code = True  # all that the folder will hold is made by this very sweep
        return self._drive(folder, bound)

    def go_on(self, folder: RunFolder, experiment: Experiment, plan: Plan) -> RunFolder:
        """Continue a run whose lock is held, to the end of `plan`."""
        clear_parts(folder.path, is_locked=True)
        sweep = folder.sweep()
        scored = (
            folder.is_scored(arm) and not folder.lacks_default(arm) for arm in sweep.arms.values() if arm.best
        )
        retries = self.retry_failed and any(trial.state in RETRIED for _, trial in sweep.trainings())
        if self.retry_failed and not retries:
            self.progress.note("no trial has failed, so there is none to try again")
        if plan == folder.plan and sweep.outcome in ("finished", "failed") and all(scored) and not retries:
            return _concluded(folder)
        if (path := experiment.data.path) and not path.exists():
            raise UserError(f"the run's data are no longer at {path}. Say where they are with --data.")
        if plan.objective and not (experiment.search.mode or direction_of(plan.objective["name"])):
            self.progress.warn(
                f"{direction_note(plan.objective)}, which was a guess. The run goes on as it began; if the "
                "guess is wrong, start a new run"
            )
        needs, splits = needs_of_run(folder, experiment.needs), stored_splits(folder)
        windows = self.read(experiment, needs)
        check_same_data(folder, windows, splits)
        bound = BoundExperiment(experiment, windows, splits)
        for warning in listed_order_warnings(bound) if needs.as_listed else ():
            self.progress.warn(warning)
        check_searchers(experiment, plan, self.objects)
        folder.header["experiment"] = experiment.values
        folder.header["data"]["from_run"] = relative_data_path(experiment, folder.path)
        if len(plan.searchers) > 1 or len(plan.seeds) > 1:
            folder.header["kind"] = "compare"
        folder.plan = plan  # the driver saves it once its checks have passed
        if began_with_other_searcher(plan):
            self.progress.note(OTHER_SEARCHER)
        if any(
            len(set(windows.y[val])) < 2 for split in splits if not split.pooled for _, val in split.folds
        ):
            self.progress.warn(
                "a validation fold of this run holds a single class, which lowers every trial's validation "
                "score. The run goes on as it began; a new one would score the folds together"
            )
        return self._drive(folder, bound)

    def _drive(self, folder: RunFolder, bound: BoundExperiment) -> RunFolder:
        try:
            with bound.experiment.code.active():
                Driver(
                    folder,
                    bound,
                    self.progress,
                    self.stop,
                    self.address,
                    self.callbacks,
                    self.objects,
                    self.trust_code,
                    self.retry_failed,
                ).drive()
        finally:
            self.progress.end()
        return _concluded(folder)


def _with_methods(bound: BoundExperiment, plan: Plan) -> tuple[Plan, list[str]]:
    """The plan with how each model is trained, and warnings of the settings that this leaves unused."""
    experiment = bound.experiment
    if not may_log(experiment) and not any(
        settings_class(probe["model.name"]).fits_once for probe in experiment.probes
    ):
        return plan, []
    from eegtune.suite.sweep.methods import Methods  # imports torch, which other runs load while Ray starts

    methods = Methods(experiment, bound.windows.recipe)
    methods.decide()
    return replace(
        plan, methods=methods.by_model, objective=check_logged_metric(bound, methods.logged)
    ), methods.warnings


def _concluded(folder: RunFolder) -> RunFolder:
    sweep = folder.sweep()
    if sweep.outcome == "failed":
        first = next((trial for _, trial in sweep.trials()), None)
        cause = (
            f"The first is {first.state}: {first.error}" if first else "No configuration is within the limits"
        )
        raise SweepFailed(f"No trial succeeded. {cause}. `eegtune trials` lists them all.")
    return folder


@contextmanager
def claim(out: Path) -> Iterator[None]:
    """Lock a new or empty folder. If nothing comes to be trained there, it is left as it was found."""
    refuse_if_taken(out)
    existed = out.exists()
    with driver_lock(out):
        refuse_if_taken(out)
        before = set(out.iterdir())
        try:
            yield
        except BaseException as error:
            resumable = isinstance(error, KeyboardInterrupt | SweepFailed) and (out / "run.json").exists()
            if not resumable and not (out / "journal.jsonl").exists():
                for entry in {*out.iterdir()} - before | {out / ".lock"}:
                    shutil.rmtree(entry) if entry.is_dir() else entry.unlink(missing_ok=True)
                if not existed:
                    with suppress(OSError):
                        out.rmdir()
            raise


def reopen(folder: RunFolder, overrides: Overrides, trust_code: bool) -> Experiment:
    """A run's experiment, on other resources or with its data elsewhere. Nothing else may change."""
    for key in overrides.settings:
        if key.partition(".")[0] != "resources" and key not in ("search.concurrency", "search.timeout"):
            raise UserError(
                f"--set {key}: a resumed run can change only resources, search.concurrency and "
                "search.timeout, or its trials could not be compared. Start a new run for the rest."
            )
    stored, code = trusted_experiment(folder, trust_code, "go on")
    document = merge([stored], overrides)
    checked(ResourceSettings, document.values["resources"], document, ("resources",))
    checked(SearchSettings, document.values["search"], document, ("search",))
    return Experiment(document, code)
