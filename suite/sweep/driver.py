"""Driving run folders to their end: the same path for a new sweep and a resumed one, and for one or many."""

import os
import shlex
import socket
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.suite.cluster.checks import gpu_problems, problems_of
from eegtune.suite.cluster.machine import Node
from eegtune.suite.cluster.starting import open_workers
from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.searchers import searcher_factory
from eegtune.suite.engine.task import Task
from eegtune.suite.errors import Interrupted, Paused, SweepFailed, UserError
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.store.checkpoints import StorageError
from eegtune.suite.store.contents import Event
from eegtune.suite.store.journal import Journal
from eegtune.suite.store.versions import versions
from eegtune.suite.sweep import hardware
from eegtune.suite.sweep.loggers import logging_to
from eegtune.suite.sweep.mailbox import Mailbox
from eegtune.suite.sweep.reporter import Reporter
from eegtune.suite.sweep.stopping import Stop

if TYPE_CHECKING:
    from eegtune.suite.cluster.pool import Workers


@dataclass
class Driver:
    """Runs the trials that the tasks still lack, on one Ray. Its caller holds their folders' locks."""

    tasks: Sequence[Task]
    home: Path  # what the user would resume: the one task's folder, or the folder that holds them all
    progress: Progress
    stop: Stop
    address: str | None = None
    callbacks: Sequence[Any] = ()
    objects: Objects = field(default_factory=Objects)
    retry_failed: bool = False

    def drive(self) -> None:
        """Raises Interrupted or SweepFailed, after which the folders can be resumed, or UserError."""
        try:
            with closing(Reporter(self.tasks, self.progress)) as reporter:
                self._drive(reporter)
        except KeyboardInterrupt as error:
            raise Interrupted(f"{str(error) or 'Stopped'}. {resume_hint(self.home)}") from None
        except OSError as error:
            raise SweepFailed(f"The sweep is paused: {error}. {resume_hint(self.home)}") from error
        except Paused as error:
            hint = resume_hint(self.home, " --retry-failed")
            raise SweepFailed(f"The sweep is paused: {error}\nMend the cause. {hint}") from None

    def _drive(self, reporter: Reporter) -> None:
        self.progress.announce("Starting Ray")
        reporter.wait_for("Ray is starting, and its nodes are being checked")
        with (
            open_workers(self.tasks, self.home, self.address, self.callbacks) as workers,
            self.stop.listening(),  # again, since Ray sets a SIGTERM handler of its own as it starts
            workers.watched(self.stop.is_asked, resume_hint(self.home)),
            ExitStack() as journals,
        ):
            nodes = self._check(workers)
            allocation = hardware.settle(self.tasks, workers, nodes, self.progress, self.stop.check)
            thinker = ThreadPoolExecutor(1, "searcher")  # one for all, since searchers may seed a global
            for task in self.tasks:
                journals.enter_context(self._journal(task, hardware.described(allocation, nodes), thinker))
                journals.enter_context(logging_to(task, self.progress.warn))
                for failure in task.coordinator.sweep.failures() if self.retry_failed else ():
                    task.coordinator.retry(*failure)
            mailbox = Mailbox(self.tasks, self.progress)
            mailbox.check()
            reporter.begin()
            workers.run(allocation, partial(self._tick, mailbox, reporter, workers), self.progress.warn)
            reporter.end_trials()
            mailbox.search_is_over = True
            for task in self.tasks:
                task.coordinator.retention.delete_strays()
                arms, check = list(task.coordinator.arms.values()), partial(self._heed, mailbox)
                task.workload.store_results(task.folder, arms, task.checkpoints, allocation.device, check)

    def _heed(self, mailbox: Mailbox) -> None:
        self.stop.check()
        mailbox.check()

    def _tick(self, mailbox: Mailbox, reporter: Reporter, workers: "Workers") -> None:
        reporter.update(workers.activity)
        self._heed(mailbox)

    def _check(self, workers: "Workers") -> list[Node]:
        first = self.tasks[0]  # the others' storage lies beside its own
        try:
            first.checkpoints.write("probe", b"")
            nodes = workers.nodes(first.checkpoints)
        except StorageError as error:
            if first.folder.journal.exists():
                raise
            raise UserError(f"{error}. Check --out and resources.storage.") from None
        needed = sum(files.nbytes for task in self.tasks if (files := task.workload.files()))
        problems = [problem for node in nodes for problem in problems_of(node, needed)]
        if fatal := [str(problem) for problem in problems if problem.fatal]:
            raise UserError("the cluster is not ready.\n" + "\n".join(fatal))
        if first.workload.experiment.resources.gpus != 0:
            problems += [problem for node in nodes for problem in gpu_problems(node)]
        warnings = [str(problem) for problem in problems]
        for task in self.tasks:
            if task.folder.header["precision"] is None:
                warnings += map(task.named, task.workload.check(task.folder.plan))
        for warning in warnings:
            self.progress.warn(warning)
        return nodes

    @contextmanager
    def _journal(self, task: Task, machines: Event, thinker: ThreadPoolExecutor) -> Iterator[None]:
        """Give the task its coordinator, between a start and a stop in the journal."""
        folder, workload, plan = task.folder, task.workload, task.folder.plan
        measure, finishing = workload.measurer(plan), workload.finishing()
        searchers = searcher_factory(workload, plan, self.objects, measure)
        with closing(Journal(folder.journal)) as journal:
            task.coordinator = coordinator = Coordinator(
                workload.experiment, plan, journal, task.checkpoints, searchers, measure, finishing, thinker
            )
            state = "interrupted"
            try:
                me: Event = {"host": socket.gethostname(), "pid": os.getpid(), "versions": versions()}
                coordinator.record_aside({"event": "start", **me, **machines})
                folder.save(plan)  # after the start, so that a larger plan is never seen as finished
                coordinator.retention.delete_strays()
                yield
                state = "finished" if any(arm.best for arm in coordinator.sweep.arms.values()) else "failed"
            finally:
                with suppress(OSError):
                    coordinator.record_aside({"event": "stop", "state": state})
                coordinator.close()


def resume_hint(path: Path, flags: str = "") -> str:
    shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return f"Go on with `eegtune resume {shlex.quote(str(shown))}{flags}`."
