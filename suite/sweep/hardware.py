"""Settling how a run uses the nodes that it has now. What affects its results is chosen once, and stored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from eegtune.suite.cluster.allocation import GB, Allocation, Demand, allocate, side_by_side
from eegtune.suite.cluster.machine import Node
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.task import Task
from eegtune.suite.experiment.schema import ResourceSettings
from eegtune.suite.store.contents import Event, Header
from eegtune.suite.store.plan import BLIND_SEARCHERS, model_key
from eegtune.suite.store.upgrades import began_off_apples_gpu

if TYPE_CHECKING:
    from eegtune.suite.cluster.pool import Workers

LEAST_ROUNDS = 4  # of results, from which any other searcher can learn


def settle(
    tasks: Sequence[Task], workers: "Workers", nodes: list[Node], progress: Progress, tick: Callable[[], None]
) -> Allocation:
    resources, demand = tasks[0].workload.experiment.resources, _demand(tasks)
    on_cpus = resources.model_copy(update={"gpus": 0})
    if resources.gpus is None and any(node.mps for node in nodes):
        resources = on_cpus if any(began_off_apples_gpu(task.folder.header) for task in tasks) else resources

    def allocated(resources: ResourceSettings) -> Allocation:
        return allocate(resources, nodes, workers.is_cluster, demand)

    allocation = allocated(resources)
    small = {task: _too_small_for_gpus(task) for task in tasks if allocation.gpus and resources.gpus is None}
    if small and all(_models(task) <= set(models) for task, models in small.items()):
        progress.note(
            "no GPU is used, since a CPU trains such small models as fast. resources.gpus changes that"
        )
        allocation, small = allocated(on_cpus), {}
    elif any(small.values()):
        demand = replace(demand, threads=demand.threads or 1)  # as on the CPUs, whose cores are not to spare
        allocation = allocated(resources)
    if allocation.may_pack:
        progress.announce("Measuring how much GPU memory a trial needs")
        needs = [workers.trial_bytes(task, allocation, tick) for task in tasks]
        if needed := max(filter(None, needs), default=None):
            demand = replace(demand, trial_bytes=needed)
            allocation = allocated(resources)
        else:
            progress.warn("the memory of a trial could not be measured, so each gets a whole GPU")
    if resources.gpus is None and 0 < allocation.gpus < 1 and demand.trial_bytes:
        progress.note(
            f"{int(1 / allocation.gpus + 1e-6)} trials share each GPU, since one needs about "
            f"{demand.trial_bytes / GB:.1f} GB. resources.gpus changes that"
        )
    if any(small.values()):
        allocation = side_by_side(allocation, allocated(on_cpus))
    for task in tasks:
        if (models := small.get(task)) and allocation.beside:
            task.folder.header.setdefault(
                "on_cpu", {"models": models, "precision": allocation.beside.precision}
            )
            progress.note(
                task.named(f"too small to gain by a GPU, and so left to the CPUs: {', '.join(models)}")
            )
        for warning in _record(task.folder.header, allocation, demand):
            progress.warn(task.named(warning))
    return allocation


def _models(task: Task) -> set[str]:
    stages = [stage["config"] for stage in task.folder.plan.schedule]
    return set(map(model_key, stages or task.workload.experiment.probes))


def _too_small_for_gpus(task: Task) -> list[str]:
    """A run that has begun on a GPU keeps to what it chose then, since devices round differently."""
    header = task.folder.header
    if "on_cpu" in header:
        return header["on_cpu"]["models"]
    if header.get("device", "cpu") != "cpu":
        return []
    return sorted(_models(task) & set(task.workload.too_small_for_gpus(task.folder.plan)))


def _record(header: Header, allocation: Allocation, demand: Demand) -> list[str]:
    """Returns warnings of what differs from how the run began."""
    warnings = []
    if (header["precision"], allocation.precision) == ("bf16", "fp32"):
        warnings.append("the run began on hardware with bfloat16 and keeps to it, which may be slow here")
    if (began_on := header.setdefault("device", allocation.device)) != allocation.device:
        warnings.append(
            f"the run began on {began_on} and goes on on {allocation.device}, which rounds differently"
        )
    header["precision"] = header["precision"] or allocation.precision
    header["threads"] = allocation.threads
    if demand.trial_bytes:
        header["trial_bytes"] = demand.trial_bytes
    return warnings


def described(allocation: Allocation, nodes: list[Node]) -> Event:
    """For the journal, since each driver may have other hardware."""
    found: Event = {
        "device": allocation.device,
        "threads": allocation.threads,
        "gpu_share": allocation.gpus,
        "resources": {
            f"{kind.lower()}s": sum(n.resources.get(kind, 0) for n in nodes) for kind in ("CPU", "GPU")
        },
    }
    names = sorted({gpu["name"] for node in nodes for gpu in node.gpus if not gpu["error"]})
    return found if allocation.device == "cpu" else found | {"gpus": names}


def _demand(tasks: Sequence[Task]) -> Demand:
    in_flight = useful = 0.0
    for task in tasks:
        plan, experiment = task.folder.plan, task.workload.experiment
        arms, each = len(plan.arms()), math.inf
        if (
            plan.concurrency is None
            and {entry["name"] for entry in plan.searchers.values()} - BLIND_SEARCHERS
        ):
            trials = plan.trials or (plan.budget or 0) / experiment.default["train.epochs"]
            each = max(experiment.search.startup, trials // LEAST_ROUNDS)
        in_flight += arms * min(plan.concurrency or math.inf, plan.trials or math.inf)
        useful += arms * each
    headers = [task.folder.header for task in tasks]
    return Demand(
        min(in_flight, tasks[0].workload.experiment.resources.workers or math.inf),
        useful,
        max((header["threads"] for header in headers if "threads" in header), default=None),
        max((header["trial_bytes"] for header in headers if "trial_bytes" in header), default=None),
    )
