"""What each node has: versions, GPUs, free space, and a view of the storage."""

import os
import shutil
import socket
import uuid
from dataclasses import dataclass, field
from typing import Any

from eegtune.datasets.cache import cache_root
from eegtune.suite.cluster.capacity import live_nodes
from eegtune.suite.store.checkpoints import Storage, StorageError
from eegtune.suite.versions import versions

ANSWER_SECONDS = 180
LOGICAL_GPUS = "EEGTUNE_LOGICAL_GPUS"  # for tests: Ray shares out GPUs that are not there, and CPUs train


@dataclass
class Node:
    name: str
    resources: dict[str, float]
    error: str | None = None  # why it could not be examined
    versions: dict[str, str] = field(default_factory=dict)
    cuda: bool = False  # whether torch can use a GPU there
    cpu_bf16: bool = False
    gpu_bf16: bool = False
    cache: str = ""
    free_bytes: int = 0
    storage_error: str | None = None


def node_name(node_id: str, host: str | None = None) -> str:
    return f"{host or socket.gethostname()}/{node_id[:8]}"


def on_node(node_id: str) -> dict[str, Any]:
    """Options for a task or actor that runs on this node, however busy it is."""
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(node_id, soft=False)}


def examine(storage: Storage | None = None, probe: str = "") -> dict[str, Any]:
    """The facts of the machine that this runs on."""
    import torch

    capabilities = torch.cpu.get_capabilities()
    cache = cache_root()
    facts = {
        "versions": versions(),
        "cuda": torch.cuda.is_available(),
        "cpu_bf16": bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16")),
        "gpu_bf16": torch.cuda.is_available() and torch.cuda.get_device_capability()[0] >= 8,
        "cache": str(cache),
        "free_bytes": shutil.disk_usage(next(path for path in (cache, *cache.parents) if path.exists())).free,
    }
    try:
        if storage and storage.read(probe) is None:
            facts["storage_error"] = f"it does not see the file that the driver wrote to {storage.location}"
        elif storage:
            storage.write(reply := f"{probe}-{uuid.uuid4().hex}", b"")
            facts["reply"] = reply
    except StorageError as error:
        facts["storage_error"] = str(error)
    return facts


def this_node(resources: dict[str, float]) -> Node:
    return Node(socket.gethostname(), resources, **examine())


def survey(storage: Storage | None) -> list[Node]:
    """Examine every node at once. Each reads a file of the driver's from the storage, and writes one back."""
    import ray

    def visit(location: str | None, probe: str) -> dict[str, Any]:
        """Sent as code, so that a node without eegtune can say so."""
        if (
            os.environ.get("CUDA_VISIBLE_DEVICES") == ""
        ):  # Ray may hide the GPUs from a task that asks for none
            del os.environ["CUDA_VISIBLE_DEVICES"]
        try:
            from eegtune.suite.cluster import nodes
            from eegtune.suite.store.checkpoints import Storage

            return nodes.examine(Storage(location) if location else None, probe)
        except ImportError as error:
            return {"error": f"eegtune cannot be imported there ({error})"}

    probe = f"probe-{uuid.uuid4().hex}"
    if storage:
        storage.write(probe, b"eegtune")
    members = live_nodes()
    location = storage.location if storage else None
    asked = [ray.remote(**on_node(member["NodeID"]))(visit).remote(location, probe) for member in members]
    ray.wait(asked, num_returns=len(asked), timeout=ANSWER_SECONDS)
    nodes = []
    for member, answer in zip(members, asked, strict=True):
        try:
            facts = ray.get(answer, timeout=0)
        except ray.exceptions.RayError as error:
            facts = {"error": f"it did not answer ({type(error).__name__}: {str(error).strip()[-200:]})"}
        if storage and (reply := facts.pop("reply", None)):
            if storage.read(reply) is None:
                facts["storage_error"] = f"the driver does not see what it writes to {storage.location}"
            storage.delete(reply)
        nodes.append(
            Node(node_name(member["NodeID"], member["NodeManagerHostname"]), member["Resources"], **facts)
        )
    if storage:
        storage.delete(probe)
    return nodes
