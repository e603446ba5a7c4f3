"""What is wrong with a node and how to mend it."""

import os
from dataclasses import dataclass

from eegtune.suite.cluster.allocation import GB
from eegtune.suite.cluster.machine import LOGICAL_GPUS, Node
from eegtune.suite.store.versions import versions

LOW_SPACE = 2 * GB


@dataclass(frozen=True)
class Problem:
    node: str
    fatal: bool
    what: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.node}: {self.what}. {self.remedy}."


def problems_of(node: Node, window_bytes: int = 0) -> list[Problem]:
    ours = versions()
    install = (
        f"Install eegtune {ours['eegtune']} into the Python that runs `ray start` there, and restart Ray"
    )
    if node.error:
        return [Problem(node.name, True, node.error, install)]
    found = []
    for package, version in node.versions.items():
        if version.partition("+")[0] != ours[package].partition("+")[0]:  # CPU and CUDA builds may mix
            what = f"it has {package} {version}, and the driver {ours[package]}"
            remedy = (
                install if package == "eegtune" else "Install the same versions, or scores may differ by node"
            )
            found.append((package == "eegtune", what, remedy))
    if node.free_bytes < max(window_bytes, LOW_SPACE):
        what = f"its cache, {node.cache}, has {node.free_bytes / GB:.1f} GB free"
        what += f" and the windows take {window_bytes / GB:.1f}" if window_bytes else ""
        found.append((False, what, "Free some space, or set EEGTUNE_CACHE before `ray start`"))
    if node.storage_error and node.resources.get("CPU"):
        remedy = (
            "Put the run folder on a disk that all nodes mount, or set resources.storage to one or to s3://"
        )
        found.append((True, f"the storage is not shared: {node.storage_error}", remedy))
    return [Problem(node.name, *problem) for problem in found]


def gpu_problems(node: Node) -> list[Problem]:
    """Those that are fatal fail `doctor`. A sweep warns of them, and does without that GPU."""
    remedy = "Install a build of torch that supports this card and its driver, and check `nvidia-smi`"
    if node.system == "Darwin":
        remedy = "Update macOS and install torch for arm64, or set resources.gpus to 0"
    found = [
        Problem(
            node.name,
            True,
            f"torch cannot compute on {gpu['device']} ({gpu['name']}): {gpu['error']}",
            remedy,
        )
        for gpu in node.gpus
        if gpu["error"]
    ]
    if node.probe_error:
        found.append(Problem(node.name, True, f"the check of its devices failed: {node.probe_error}", remedy))
    if node.resources.get("GPU") and not (node.device or found or node.error or os.environ.get(LOGICAL_GPUS)):
        if node.system != "Darwin":
            remedy = "Install a CUDA build of torch there and check `nvidia-smi`"
        found.append(Problem(node.name, False, "Ray counts a GPU that torch cannot use", remedy))
    for check in node.models:
        if check["error"]:
            what = f"{check['model']} on {check['device']}: {check['error']}"
            instead = "Leave that model out" + (
                "" if check["device"] == "CPU" else ", or set resources.gpus to 0"
            )
            found.append(Problem(node.name, True, what, instead))
    return found
