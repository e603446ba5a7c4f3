"""The nodes of the running Ray: which are alive, and what each has."""

import os
import uuid
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from eegtune.suite.cluster.machine import TRAINING_SECONDS, Node, node_name, this_node
from eegtune.suite.store.checkpoints import Storage

ANSWER_SECONDS = 240


def live_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]


def on_node(node_id: str) -> dict[str, Any]:
    """Options for a task or actor that runs on this node, however busy it is."""
    return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(node_id, soft=False)}


def only_node(tries_gpus: bool = True, trains: bool = False) -> Node:
    """This machine, if Ray has no other."""
    name = node_name(ray.get_runtime_context().get_node_id())
    return this_node(ray.cluster_resources(), tries_gpus, trains, name)


def survey(storage: Storage | None, tries_gpus: bool = True, trains: bool = False) -> list[Node]:
    """Examine every node at once. Each reads a file of the driver's from the storage, and writes one back."""

    def visit(location: str | None, probe: str, has_gpus: bool) -> dict[str, Any]:
        """Sent as code, so that a node without eegtune can say so."""
        # Ray may hide the GPUs from a task that asks for none.
        if has_gpus and os.environ.get("CUDA_VISIBLE_DEVICES") == "":
            del os.environ["CUDA_VISIBLE_DEVICES"]
        try:
            from eegtune.suite.cluster import machine
            from eegtune.suite.store.checkpoints import Storage

            return machine.examine(
                Storage(location) if location else None, probe, tries_gpus and has_gpus, trains
            )
        except ImportError as error:
            return {"error": f"eegtune cannot be imported there ({error})"}

    probe = f"probe-{uuid.uuid4().hex}"
    if storage:
        storage.write(probe, b"eegtune")
    members = live_nodes()
    location = storage.location if storage else None
    asked = [
        ray.remote(**on_node(member["NodeID"]), max_calls=1)(visit).remote(
            location, probe, bool(member["Resources"].get("GPU"))
        )
        for member in members
    ]
    ray.wait(asked, num_returns=len(asked), timeout=ANSWER_SECONDS + trains * TRAINING_SECONDS)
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
