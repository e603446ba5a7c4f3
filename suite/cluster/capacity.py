"""How many trials the cluster can hold, as nodes join and leave."""

import time

from eegtune.suite.cluster.machine import trials_that_fit
from eegtune.suite.cluster.nodes import live_nodes

REFRESH_SECONDS = 2.0


class Capacity:
    """`least` trials are handed to Ray even if they must wait, which makes an autoscaler add nodes."""

    def __init__(self, cpus: float, gpus: float, least: int = 1, most: int | None = None) -> None:
        self.request = {"cpu": cpus, "gpu": gpus}
        self._least, self._most = least, most
        self._fit = self._places = 0
        self._counted = -REFRESH_SECONDS
        self.node_ids: set[str] = set()  # of those that were alive at the last count

    def fit(self) -> int:
        if time.monotonic() - self._counted >= REFRESH_SECONDS:
            alive = live_nodes()
            self.node_ids = {node["NodeID"] for node in alive}
            nodes = [node["Resources"] for node in alive]
            fits = [trials_that_fit(node, *self.request.values()) for node in nodes]
            self._fit, self._counted = sum(fits), time.monotonic()
            cards = [int(node.get("GPU", 0)) if self.request["gpu"] else 1 for node in nodes]
            self._places = sum(map(min, fits, cards))
        return self._fit

    def slots(self, occupied: int = 0) -> int:
        """`occupied` of those that fit are not to be had."""
        wanted = max(self.fit() - occupied, self._least)
        return min(wanted, self._most or wanted)

    def places(self) -> int:
        """The nodes, or the GPUs, on which trials can run."""
        self.fit()
        return self._places

    def are_alive(self, node_ids: set[str]) -> bool:
        return node_ids <= {node["NodeID"] for node in live_nodes()}
