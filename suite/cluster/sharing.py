"""Sharing a cluster with other jobs, and asking its autoscaler for more.

Ray has no fair share, but every job can see all placement groups, and Tune makes one for each worker. So each
sweep works out the same shares from them, and keeps to its own. Sweeps need no other contact.
"""

import math
import time
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import ray
from ray.util import placement_group, placement_group_table, remove_placement_group

WISH = "eegtune-wish-"  # begins the name of a group that only tells the autoscaler of room that is wanted
MOST_WISHES = 64  # or as many as the sweep has workers, so that a large cluster doubles with each request
SHORTEST_PAUSE, LONGEST_PAUSE = 3.0, 120.0  # seconds without wishes, after one was granted
SLACK = 1e-6


@dataclass
class Claim:
    """What a job has and wants of one resource, CPUs or GPUs."""

    job: str
    step: float = math.inf  # what one of its workers takes
    held: float = 0
    awaited: float = 0  # by trials that are ready to start
    wished: float = 0  # for trials to come

    @property
    def wanted(self) -> float:
        return self.held + self.awaited + self.wished


def shares(pool: float, claims: Iterable[Claim]) -> dict[str, float]:
    """Equal shares in whole workers. What a job does not want goes to the others, and an odd worker stays."""
    found, left = {}, sorted(claims, key=lambda claim: (claim.held, claim.job))
    while left:
        even = pool / len(left) + SLACK
        claim = next((each for each in left if each.wanted <= even), left[0])
        found[claim.job] = min(claim.wanted, even // claim.step * claim.step)
        pool -= found[claim.job]
        left.remove(claim)
    return found


def claims_on(kind: str, groups: Mapping[str, Any], nodes: list[dict[str, float]]) -> dict[str, Claim]:
    """By job. A group that needs several workers at once, or fits on no node, gains nothing by a share."""
    claims: dict[str, Claim] = {}
    for name, group in groups.items():
        if group["state"] == "REMOVED" or len(group["bundles"]) != 1:
            continue
        [bundle] = group["bundles"].values()
        fits = any(all(node.get(key, 0) >= amount for key, amount in bundle.items()) for node in nodes)
        if fits and (amount := bundle.get(kind, 0)):
            claim = claims.setdefault(job := name[-8:], Claim(job))  # a group's id ends with its job's
            claim.step = min(claim.step, amount)
            if group["state"] == "CREATED":
                claim.held += amount
            elif group["name"].startswith(WISH):
                claim.wished += amount
            else:
                claim.awaited += amount
    return claims


class ClusterShare:
    """This sweep's part of a cluster, for workers of one size."""

    def __init__(self, bundle: dict[str, float]) -> None:
        self._bundle = bundle
        self.workers = 0  # that it may have
        self.is_contested = False  # whether another job's trials are waiting
        self.taken: str | None = None  # the resource of which others hold all, if there is one
        self._pools: dict[str, float] = {}
        self._wishes: list[Any] = []
        self._pause, self._paused_until, self._nodes = SHORTEST_PAUSE, 0.0, 0

    def refresh(self, nodes: list[dict[str, float]]) -> None:
        groups, free = placement_group_table(), ray.available_resources()
        job, most = ray.get_runtime_context().get_job_id(), []
        self.is_contested, self.taken = False, None
        for kind, step in self._bundle.items():
            claims = claims_on(kind, groups, nodes)
            pool = free.get(kind, 0) + sum(claim.held for claim in claims.values())
            # The two readings are not of one instant, and too low a sum would cost a worker.
            pool, self._pools[kind] = max(pool, self._pools.get(kind, 0)), pool
            own = Claim(job, step, claims.pop(job, Claim(job)).held, wished=math.inf)
            total = sum(node.get(kind, 0) for node in nodes)
            most.append(int(shares(min(total, pool), [own, *claims.values()])[job] / step + SLACK))
            self.is_contested |= any(claim.awaited for claim in claims.values())
            if not own.held and free.get(kind, 0) + SLACK < step:
                self.taken = kind
        has_grown, self._nodes = len(nodes) > self._nodes, len(nodes)
        states = {groups.get(wish.id.hex(), {}).get("state") for wish in self._wishes}
        if states and (has_grown or "CREATED" in states):
            # Trials ask for the new room only at the next look, or the autoscaler would count them and these.
            self.wish_for(0)
            self._pause = SHORTEST_PAUSE if has_grown else min(2 * self._pause, LONGEST_PAUSE)
            self._paused_until = time.monotonic() + self._pause
        else:
            self.workers = min(most)

    def wish_for(self, workers: float) -> None:
        """Have the autoscaler see that so many more are wanted.

        Its own `request_resources` would overwrite other jobs' requests, and outlive a driver that is killed.
        """
        if self.is_contested or time.monotonic() < self._paused_until:
            workers = 0
        count = int(max(0, min(workers, max(MOST_WISHES, self.workers))))
        while len(self._wishes) > count:
            remove_placement_group(self._wishes.pop())
        while len(self._wishes) < count:
            self._wishes.append(placement_group([self._bundle], name=WISH + uuid.uuid4().hex))
