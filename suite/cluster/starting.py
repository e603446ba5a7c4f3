"""Getting workers for a sweep. Ray, the workers and the driver all do their slow imports at once."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import psutil

from eegtune.datasets.files.cache import cache_root
from eegtune.datasets.files.cores import usable_cpus
from eegtune.suite.cluster.connection import connect
from eegtune.suite.cluster.local import environment
from eegtune.suite.engine.task import Task
from eegtune.suite.experiment.schema import ResourceSettings
from eegtune.suite.store.plan import Plan
from eegtune.suite.training.forks import fork_server, import_training, meanwhile
from eegtune.suite.training.lightning_internals import import_lightning
from eegtune.suite.training.process import can_fork
from eegtune.suite.training.shortcuts import is_allowed, is_own_process

if TYPE_CHECKING:
    from eegtune.suite.cluster.pool import Workers

MOST_PRELOADED = 8  # workers. Each takes 150 MB, and on a larger machine a GPU may leave most of them idle.
SWITCH_SECONDS = 0.0005  # at Python's default of 5 ms, an import or a searcher's thread holds up all else
PRELOADING = {
    "RAY_enable_worker_prestart": "1",
    "RAY_worker_register_timeout_seconds": "1800",
    "RAY_preload_python_modules": "eegtune.suite.cluster.preload",
}


@contextmanager
def open_workers(
    tasks: Sequence[Task], home: Path, address: str | None, callbacks: Sequence[Any]
) -> Iterator["Workers"]:
    own = {"HOME": str(Path.home()), "EEGTUNE_CACHE": str(cache_root())}
    resources = tasks[0].workload.experiment.resources
    threads = max(task.folder.header.get("threads", 1) for task in tasks)
    cpus = _cpus_to_use([task.folder.plan for task in tasks], resources, resources.cpus or threads)
    preloads = cpus <= MOST_PRELOADED and (resources.cpus or 1) <= 1 and is_allowed("warm-workers")
    # Without the limit, Ray may end the waiting workers between reserving their CPUs and giving them a trial.
    variables = PRELOADING | {"RAY_num_workers_soft_limit": str(cpus)} if preloads else {}
    may_fork = can_fork("cpu") and not resources.gpus and is_allowed("fork-server")
    # A copy of the driver has its imports already, but also whatever torch or a user's code has done in it.
    has_code = any(task.workload.experiment.code.modules for task in tasks)
    is_untouched = is_own_process() and not ({"torch", "sklearn"} & set(sys.modules) or has_code)
    with _quick_switching(), ExitStack() as stack:
        # HOME, where the cache would be looked for, is another while a private Ray starts.
        with environment({"EEGTUNE_CACHE": own["EEGTUNE_CACHE"]}):
            connected, imports = Event(), import_training if is_untouched else import_lightning
            importing = meanwhile(lambda: _after_launch(imports, connected))
            try:
                is_cluster = stack.enter_context(connect(address, variables, num_cpus=cpus))
            finally:
                connected.set()
            may_fork &= not is_cluster
            forks = stack.enter_context(fork_server(is_copy=False)) if may_fork and not is_untouched else None
            importing.result()
        if may_fork and is_untouched:
            forks = stack.enter_context(fork_server(is_copy=True))
        from eegtune.suite.cluster.pool import Workers  # imports Ray, which `connect` has set up

        yield Workers(tasks, home, is_cluster, own, callbacks, resources.gpus != 0, forks)


def _after_launch(action: Callable[[], None], connected: Event) -> None:
    """Python does one thing at a time, and Ray's processes take longest if they are launched last."""
    with suppress(psutil.Error):
        while not connected.wait(0.05) and all(
            each.name() != "raylet" for each in psutil.Process().children()
        ):
            pass
    action()


@contextmanager
def _quick_switching() -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(before)


def _cpus_to_use(plans: list[Plan], resources: ResourceSettings, each: float) -> int:
    """A private Ray starts a worker for each CPU, so it is told of no more than the trials can use."""
    in_flight = sum(len(plan.arms()) * (plan.concurrency or math.inf) for plan in plans)
    wanted = min(in_flight, resources.workers or math.inf) * each
    return math.ceil(min(usable_cpus(), wanted))
