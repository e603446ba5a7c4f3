"""The Ray side of a driver: the nodes, the windows on them, and the Tuner."""

import json
import math
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegtune.datasets.cache import cache_root
from eegtune.datasets.splits import Split
from eegtune.datasets.store import Windows
from eegtune.suite.cluster.capacity import Capacity
from eegtune.suite.cluster.checks import Allotment
from eegtune.suite.cluster.connection import connect
from eegtune.suite.cluster.local import environment, usable_cpus
from eegtune.suite.cluster.nodes import Node, survey, this_node
from eegtune.suite.cluster.transfer import offer
from eegtune.suite.cluster.watchdog import watching
from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.worker import DRIVER_ENVIRONMENT, Context
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.schema import ResourceSettings
from eegtune.suite.imports import import_lightning
from eegtune.suite.store.checkpoints import Storage
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import Plan
from eegtune.suite.versions import versions

PRELOAD = "eegtune.suite.engine.preload"
MOST_PRELOADED = 8  # each takes 400 MB, and on a larger machine a GPU may leave most of them idle
SWITCH_SECONDS = 0.0005  # at Python's default, a searcher's thread holds up each report by many times 5 ms


@dataclass
class Workers:
    folder: RunFolder
    experiment: Experiment
    is_cluster: bool
    environment: dict[str, str]
    callbacks: Sequence[Any]

    def watched(self, stop_asked: Callable[[], bool], way_on: str) -> AbstractContextManager[None]:
        import ray

        return watching(ray.get_runtime_context().gcs_address, stop_asked, way_on)

    def nodes(self, storage: Storage) -> list[Node]:
        import ray

        resources = ray.cluster_resources()
        alone = len(ray.nodes()) == 1 and resources.get("CPU")
        return [this_node(resources)] if alone else survey(storage)

    def run(
        self,
        coordinator: Coordinator,
        windows: Windows,
        splits: list[Split],
        allotment: Allotment,
        tick: Callable[[], None],
    ) -> None:
        """Carry out all of the coordinator's jobs."""
        from eegtune.suite.engine.tuner import run_tuner

        least = (self.experiment.search.concurrency or 1) if self.is_cluster else 1
        capacity = Capacity(allotment.cpus, allotment.gpus, least, self.experiment.resources.workers)
        with offer(windows, self.is_cluster) as source, _quick_switching():
            context = Context(
                id=uuid.uuid4().hex,
                windows=source,
                splits=splits,
                checkpoints=coordinator.keeper.checkpoints,
                precision=self.folder.header["precision"],
                threads=max(1, int(allotment.cpus)),
                use_gpu=allotment.use_gpu,
                on_cluster=self.is_cluster,
                python_path=self.experiment.python_path,
                environment=self.environment,
            )
            if coordinator.has_work():
                context.checkpoints.write(context.id, versions()["eegtune"].encode())  # see `check_node`
                run_tuner(coordinator, context, capacity, tick, self.callbacks, self.folder.path / "tune")
            if sent := source.sent():
                coordinator.record_driver({"event": "sent", "bytes": sent})


@contextmanager
def open_workers(
    folder: RunFolder, experiment: Experiment, address: str | None, callbacks: Sequence[Any]
) -> Iterator[Workers]:
    own = {"HOME": str(Path.home()), "EEGTUNE_CACHE": str(cache_root())}
    with ThreadPoolExecutor(1) as beside, environment({DRIVER_ENVIRONMENT: json.dumps(own)}):
        importing = beside.submit(import_lightning)  # while Ray's processes start
        with connect(address, lambda: _private_options(folder.plan, experiment.resources)) as is_cluster:
            importing.result()
            yield Workers(folder, experiment, is_cluster, own, callbacks)


def _private_options(plan: Plan, resources: ResourceSettings) -> dict[str, Any]:
    """Ray starts a worker for each CPU, so it is told of no more than the trials can use."""
    in_flight = len(plan.arms()) * (plan.concurrency or math.inf)
    wanted = min(in_flight, resources.workers or math.inf) * resources.cpus
    cpus = math.ceil(min(usable_cpus(), wanted))
    if cpus > MOST_PRELOADED or resources.cpus > 1:
        return {"num_cpus": cpus}
    early = {"enable_worker_prestart": True, "worker_register_timeout_seconds": 1800}
    return {"num_cpus": cpus, "_system_config": early | {"preload_python_modules": [PRELOAD]}}


@contextmanager
def _quick_switching() -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(before)
