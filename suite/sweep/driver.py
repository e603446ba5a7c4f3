"""Driving a run folder to its end: the same path for a new sweep and a resumed one."""

import os
import shlex
import socket
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.suite.analysis.compiled import layer_notes, layer_warnings
from eegtune.suite.cluster.checks import gpu_problems, problems_of
from eegtune.suite.cluster.machine import Node
from eegtune.suite.cluster.starting import open_workers
from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.searchers import searcher_factory
from eegtune.suite.engine.workload import Workload
from eegtune.suite.errors import Interrupted, Paused, SweepFailed, UserError
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.store.checkpoints import Checkpoints, StorageError
from eegtune.suite.store.contents import Event
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.journal import Journal
from eegtune.suite.store.records import Sweep
from eegtune.suite.store.versions import versions
from eegtune.suite.sweep import hardware
from eegtune.suite.sweep.stopping import Stop

if TYPE_CHECKING:
    from eegtune.suite.cluster.pool import Workers


@dataclass
class Driver:
    """Runs the trials that a run folder still lacks. Its caller holds the folder's lock."""

    folder: RunFolder
    workload: Workload
    progress: Progress
    stop: Stop
    address: str | None = None
    callbacks: Sequence[Any] = ()
    objects: Objects = field(default_factory=Objects)
    retry_failed: bool = False
    _said: set[str] = field(default_factory=set, init=False)

    def drive(self) -> None:
        """Raises Interrupted or SweepFailed, after which the folder can be resumed, or UserError."""
        where = self.folder.path
        try:
            self._drive()
        except KeyboardInterrupt as error:
            raise Interrupted(f"{str(error) or 'Stopped'}. {resume_hint(where)}") from None
        except OSError as error:
            raise SweepFailed(f"The sweep is paused: {error}. {resume_hint(where)}") from error
        except Paused as error:
            hint = resume_hint(where, " --retry-failed")
            raise SweepFailed(f"The sweep is paused: {error}\nMend the cause. {hint}") from None

    @property
    def checkpoints(self) -> Checkpoints:
        storage = self.workload.experiment.resources.storage
        if storage is None:
            return Checkpoints(str(self.folder.path / "checkpoints"))
        root, mark, query = storage.partition("?") if "://" in storage else (storage, "", "")
        return Checkpoints(f"{root.rstrip('/')}/{self.folder.header['id']}{mark}{query}")

    def _drive(self) -> None:
        self.progress.announce("Starting Ray")
        with (
            open_workers(self.folder, self.workload.experiment, self.address, self.callbacks) as workers,
            self.stop.listening(),  # again, since Ray sets a SIGTERM handler of its own as it starts
            workers.watched(self.stop.is_asked, resume_hint(self.folder.path)),
        ):
            nodes = self._check(workers)
            allocation = hardware.settle(
                self.folder, self.workload, workers, nodes, self.progress, self.stop.check
            )
            with self._coordinator(hardware.described(allocation, nodes)) as coordinator:
                for failure in coordinator.sweep.failures() if self.retry_failed else ():
                    coordinator.retry(*failure)
                self.progress.begin(self.folder, coordinator.sweep, self.workload.experiment.search)
                tick = partial(self._tick, coordinator.sweep)
                workers.run(coordinator, self.workload, allocation, tick, self.progress.warn)
                self._tell_of_layers(coordinator.sweep)
                coordinator.retention.delete_strays()
                arms = list(coordinator.arms.values())
                self.workload.store_results(
                    self.folder, arms, self.checkpoints, allocation.device, self.stop.check
                )

    def _tick(self, sweep: Sweep) -> None:
        self._tell_of_layers(sweep)
        self.stop.check()
        self.progress.update()

    def _tell_of_layers(self, sweep: Sweep) -> None:
        """Say each thing once, after the first epoch that shows it."""
        for say, find in ((self.progress.note, layer_notes), (self.progress.warn, layer_warnings)):
            for text in find(sweep.layers):
                if text not in self._said:
                    self._said.add(text)
                    say(text)

    def _check(self, workers: "Workers") -> list[Node]:
        try:
            self.checkpoints.write("probe", b"")
            nodes = workers.nodes(self.checkpoints)
        except StorageError as error:
            if self.folder.journal.exists():
                raise
            raise UserError(f"{error}. Check --out and resources.storage.") from None
        needed = files.nbytes if (files := self.workload.files()) else 0
        problems = [problem for node in nodes for problem in problems_of(node, needed)]
        if fatal := [str(problem) for problem in problems if problem.fatal]:
            raise UserError("the cluster is not ready.\n" + "\n".join(fatal))
        if self.workload.experiment.resources.gpus != 0:
            problems += [problem for node in nodes for problem in gpu_problems(node)]
        warnings = [str(problem) for problem in problems]
        if not any(node.resources.get("CPU") for node in nodes):
            warnings.append("the cluster has no workers yet; the sweep waits for them")
        if self.folder.header["precision"] is None:
            warnings += self.workload.check(self.folder.plan)
        for warning in warnings:
            self.progress.warn(warning)
        return nodes

    @contextmanager
    def _coordinator(self, machines: Event) -> Iterator[Coordinator]:
        """Between a start and a stop in the journal."""
        experiment, plan = self.workload.experiment, self.folder.plan
        measure, finishing = self.workload.measurer(plan), self.workload.finishing()
        make_searcher = searcher_factory(self.workload, plan, self.objects, measure)
        with (
            closing(Journal(self.folder.journal)) as journal,
            closing(
                Coordinator(experiment, plan, journal, self.checkpoints, make_searcher, measure, finishing)
            ) as coordinator,
        ):
            me: Event = {"host": socket.gethostname(), "pid": os.getpid(), "versions": versions()}
            coordinator.record_aside({"event": "start", **me, **machines})
            self.folder.save(plan)  # after the start, so that a larger plan is never seen as finished
            coordinator.retention.delete_strays()
            state = "interrupted"
            try:
                yield coordinator
                state = "finished" if any(arm.best for arm in coordinator.sweep.arms.values()) else "failed"
            finally:
                with suppress(OSError):
                    coordinator.record_aside({"event": "stop", "state": state})


def resume_hint(path: Path, flags: str = "") -> str:
    shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return f"Go on with `eegtune resume {shlex.quote(str(shown))}{flags}`."
