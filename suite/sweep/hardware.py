"""Settling how a run uses the nodes that it has now. What affects its results is chosen once, and stored."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from eegtune.suite.cluster.allocation import GB, Allocation, Demand, allocate
from eegtune.suite.cluster.machine import Node
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.workload import Workload
from eegtune.suite.store.contents import Event
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import BLIND_SEARCHERS
from eegtune.suite.store.upgrades import began_off_apples_gpu

if TYPE_CHECKING:
    from eegtune.suite.cluster.pool import Workers

LEAST_ROUNDS = 4  # of results, from which any other searcher can learn


def settle(
    folder: RunFolder,
    workload: Workload,
    workers: "Workers",
    nodes: list[Node],
    progress: Progress,
    tick: Callable[[], None],
) -> Allocation:
    header, resources = folder.header, workload.experiment.resources
    began_on = header.get("device")
    if began_off_apples_gpu(header) and resources.gpus is None and any(node.mps for node in nodes):
        resources = resources.model_copy(update={"gpus": 0})
    demand = _demand(folder, workload)
    allocation = allocate(resources, nodes, workers.is_cluster, demand)
    if allocation.may_pack:
        progress.announce("Measuring how much GPU memory a trial needs")
        if needed := workers.trial_bytes(workload, allocation, tick):
            header["trial_bytes"] = needed
            allocation = allocate(resources, nodes, workers.is_cluster, replace(demand, trial_bytes=needed))
        else:
            progress.warn("the memory of a trial could not be measured, so each gets a whole GPU")
    if resources.gpus is None and 0 < allocation.gpus < 1:
        progress.note(
            f"{int(1 / allocation.gpus + 1e-6)} trials share each GPU, since one needs about "
            f"{header['trial_bytes'] / GB:.1f} GB. resources.gpus changes that"
        )
    if (header["precision"], allocation.precision) == ("bf16", "fp32"):
        progress.warn("the run began on hardware with bfloat16 and keeps to it, which may be slow here")
    if began_on not in (None, allocation.device):
        progress.warn(
            f"the run began on {began_on} and goes on on {allocation.device}, which rounds differently"
        )
    header["precision"] = header["precision"] or allocation.precision
    header["threads"] = allocation.threads
    header.setdefault("device", allocation.device)
    return allocation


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


def _demand(folder: RunFolder, workload: Workload) -> Demand:
    plan, experiment = folder.plan, workload.experiment
    search, arms = experiment.search, len(plan.arms())
    each = min(plan.concurrency or math.inf, plan.trials or math.inf)
    useful = math.inf
    if plan.concurrency is None and {entry["name"] for entry in plan.searchers.values()} - BLIND_SEARCHERS:
        trials = plan.trials or (plan.budget or 0) / experiment.default["train.epochs"]
        useful = arms * max(search.startup, trials // LEAST_ROUNDS)
    in_flight = min(arms * each, experiment.resources.workers or math.inf)
    return Demand(in_flight, useful, folder.header.get("threads"), folder.header.get("trial_bytes"))
