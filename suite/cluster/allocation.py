"""What each trial is given on these nodes: a device, its share of a GPU, and its threads."""

import math
import os
from dataclasses import dataclass, replace

from eegtune.suite.cluster.machine import ANY, LOGICAL_GPU_GB, LOGICAL_GPUS, Node, card_name, trials_that_fit
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.schema import ResourceSettings
from eegtune.suite.training.device_lock import FEATURE_SHARE

GB = 2**30
HOST_BYTES = 2 * GB  # that a process which uses a GPU takes of its machine's own memory
MOST_ON_A_GPU = 64
RAY_STEP = 1e-4  # the smallest amount of a resource that Ray counts


@dataclass(frozen=True)
class Demand:
    """What the run knows of itself."""

    in_flight: float = math.inf  # the most trials that there can be at once
    useful: float = math.inf  # the most for which it is worth sharing GPUs
    threads: int | None = None  # once it has begun
    trial_bytes: int | None = None  # of a GPU's memory, once that has been measured


@dataclass(frozen=True)
class Allocation:
    cpus: float  # this and `gpus` are what Ray sets aside
    gpus: float
    threads: int
    device: str  # cpu, cuda or mps
    precision: str  # the fastest that all the nodes have
    may_pack: bool = False  # whether `trial_bytes` could put more trials on a GPU
    bad_cards: tuple[str, ...] = ()  # which Ray counts, but torch cannot use
    useful: float = math.inf  # the most workers that it is worth asking an autoscaler for
    beside: "Allocation | None" = None  # for the models that stay on the CPUs, if the others have GPUs

    @property
    def lanes(self) -> list["Allocation"]:
        return [self, self.beside] if self.beside else [self]


def side_by_side(on_gpus: Allocation, on_cpus: Allocation) -> Allocation:
    """The GPUs' trials reserve no cores, since the others would take them all and leave the GPUs idle."""
    return replace(on_gpus, cpus=0, beside=on_cpus)


def allocate(resources: ResourceSettings, nodes: list[Node], may_grow: bool, demand: Demand) -> Allocation:
    return replace(_allocated(resources, nodes, may_grow, demand), useful=demand.useful)


def _allocated(resources: ResourceSettings, nodes: list[Node], may_grow: bool, demand: Demand) -> Allocation:
    """A cluster with no workers yet may be about to get some, so what is asked of it is taken on trust."""
    workers = [node for node in nodes if node.resources.get("CPU")]
    threads = max(1, int(resources.cpus)) if resources.cpus else demand.threads
    if may_grow and not workers:
        gpus = resources.gpus or 0.0
        return Allocation(
            resources.cpus or 1, gpus, threads or 1, "cuda" if gpus and not _logical() else "cpu", "fp32"
        )
    if gpus := _gpus_to_ask_for(resources, workers):
        hosts = _hosts(resources, [node for node in workers if _cards(node)], gpus)
        bad_cards = tuple(card for node in workers for card in _bad_cards(node))
        return replace(_on_gpus(resources, hosts, threads, demand), bad_cards=bad_cards)
    # Trials fill the cores, and on one thread each their results do not depend on how many run.
    hosts, threads = _hosts(resources, workers, 0), threads or 1
    cpus = resources.cpus or min(threads, max(node.resources["CPU"] for node in hosts))
    return Allocation(cpus, 0, threads, "cpu", _precision(hosts, "cpu"))


def _logical() -> bool:
    """Whether the GPUs exist only for Ray, as in tests."""
    return bool(os.environ.get(LOGICAL_GPUS))


def _gpus_to_ask_for(resources: ResourceSettings, workers: list[Node]) -> float:
    with_gpus = [node for node in workers if node.resources.get("GPU")]
    can_use = any(map(_cards, with_gpus))
    if resources.gpus and not can_use:
        cause = f"torch cannot use the GPU of {with_gpus[0].name}" if with_gpus else "no GPU was found"
        raise UserError(
            f"resources.gpus is {resources.gpus:g}, but {cause}. Use --set resources.gpus=0 for the CPU."
        )
    return float(can_use) if resources.gpus is None else resources.gpus


