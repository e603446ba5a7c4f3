"""The workers of a running Ray, as a driver uses them: their nodes, the files on them, and the Tuner."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ray

from eegtune.datasets.files.cores import usable_cpus
from eegtune.suite.cluster.allocation import Allocation
from eegtune.suite.cluster.capacity import Capacity
from eegtune.suite.cluster.dispatch import Dispatch
from eegtune.suite.cluster.lanes import Lanes
from eegtune.suite.cluster.machine import Node
from eegtune.suite.cluster.measuring import MemoryProbes, trial_bytes
from eegtune.suite.cluster.nodes import only_node, survey
from eegtune.suite.cluster.transfer import FileSource, offer
from eegtune.suite.cluster.tuner import run_tuner
from eegtune.suite.cluster.watchdog import watching
from eegtune.suite.cluster.worker import SweepSetup, TaskSetup
from eegtune.suite.engine.task import Task
from eegtune.suite.store.checkpoints import Storage
from eegtune.suite.store.live import Activity
from eegtune.suite.store.versions import versions
from eegtune.suite.training.trainable import Hardware


@dataclass
class Workers:
    tasks: Sequence[Task]
    home: Path  # where the files of the user's callbacks go
    is_cluster: bool
    environment: dict[str, str]
    callbacks: Sequence[Any]
    wants_gpus: bool
    forks: str | None = None

    def watched(self, stop_asked: Callable[[], bool], way_on: str) -> AbstractContextManager[None]:
        return watching(ray.get_runtime_context().gcs_address, stop_asked, way_on)

    def nodes(self, storage: Storage) -> list[Node]:
        alone = len(ray.nodes()) == 1 and ray.cluster_resources().get("CPU")
        nodes = [only_node(self.wants_gpus)] if alone else survey(storage, self.wants_gpus)
        if not self.is_cluster:
            nodes[0].cores = usable_cpus()
        return nodes

    def trial_bytes(self, task: Task, allocation: Allocation, tick: Callable[[], None]) -> int | None:
        """The most of a GPU's memory that one of the task's trials needs, if that can be measured."""
        workload, experiment = task.workload, task.workload.experiment
        asked = MemoryProbes(
            workload.memory_probes(task.folder.plan),
            workload.trainable(),
            _hardware(allocation, task.folder.header["precision"]),
            experiment.search.timeout_seconds,
            experiment.python_path,
            experiment.code,
        )
        return trial_bytes(asked, {} if self.is_cluster else self.environment, allocation.bad_cards, tick)

    def run(self, allocation: Allocation, tick: Callable[[], None], warn: Callable[[str], None]) -> None:
        """Carry out all of the tasks' jobs. `tick` is called often, and ends the Tuner by raising."""
        if not any(task.coordinator.has_work() for task in self.tasks):
            return
        capacities = [Capacity(lane.cpus, lane.gpus, self.is_cluster) for lane in allocation.lanes]
        most = self.tasks[0].workload.experiment.resources.workers or math.inf
        with ExitStack() as stack:
            sources = [
                stack.enter_context(offer(task.workload.files(), self.is_cluster)) for task in self.tasks
            ]
            scratch = stack.enter_context(TemporaryDirectory(prefix="eegtune-", ignore_cleanup_errors=True))
            setups = [_setup(*each, allocation) for each in zip(self.tasks, sources, strict=True)]
            setup = SweepSetup(Path(scratch).name, setups, self.is_cluster, self.environment, self.forks)
            for task in self.tasks:
                task.checkpoints.write(setup.id, versions()["eegtune"].encode())  # see `check_node`
            lanes = stack.enter_context(closing(Lanes(self.tasks, capacities, most, allocation.useful)))
            self._dispatch = Dispatch(
                self.tasks, lanes, tick, warn, bool(self.callbacks), allocation.bad_cards
            )
            run_tuner(self._dispatch, setup, self.callbacks, self.home / "tune")
            for task, source in zip(self.tasks, sources, strict=True):
                if sent := source.sent():
                    task.coordinator.record_aside({"event": "sent", "bytes": sent})

    def activity(self) -> Activity:
        """For `tick` to ask."""
        return self._dispatch.activity()


def _hardware(allocation: Allocation, precision: str | None) -> Hardware:
    return Hardware(allocation.device, precision or allocation.precision, allocation.threads, allocation.gpus)


def _setup(task: Task, source: FileSource, allocation: Allocation) -> TaskSetup:
    header, experiment = task.folder.header, task.workload.experiment
    hardware = [_hardware(allocation, header["precision"])]
    if allocation.beside:
        hardware.append(
            _hardware(allocation.beside, header["on_cpu"]["precision"] if "on_cpu" in header else None)
        )
    return TaskSetup(
        trainable=task.workload.trainable(),
        files=source,
        checkpoints=task.checkpoints,
        hardware=hardware,
        timeout=experiment.search.timeout_seconds,
        python_path=experiment.python_path,
        code=experiment.code,
    )
