"""Beginning, enlarging and resuming a run of several experiments, whose tasks share one Ray."""

import copy
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from eegtune.searchers.space import nest
from eegtune.suite.analysis.across import too_few
from eegtune.suite.analysis.tasks import TasksStudy
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.task import Task
from eegtune.suite.errors import SweepFailed, UserError, as_user_errors
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import code_folders, trusted_code
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.merging import Overrides, merge
from eegtune.suite.experiment.validation import searcher_references
from eegtune.suite.store.folder import RunFolder, driver_lock
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.tasks import TaskRecord, TaskSet
from eegtune.suite.sweep import planning
from eegtune.suite.sweep.launch import Launch, reopen
from eegtune.suite.sweep.task_planning import NewTask


@dataclass
class _Named(Progress):
    """What is said while one task's data are read, with its name before it."""

    name: str
    display: Progress

    def announce(self, text: str) -> None:
        self.display.announce(f"{self.name}: {text}")

    def count(self, done: int, total: int) -> None:
        self.display.count(done, total)

    def note(self, text: str) -> None:
        self.display.note(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.display.warn(f"{self.name}: {text}")


@dataclass
class Several:
    """Brings every task up to the terms in `tasks.record`. Its caller holds the lock of their folder."""

    launch: Launch
    tasks: TaskSet
    overrides: Overrides = field(default_factory=Overrides)  # what a resume changes

    def finish(self, new: Sequence[NewTask] = ()) -> None:
        """If a new task proves unusable before it trains, the run is left as it was."""
        before = TaskSet(self.tasks.path)
        self.tasks.tasks.extend(task for task, _ in new if task not in self.tasks.tasks)
        data_sets = {task["data_set"] for task in self.tasks.tasks}
        if lack := too_few(self.tasks.noun, len(self.tasks.entrants), len(data_sets)):
            self.launch.progress.warn(f"{lack}. `eegtune resume RUN EXP...` adds more later")
        try:
            with ExitStack() as locks:
                self._finish(locks, {task["name"]: experiment for task, experiment in new})
        except UserError:
            self._undo(before)
            raise
        self._catch_up()
        sweeps = {name: folder.sweep() for name, folder in self.tasks.folders().items()}
        failed = [name for name, sweep in sweeps.items() if sweep.outcome == "failed"]
        if len(failed) == len(sweeps):
            raise SweepFailed("No trial succeeded in any task. `eegtune trials` lists their errors.")
        for name in failed:
            self.launch.progress.warn(f"{name}: no trial succeeded. `eegtune trials` lists their errors")

    def _catch_up(self) -> None:
        """The driver took no order for a task that had ended before it began."""
        again = replace(self, launch=replace(self.launch, retry_failed=False))
        self.tasks.take_orders()
        while any(any(self._growth(folder.plan)) for folder in self.tasks.folders().values()):
            with ExitStack() as locks:
                again._finish(locks, {})
            self.tasks.take_orders()

    def _finish(self, locks: ExitStack, loaded: Mapping[str, Experiment]) -> None:
        """Plans are checked before the record is saved, and that before any data are read."""
        begun, planned = self.tasks.folders(), {}
        for task in self.tasks.tasks:
            with _naming(name := task["name"]):
                if name in begun:
                    locks.enter_context(driver_lock(begun[name].path))
                    planned[name] = self._reopened(begun[name])
                else:
                    experiment = loaded.get(name) or self._unread(task)
                    planned[name] = experiment, self._new_plan(experiment)
        self.tasks.save()
        ready = []
        for task in self.tasks.tasks:
            with _naming(name := task["name"]):
                self.launch.stop.check_signals()
                if name not in begun:
                    locks.enter_context(driver_lock(self.tasks.path_of(task)))
                ready.append(self._prepared(task, begun.get(name), *planned[name]))
        for warning in TasksStudy(self.tasks).warnings():
            self.launch.progress.warn(warning)
        if any(ready):
            self.launch.drive(list(filter(None, ready)), self.tasks.path)

    def _prepared(
        self, task: TaskRecord, folder: RunFolder | None, experiment: Experiment, plan: Plan
    ) -> Task | None:
        launch = replace(self.launch, progress=_Named(task["name"], self.launch.progress))
        if folder:
            ready = launch.prepare_again(folder, experiment, plan)
        else:
            warm_start = self.tasks.record["warm_start"]
            ready = launch.prepare("compare", self.tasks.path_of(task), experiment, plan, (), warm_start)
        if task.pop("unread", None):
            self.tasks.save()
        if ready:
            ready.name = task["name"]
        return ready

    def _new_plan(self, experiment: Experiment) -> Plan:
        terms = self.tasks.record
        plan = planning.sweep_plan(experiment, terms["searchers"], terms["seeds"], concurrency=1)
        has_amount = terms["trials"] or terms["budget"]
        return replace(plan, trials=terms["trials"], budget=terms["budget"]) if has_amount else plan

    def _reopened(self, folder: RunFolder) -> tuple[Experiment, Plan]:
        terms, (trials, budget) = self.tasks.record, self._growth(folder.plan)
        experiment = reopen(folder, self.overrides, self.launch.trust_code)
        seeds = max(terms["seeds"], len(folder.plan.seeds))
        return experiment, planning.extended(folder, experiment, trials, budget, terms["searchers"], seeds)

    def _growth(self, plan: Plan) -> tuple[int | None, int | None]:
        """The trials or the budget that a task is short of. One that was enlarged by itself stays so."""
        terms = self.tasks.record
        trials = terms["trials"] and max(terms["trials"], plan.trials or 0)
        budget = terms["budget"] and max(terms["budget"], plan.budget or 0)
        return (None, None) if (trials, budget) == (plan.trials, plan.budget) else (trials, budget)

    def _unread(self, task: TaskRecord) -> Experiment:
        """Of a task that was stopped before its data were read. Its code is trusted as a run's would be."""
        stored, path, is_trusted = task["unread"], self.tasks.path, self.launch.trust_code
        folders = code_folders(stored["python_path"], path, is_trusted)
        code = trusted_code(
            Code(**stored["code"]), references(stored["experiment"]), folders, path, is_trusted, "go on"
        )
        document = Document(copy.deepcopy(stored["experiment"]), source=task["name"], folders=folders)
        return Experiment(merge([document], self.overrides), code)

    def _undo(self, before: TaskSet) -> None:
        """Nothing was trained, unless the driver had begun to write the journals."""
        known = {task["name"] for task in before.tasks}
        added = [self.tasks.path_of(task) for task in self.tasks.tasks if task["name"] not in known]
        if not any((path / "journal.jsonl").exists() for path in added):
            before.save()
            for path in added:
                shutil.rmtree(path, ignore_errors=True)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        with as_user_errors():
            yield
    except UserError as error:
        raise type(error)(f"{name}: {error}") from None


def check_terms(tasks: TaskSet, trust_code: bool, with_settings: bool) -> None:
    """tasks.json may name code too. A searcher that a task has already is checked as that is opened."""
    planned = [each for folder in tasks.folders().values() for each in folder.plan.searchers.values()]
    unplanned = (each for each in tasks.record["searchers"].values() if each not in planned)
    names = [name for searcher in unplanned for name in searcher_references(searcher)]
    names += references(nest(tasks.record["settings"])) if with_settings else []
    trusted_code(Code(), names, code_folders((), tasks.path, trust_code), tasks.path, trust_code, "go on")
