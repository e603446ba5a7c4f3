"""Making a run folder, or opening one again, and handing it to the driver."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any, TypeVar

from eegtune.datasets.findings import Finding
from eegtune.suite.cluster.cores import pool_for
from eegtune.suite.engine.populations import population_findings
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.searchers import check_searchers
from eegtune.suite.engine.task import Task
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
from eegtune.suite.store.folder import TASKS_FILE, RunFolder, driver_lock, is_run, refuse_if_taken
from eegtune.suite.store.header import make_header, write_code
from eegtune.suite.store.live import idle, write_live
from eegtune.suite.store.orders import Orders
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.trusting import trusted_experiment
from eegtune.suite.sweep.driver import Driver
from eegtune.suite.sweep.stopping import Stop
from eegtune.suite.workloads.registry import workload_class, workload_name

W = TypeVar("W", bound=Workload)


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

    def finish(self, task: Task) -> None:
        """Drive a run that `prepare` has made to its end."""
        self.drive([task], task.folder.path)
        concluded(task.folder)

    def resume(self, folder: RunFolder, experiment: Experiment, plan: Plan) -> RunFolder:
        """Continue a run whose lock is held, to the end of `plan`."""
        if task := self.prepare_again(folder, experiment, plan):
            self.drive([task], folder.path)
        return concluded(folder)

    def prepare(
        self,
        kind: str,
        out: Path,
        experiment: Experiment,
        plan: Plan,
        warnings: Sequence[str] = (),
        warm_start: str | os.PathLike[str] | None = None,
    ) -> Task:
        """Read the data, and make a run in a folder that `claim` has given.

        `kind` is the command: run, compare or train. `warnings` are kept with the run's results.
        """
        self.trust_code = True  # all that the folder will hold is made by this very sweep
        name = workload_name(experiment.values)
        workload = self.workload(workload_class(name), experiment)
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
        findings += population_findings(workload, plan)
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
        return Task(folder, workload)

    def prepare_again(self, folder: RunFolder, experiment: Experiment, plan: Plan) -> Task | None:
        """Read the data of a run whose lock is held. None if it has reached the end of `plan` already."""
        clear_parts(folder.path, is_locked=True)
        Orders(folder.path).forget_pauses()
        sweep, workload = folder.sweep(), self.workload(workload_class(folder.header["workload"]), experiment)
        retries = self.retry_failed and bool(sweep.failures())
        if self.retry_failed and not retries:
            self.progress.note("no trial has failed, so there is none to try again")
        has_trials_left = plan != folder.plan or sweep.outcome not in ("finished", "failed")
        if not (has_trials_left or retries or Orders(folder.path).waiting()) and workload.has_results(folder):
            return None
        write_live(folder.path, idle("the data are being read"))
        workload.resume(folder)
        check_searchers(experiment, plan, self.objects)
        if has_trials_left:
            self._tell_of_beginning(experiment, plan)
        folder.header["experiment"] = experiment.values
        if len(plan.searchers) > 1 or len(plan.seeds) > 1:
            folder.header["kind"] = "compare"
        folder.plan = plan  # the driver saves it once its checks have passed
        return Task(folder, workload)

    def _tell_of_beginning(self, experiment: Experiment, plan: Plan) -> None:
        """Where a run began otherwise than a new one would."""
        if upgrades.began_with_other_searcher(plan):
            self.progress.note(upgrades.OTHER_SEARCHER)
        for warning in upgrades.guessed_direction_warnings(plan, experiment.search.mode):
            self.progress.warn(warning)

    def workload(self, kind: Callable[..., W], experiment: Experiment) -> W:
        # A time limit waits for the run folder, so that there is one to resume. Only signals stop reading.
        pool = pool_for(self.address, experiment.resources, self.progress.note)
        return kind(experiment, self.progress, self.stop.check_signals, self.trust_code, pool)

    def drive(self, tasks: Sequence[Task], home: Path) -> None:
        """Run all their trials on one Ray, and store their results. `home` is what a user would resume."""
        _check_alike(tasks)
        given = (self.progress, self.stop, self.address, self.callbacks, self.objects, self.retry_failed)
        with ExitStack() as stack:
            stack.callback(self.progress.end)
            for task in tasks:
                stack.enter_context(task.workload.experiment.code.active())
            Driver(tasks, home.absolute(), *given).drive()


def _check_alike(tasks: Sequence[Task]) -> None:
    """They share their workers, and the driver's modules."""
    for first, second in combinations(tasks, 2):
        one, other = first.workload.experiment, second.workload.experiment
        both = f"{first.name} and {second.name}"
        if one.resources != other.resources:
            raise UserError(
                f"{both} differ in `resources`, but share their workers. Give all the same with --set."
            )
        for name in one.code.modules.keys() & other.code.modules.keys():
            if one.code.modules[name]["source"] != other.code.modules[name]["source"]:
                raise UserError(
                    f"{both} have different modules of the same name, {name}. Rename one of them."
                )


def concluded(folder: RunFolder) -> RunFolder:
    """Raises SweepFailed if the run has ended with no trial that succeeded."""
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
            has_begun = is_run(out) or (out / TASKS_FILE).exists()
            resumable = isinstance(error, KeyboardInterrupt | SweepFailed) and has_begun
            if not resumable and not any(out.rglob("journal.jsonl")):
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