def _hosts(resources: ResourceSettings, workers: list[Node], gpus: float) -> list[Node]:
    """The nodes that can hold a trial."""
    if hosts := [
        node for node in workers if trials_that_fit(node.resources, resources.cpus or RAY_STEP, gpus)
    ]:
        return hosts
    most = max(
        (node.resources["CPU"] for node in workers if not gpus or node.resources.get("GPU")), default=0
    )
    raise UserError(
        f"resources.cpus is {resources.cpus or 1:g} for each trial, but no node has more than {most:g}."
    )


def _precision(hosts: list[Node], device: str) -> str:
    return "bf16" if all(node.cpu_bf16 if device == "cpu" else node.gpu_bf16 for node in hosts) else "fp32"


def _on_gpus(
    resources: ResourceSettings, hosts: list[Node], threads: int | None, demand: Demand
) -> Allocation:
    device = "cpu" if _logical() else hosts[0].device or "cpu"
    exclusive = [node.name for node in hosts if any(gpu.get("exclusive") for gpu in node.gpus)]
    if exclusive and (resources.gpus or 1) < 1:
        raise UserError(
            f"resources.gpus is {resources.gpus:g}, but a GPU of {exclusive[0]} is in exclusive mode, which "
            "lets only one process use it. Use --set resources.gpus=1."
        )
    if exclusive:
        gpus, on_a_gpu, may_pack = 1.0, 1, False
    elif resources.gpus:
        gpus, on_a_gpu, may_pack = resources.gpus, int(1 / resources.gpus + 1e-6), False
    else:
        on_a_gpu, may_pack = _packing(hosts, resources.cpus or threads or 1, demand)
        gpus = _rounded_down(1 / on_a_gpu)
    # The cores of each node's trials. A private Ray may have been told of fewer than there are.
    crowds = [(node, min(_cards(node) * on_a_gpu, node.cores)) for node in hosts]
    share = min(int(node.cores // min(crowd, demand.in_flight)) for node, crowd in crowds)
    cpus = resources.cpus or _rounded_down(min(node.resources["CPU"] / crowd for node, crowd in crowds))
    for node in filter(_bad_cards, hosts):  # workers that occupy those must leave cores for the rest
        cpus = min(cpus, _rounded_down(node.resources["CPU"] / (node.resources["GPU"] * on_a_gpu)))
    return Allocation(cpus, gpus, threads or max(1, share), device, _precision(hosts, device), may_pack)


def _packing(hosts: list[Node], cores_each: float, demand: Demand) -> tuple[int, bool]:
    """The trials on each GPU, and whether there might be more if their memory were known."""
    most = min(demand.in_flight, demand.useful, MOST_ON_A_GPU * sum(map(_cards, hosts)))
    limits = [math.ceil(most / sum(map(_cards, hosts)))]  # Ray would fill one GPU and leave the next idle
    for node in hosts:
        limits.append(int(node.cores / cores_each / _cards(node)))
        if memory := min(filter(None, [node.resources.get("memory"), node.job_bytes]), default=0):
            limits.append(int(memory / HOST_BYTES / _cards(node)))
    room = min(map(_room, hosts))
    if demand.trial_bytes is None:
        return 1, min(limits) > 1 and room > 0
    return max(1, min(*limits, int(room / demand.trial_bytes))), False


def _room(node: Node) -> float:
    """What is free on the node's fullest GPU, less what the features of all its trials may take."""
    if _logical():
        return (1 - FEATURE_SHARE) * float(os.environ.get(LOGICAL_GPU_GB, 0)) * GB
    working = (gpu for gpu in node.gpus if not gpu["error"])
    return min((gpu["free_bytes"] - FEATURE_SHARE * gpu["bytes"] for gpu in working), default=0)


def _cards(node: Node) -> int:
    """Those that work."""
    counted = int(node.resources.get("GPU", 0))
    return max(0, counted - sum(bool(gpu["error"]) for gpu in node.gpus)) if node.device or _logical() else 0


def _bad_cards(node: Node) -> list[str]:
    if node.resources.get("GPU") and not _cards(node):
        return [card_name(ANY, node.name)]
    return [card_name(gpu.get("id", str(at)), node.name) for at, gpu in enumerate(node.gpus) if gpu["error"]]


def _rounded_down(amount: float) -> float:
    return round(math.floor(amount / RAY_STEP + 1e-6) * RAY_STEP, 4)
