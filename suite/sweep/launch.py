"""Making a run folder, or opening one again, and handing it to the driver."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegtune.datasets.findings import Finding
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.searchers import check_searchers
from eegtune.suite.engine.workload import Workload
from eegtune.suite.errors import SweepFailed, UserError
from eegtune.suite.experiment.binding import scheduler_warnings
from eegtune.suite.experiment.document import dump
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.faults import checked
from eegtune.suite.experiment.merging import Overrides, merge
from eegtune.suite.experiment.objective import direction_note
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.schema import ResourceSettings, SearchSettings
from eegtune.suite.store import upgrades
from eegtune.suite.store.atomic import clear_parts, write_whole
from eegtune.suite.store.folder import RunFolder, driver_lock, refuse_if_taken
from eegtune.suite.store.header import make_header, write_code
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.trusting import trusted_experiment
from eegtune.suite.sweep.driver import Driver
from eegtune.suite.sweep.stopping import Stop
from eegtune.suite.workloads.registry import workload_class, workload_name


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

    def start(
        self,
        kind: str,
        out: Path,
        experiment: Experiment,
        plan: Plan,
        warnings: Sequence[str] = (),
        warm_start: str | os.PathLike[str] | None = None,
    ) -> RunFolder:
        """Begin a run in a folder that `claim` has given, and drive it to its end.

        `kind` is the command: run, compare or train. `warnings` are kept with the run's results.
        """
        self.trust_code = True  # all that the folder will hold is made by this very sweep
        name = workload_name(experiment.values)
        workload = self._workload(name, experiment)
        with experiment.code.active():
            plan = workload.start(plan)
            check_searchers(experiment, plan, self.objects)
        notes = [direction_note(plan.objective)] if plan.objective else []
        if warm_start is not None:
            from eegtune.suite.sweep.warming import warmed  # imports pandas

            plan, carried = warmed(plan, Path(warm_start), experiment)
            notes.append(carried)
        data, splits, findings = workload.describe(plan, out)
        findings += [Finding.quoting(note, level="note") for note in notes]
        findings += [] if plan.schedule else scheduler_warnings(experiment)
        findings += map(Finding.quoting, warnings)
        header = make_header(kind, name, experiment, plan, data, splits, findings)
        said = header["data"]["description"]
        for note in said["notes"]:
            self.progress.note(note)
        for warning in (*said["leaks"], *said["warnings"]):
            self.progress.warn(warning)
        folder = RunFolder.create(out, header)
        write_whole(out / "experiment.yaml", dump(experiment.values).encode())
        write_code(out, experiment.code)
        return self._drive(folder, workload)

    def resume(self, folder: RunFolder, experiment: Experiment, plan: Plan) -> RunFolder:
        """Continue a run whose lock is held, to the end of `plan`."""
        clear_parts(folder.path, is_locked=True)
        sweep, workload = folder.sweep(), self._workload(folder.header["workload"], experiment)
        retries = self.retry_failed and bool(sweep.failures())
        if self.retry_failed and not retries:
            self.progress.note("no trial has failed, so there is none to try again")
        has_trials_left = plan != folder.plan or sweep.outcome not in ("finished", "failed")
        if not has_trials_left and not retries and workload.has_results(folder):
            return _concluded(folder)
        workload.resume(folder)
        check_searchers(experiment, plan, self.objects)
        if has_trials_left:
            self._tell_of_beginning(experiment, plan)
        folder.header["experiment"] = experiment.values
        if len(plan.searchers) > 1 or len(plan.seeds) > 1:
            folder.header["kind"] = "compare"
        folder.plan = plan  # the driver saves it once its checks have passed
        return self._drive(folder, workload)

    def _tell_of_beginning(self, experiment: Experiment, plan: Plan) -> None:
        """Where a run began otherwise than a new one would."""
        if upgrades.began_with_other_searcher(plan):
            self.progress.note(upgrades.OTHER_SEARCHER)
        for warning in upgrades.guessed_direction_warnings(plan, experiment.search.mode):
            self.progress.warn(warning)

    def _workload(self, name: str, experiment: Experiment) -> Workload:
        # A time limit waits for the run folder, so that there is one to resume. Only signals stop reading.
        return workload_class(name)(experiment, self.progress, self.stop.check_signals, self.trust_code)

    def _drive(self, folder: RunFolder, workload: Workload) -> RunFolder:
        driver = Driver(
            folder,
            workload,
            self.progress,
            self.stop,
            self.address,
            self.callbacks,
            self.objects,
            self.retry_failed,
        )
        try:
            with workload.experiment.code.active():
                driver.drive()
        finally:
            self.progress.end()
        return _concluded(folder)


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
