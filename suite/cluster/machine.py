"""What one node has: versions, GPUs, free space, and a view of the storage."""

import json
import os
import platform
import shutil
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NotRequired, TypedDict

import psutil

from eegtune.datasets.files.cache import cache_root
from eegtune.suite.store.checkpoints import Storage, StorageError
from eegtune.suite.store.versions import versions

LOGICAL_GPUS = "EEGTUNE_LOGICAL_GPUS"  # for tests: Ray shares out GPUs that are not there, and CPUs train
LOGICAL_GPU_GB = "EEGTUNE_LOGICAL_GPU_GB"  # the memory that each of those is said to have
ANY = "*"  # in place of a card's number
PROBE_SECONDS, TRAINING_SECONDS = 150, 900


class Gpu(TypedDict):
    device: str  # as torch names it
    name: str
    free_bytes: int
    bytes: int
    bf16: bool
    error: str | None  # why torch cannot compute on it
    id: NotRequired[str]  # as Ray and CUDA_VISIBLE_DEVICES name it
    exclusive: NotRequired[bool]  # whether its compute mode lets only one process use it


class ModelCheck(TypedDict):
    """A model's brief training on one kind of device. `difference` is from the CPU's, and relative."""

    device: str
    model: str
    difference: float | None
    error: str | None


@dataclass
class Node:
    name: str
    resources: dict[str, float]
    error: str | None = None  # why it could not be examined
    versions: dict[str, str] = field(default_factory=dict)
    cuda: bool = False  # whether torch can compute on a CUDA GPU there
    cpu_bf16: bool = False
    gpu_bf16: bool = False
    cache: str = ""
    free_bytes: int = 0
    storage_error: str | None = None
    system: str = ""
    mps: bool = False  # whether it can on Apple's GPU
    gpus: list[Gpu] = field(default_factory=list)
    models: list[ModelCheck] = field(default_factory=list)
    probe_error: str | None = None  # why those two lists are cut short
    cores: float = 0  # by default, Ray's CPUs
    job_bytes: int | None = None  # of its memory, that SLURM has given to the job

    def __post_init__(self) -> None:
        self.cores = self.cores or self.resources.get("CPU", 0)

    @property
    def device(self) -> str | None:
        """The kind of its GPUs, if any works."""
        return "cuda" if self.cuda else "mps" if self.mps else None


def node_name(node_id: str, host: str | None = None) -> str:
    return f"{host or socket.gethostname()}/{node_id[:8]}"


def card_name(card: str, node: str) -> str:
    return f"GPU {card} of {node}"


def is_barred(place: str, barred: Sequence[str]) -> bool:
    """A place is a node's name, or a card's."""
    return place in barred or (
        place.startswith("GPU ") and card_name(ANY, place.partition(" of ")[2]) in barred
    )


def machine_load() -> list[float]:
    """The percentages of the machine's CPUs and memory that are in use."""
    return _load_at(int(time.monotonic()))


@lru_cache(1)
def _load_at(second: int) -> list[float]:
    return [
        min(100.0, round(100 * psutil.getloadavg()[0] / (psutil.cpu_count() or 1))),
        psutil.virtual_memory().percent,
    ]


def job_bytes() -> int | None:
    """Ray counts the whole node's memory, but SLURM ends a job that takes more than its own."""
    megabytes = _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * _number("SLURM_CPUS_ON_NODE")
    return (megabytes or _number("SLURM_MEM_PER_GPU") * _number("SLURM_GPUS_ON_NODE")) << 20 or None


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def cpu_has_bf16() -> bool:
    import torch  # only now, so that it can load while Ray starts

    capabilities = torch.cpu.get_capabilities()
    return bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))


def _probed(tries_gpus: bool, trains: bool) -> dict[str, Any]:
    """What `gpu_probe.py` finds."""
    from eegtune.suite.training.devices import listed_gpus  # imports torch

    if not trains and not (tries_gpus and listed_gpus()):
        return {}
    command = [sys.executable, "-P", "-m", "eegtune.suite.cluster.gpu_probe", *["--train"] * trains]
    try:
        done = subprocess.run(
            command, capture_output=True, timeout=TRAINING_SECONDS if trains else PROBE_SECONDS
        )
        last = " ".join(done.stderr.decode(errors="replace").split())[-300:]
        printed, error = (
            done.stdout,
            f"it ended with status {done.returncode}: {last}" if done.returncode else None,
        )
    except subprocess.TimeoutExpired as late:
        printed, error = late.stdout or b"", f"it did not end within {late.timeout:g} s"
    found = [json.loads(line) for line in printed.split(b"\n")[:-1]]
    gpus = [entry for entry in found if "model" not in entry]
    working = [gpu for gpu in gpus if not gpu["error"]]
    return {
        "cuda": any(gpu["device"] != "mps" for gpu in working),
        "mps": any(gpu["device"] == "mps" for gpu in working),
        "gpu_bf16": bool(working) and all(gpu["bf16"] for gpu in working),
        "gpus": gpus,
        "models": [entry for entry in found if "model" in entry],
        "probe_error": error,
    }


def examine(
    storage: Storage | None = None, probe: str = "", tries_gpus: bool = True, trains: bool = False
) -> dict[str, Any]:
    """The facts of the machine that this runs on."""
    cache = cache_root()
    facts = {
        "versions": versions(),
        "system": platform.system(),
        "cpu_bf16": cpu_has_bf16(),
        **_probed(tries_gpus, trains),
        "job_bytes": job_bytes(),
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


def this_node(
    resources: dict[str, float], tries_gpus: bool = True, trains: bool = False, name: str = ""
) -> Node:
    return Node(name or socket.gethostname(), resources, **examine(None, "", tries_gpus, trains))


def trials_that_fit(resources: dict[str, float], cpus: float, gpus: float) -> int:
    """On one node. A trial's share of a GPU cannot span two of them."""
    by_cpu = int(resources.get("CPU", 0) / (cpus or 1) + 1e-6)  # one that reserves no core still needs one
    return min(by_cpu, int(resources.get("GPU", 0)) * int(1 / gpus + 1e-6)) if gpus else by_cpu
