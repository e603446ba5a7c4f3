"""Getting a workload's files to each node once, through Ray, so that workers need not see the data files."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import ray

from eegtune.datasets import DataError
from eegtune.datasets.files.cache import cache_root, cached_folder, make_key
from eegtune.suite.cluster.nodes import on_node
from eegtune.suite.training.trainable import SharedFiles

CHUNK_BYTES = 16 << 20
CHUNKS_AHEAD = 3
AT_ONCE = 4  # requests, so that deriving one version does not hold up the sending of another


class _Sender:
    """An actor on the driver's node, which has the data files."""

    def __init__(self, files: SharedFiles, cache: str) -> None:
        os.environ["EEGTUNE_CACHE"] = cache
        self._derive = files.derive
        self._sent: dict[str, int] = {}

    def prepare(self, request: Any) -> tuple[Path, dict[str, int]] | str:
        """Another version of the files, or why there is none."""
        assert self._derive
        try:
            folder = self._derive(request)
        except DataError as error:
            return str(error)
        return folder, _sizes(folder)

    def read(self, path: Path, offset: int, receiver: str) -> bytes:
        with path.open("rb") as file:
            file.seek(offset)
            chunk = file.read(CHUNK_BYTES)
        self._sent[receiver] = self._sent.get(receiver, 0) + len(chunk)
        return chunk

    def sent(self) -> dict[str, int]:
        return self._sent


@dataclass(frozen=True)
class FileSource:
    """Where a worker gets the shared files, if there are any."""

    node_id: str  # the driver's
    files: SharedFiles | None = None  # as they lie there
    sizes: dict[str, int] = field(default_factory=dict)
    sender: Any = None  # on a cluster

    def open(self, node_id: str) -> SharedFiles | None:
        """A node keeps its copy in its cache, by content, for its other workers and for later runs."""
        if not (self.files and self.sender):
            return self.files
        files = replace(self.files, derive=partial(self._derived, self.files, node_id))
        if node_id == self.node_id:
            return files
        fetch = partial(self._fetch, files.folder, self.sizes, node_id)
        return replace(files, folder=cached_folder("received", files.key, fetch))

    def _derived(self, files: SharedFiles, node_id: str, request: Any) -> Path:
        def prepared() -> tuple[Path, dict[str, int]]:
            found = ray.get(self.sender.prepare.remote(request))
            if isinstance(found, str):
                raise DataError(found)
            return found

        if node_id == self.node_id:
            return prepared()[0]
        key = make_key(files.key, files.request_key(request))
        return cached_folder("received", key, lambda into: self._fetch(*prepared(), node_id, into))

    def _fetch(self, folder: Path, sizes: dict[str, int], node_id: str, into: Path) -> None:
        for name, size in sizes.items():
            with (into / name).open("wb") as file:
                coming: deque[Any] = deque()
                for offset in range(0, size, CHUNK_BYTES):
                    coming.append(self.sender.read.remote(folder / name, offset, node_id))
                    if len(coming) >= CHUNKS_AHEAD:
                        file.write(ray.get(coming.popleft()))
                file.writelines(ray.get(chunk) for chunk in coming)

    def sent(self) -> dict[str, int]:
        """The bytes that each node has been sent."""
        return ray.get(self.sender.sent.remote(), timeout=30) if self.sender else {}


def _sizes(folder: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in folder.iterdir()}


@contextmanager
def offer(files: SharedFiles | None, to_other_nodes: bool) -> Iterator[FileSource]:
    node_id = ray.get_runtime_context().get_node_id()
    if not (files and to_other_nodes):
        yield FileSource(node_id, files)
        return
    actor = ray.remote(**on_node(node_id), max_restarts=-1, max_task_retries=-1)
    sender: Any = actor(_Sender).options(max_concurrency=AT_ONCE).remote(files, str(cache_root()))
    try:
        yield FileSource(node_id, replace(files, derive=None), _sizes(files.folder), sender)
    finally:
        ray.kill(sender)
