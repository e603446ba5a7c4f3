"""A cluster's free cores, for `parallel_map`: reading recordings, scoring, and measuring reliance."""

import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegtune.datasets.files.cache import cache_root
from eegtune.datasets.files.cores import Cores
from eegtune.datasets.files.parallel import Pool, pickled_results, write_spool
from eegtune.suite.cluster.connection import connect, is_cluster
from eegtune.suite.experiment.schema import ResourceSettings
from eegtune.suite.training.trainable import FileUser

MOST_ACTORS = 64  # all that they give goes through the driver
CHUNK_BYTES = 4 << 20  # of results, that are sent at once
READY_SECONDS = 0.2  # between looks whether an actor is still wanted


def pool_for(address: str | None, resources: ResourceSettings, note: Callable[[str], None]) -> Pool:
    """It takes no more cores than `resources` allows the trials."""
    most = None if resources.workers is None else max(1, int(resources.workers * (resources.cpus or 1)))
    return ClusterCores(address, note, most) if is_cluster(address) else Cores(most)


@dataclass(frozen=True)
class ClusterCores:
    """A node that cannot do the work, as when it does not see the files, leaves it to the others."""

    address: str | None
    note: Callable[[str], None]
    most: int | None = None

    @contextmanager
    def open(self, function: Any, most: int, memory: int) -> Iterator[list["_Actor"]]:
        with ExitStack() as stack:
            with _keeping_signals():
                stack.enter_context(connect(self.address))
            import ray

            from eegtune.suite.cluster.transfer import offer

            source = (
                stack.enter_context(offer(function.files, True)) if isinstance(function, FileUser) else None
            )
            free = ray.available_resources()
            count = min(
                most, self.most or most, MOST_ACTORS, free.get("CPU", 0), free.get("memory", 0) / memory
            )
            kind: Any = ray.remote(num_cpus=1, memory=memory, scheduling_strategy="SPREAD")(_Server)
            given = ray.put(pickle.dumps(function)), source, ray.get_runtime_context().get_node_id()
            actors = [_Actor(kind.remote(*given, str(cache_root()))) for _ in range(int(count))]
            yield actors
        if nodes := {actor.node for actor in actors if actor.has_worked}:
            self.note(f"{len(nodes)} of the cluster's nodes shared in that work")


@contextmanager
def _keeping_signals() -> Iterator[None]:
    """Ray sets a SIGTERM handler of its own as it connects."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        with suppress(ValueError, TypeError):  # only the main thread has any
            signal.signal(signal.SIGTERM, before)


class _Server:
    """On a worker."""

    def __init__(self, function: bytes, source: Any, driver_node: str, driver_cache: str) -> None:
        import ray

        self._node = ray.get_runtime_context().get_node_id()
        if self._node == driver_node:
            os.environ["EEGTUNE_CACHE"] = driver_cache
        self._function = pickle.loads(function)
        if source:
            self._function.files = source.open(self._node)

    def node(self) -> str:
        return str(self._node)

    def work(self, items: Sequence[Any]) -> Iterator[bytes]:
        chunk = bytearray()
        for result in pickled_results(self._function, items):
            chunk += result
            if len(chunk) >= CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
        yield bytes(chunk)


class _Actor:
    def __init__(self, handle: Any) -> None:
        self._handle, self._has_ended = handle, threading.Event()
        self.node, self.has_worked = "", False

    def wait_until_ready(self) -> None:
        import ray

        node = self._handle.node.remote()
        while not ray.wait([node], timeout=READY_SECONDS)[0]:
            if self._has_ended.is_set():
                raise EOFError
        self.node = ray.get(node)

    def work(self, items: Sequence[Any], spool: Path) -> None:
        import ray

        write_spool(spool, map(ray.get, self._handle.work.remote(items)))
        self.has_worked = True

    def end(self) -> None:
        import ray

        self._has_ended.set()
        ray.kill(self._handle)
