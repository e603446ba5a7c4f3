"""The workers of a running Ray, as a driver uses them: their nodes, the files on them, and the Tuner."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ray

from eegtune.suite.cluster.allocation import Allocation
from eegtune.suite.cluster.capacity import Capacity
from eegtune.suite.cluster.local import usable_cpus
from eegtune.suite.cluster.loggers import loggers
from eegtune.suite.cluster.machine import Node
from eegtune.suite.cluster.measuring import MemoryProbes, trial_bytes
from eegtune.suite.cluster.nodes import only_node, survey
from eegtune.suite.cluster.transfer import offer
from eegtune.suite.cluster.tuner import run_tuner
from eegtune.suite.cluster.watchdog import watching
from eegtune.suite.cluster.worker import SweepSetup
from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.workload import Workload
from eegtune.suite.store.checkpoints import Storage
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.versions import versions
from eegtune.suite.training.trainable import Hardware


@dataclass
class Workers:
    folder: RunFolder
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

    def trial_bytes(self, workload: Workload, allocation: Allocation, tick: Callable[[], None]) -> int | None:
        """The most of a GPU's memory that one of the workload's trials needs, if that can be measured."""
        experiment = workload.experiment
        asked = MemoryProbes(
            workload.memory_probes(self.folder.plan),
            workload.trainable(),
            self._hardware(allocation),
            experiment.search.timeout_seconds,
            experiment.python_path,
            experiment.code,
        )
        return trial_bytes(asked, {} if self.is_cluster else self.environment, tick)

    def _hardware(self, allocation: Allocation) -> Hardware:
        precision = self.folder.header["precision"] or allocation.precision
        return Hardware(allocation.device, precision, allocation.threads, allocation.gpus)

    def run(
        self,
        coordinator: Coordinator,
        workload: Workload,
        allocation: Allocation,
        tick: Callable[[], None],
        warn: Callable[[str], None],
    ) -> None:
        """Carry out all of the coordinator's jobs."""
        experiment = workload.experiment
        least = (experiment.search.concurrency or 1) if self.is_cluster else 1
        capacity = Capacity(allocation.cpus, allocation.gpus, least, experiment.resources.workers)
        with (
            offer(workload.files(), self.is_cluster) as source,
            TemporaryDirectory(prefix="eegtune-", ignore_cleanup_errors=True) as scratch,
        ):
            setup = SweepSetup(
                id=Path(scratch).name,
                trainable=workload.trainable(),
                files=source,
                checkpoints=coordinator.retention.checkpoints,
                hardware=self._hardware(allocation),
                timeout=experiment.search.timeout_seconds,
                on_cluster=self.is_cluster,
                python_path=experiment.python_path,
                code=experiment.code,
                environment=self.environment,
                forks=self.forks,
            )
            if coordinator.has_work():
                setup.checkpoints.write(setup.id, versions()["eegtune"].encode())  # see `check_node`
                with loggers(experiment.loggers, self.folder.path) as named:
                    callbacks = [*self.callbacks, *named]
                    run_tuner(coordinator, setup, capacity, tick, warn, callbacks, self.folder.path / "tune")
            if sent := source.sent():
                coordinator.record_aside({"event": "sent", "bytes": sent})
