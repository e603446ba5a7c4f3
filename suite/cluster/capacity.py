"""How many workers of one size the sweep can have, as nodes join and leave and other jobs come and go."""

import math
import time

from eegtune.suite.cluster.machine import trials_that_fit
from eegtune.suite.cluster.nodes import live_nodes
from eegtune.suite.cluster.sharing import ClusterShare

REFRESH_SECONDS = 1.0
MOST_SHARE = 0.01  # of the driver's time that counting may take
IDLE_SECONDS = 60.0  # after which a worker goes back to the cluster, whose autoscaler can then end its node


class Capacity:
    def __init__(self, cpus: float, gpus: float, is_shared: bool = False) -> None:
        self.cpus, self.gpus = cpus, gpus
        self.bundle = {kind: amount for kind, amount in (("CPU", cpus), ("GPU", gpus)) if amount}
        self.share = ClusterShare(self.bundle) if is_shared else None
        self.nodes: list[dict] = []  # that were alive at the last count
        self._fit = self._places = 0
        self._due = 0.0
        self._last_busy: list[float] = []  # when the first worker was last needed, the second, and so on

    def fit(self) -> int:
        if (began := time.monotonic()) >= self._due:
            used, self.nodes = time.thread_time(), live_nodes()
            nodes = [node["Resources"] for node in self.nodes]
            fits = [trials_that_fit(node, self.cpus, self.gpus) for node in nodes]
            cards = [int(node.get("GPU", 0)) if self.gpus else 1 for node in nodes]
            self._fit, self._places = sum(fits), sum(map(min, fits, cards))
            if self.share:
                self.share.refresh(nodes)
            self._due = began + max(REFRESH_SECONDS, (time.thread_time() - used) / MOST_SHARE)
        return self._fit

    def slots(self, occupied: int = 0) -> int:
        """`occupied` of them are not to be had. One trial is handed to Ray even if it must wait."""
        return max(1, min(self.fit(), self.share.workers if self.share else self._fit) - occupied)

    def places(self) -> int:
        """The nodes, or the GPUs, on which trials can run."""
        self.fit()
        return self._places

    def to_keep(self, busy: int, wanted: float) -> int:
        """How many idle workers to keep while `busy` are at work, and the plan could use `wanted`."""
        now = time.monotonic()
        self._last_busy[:busy] = [now] * busy
        while self.share and self._last_busy and now - self._last_busy[-1] > IDLE_SECONDS:
            self._last_busy.pop()
        most = max(1, wanted) if self.share and self.share.is_contested else math.inf
        return int(max(0, min(len(self._last_busy), self.slots(), most) - busy))

    def why_none(self) -> str:
        """Why a trial that Ray has been handed has not started."""
        if not self.fit():
            size = " and ".join(f"{amount:g} {kind}" for kind, amount in self.bundle.items())
            return f"the cluster has no node yet that can hold a trial ({size}), and has been asked for some"
        if self.share and self.share.taken:
            return (
                f"other jobs hold the cluster's {self.share.taken}s. If they are sweeps with workers to "
                "spare, they give some back as their trials end"
            )
        return "the workers are starting"


def are_alive(node_ids: set[str]) -> bool:
    return node_ids <= {node["NodeID"] for node in live_nodes()}
