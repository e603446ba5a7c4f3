"""The trials in flight on each kind of worker, and which job is the next to get one.

A sweep has one lane, or two if some of its models go to GPUs and the others to CPUs.
"""

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from eegtune.suite.cluster.capacity import Capacity
from eegtune.suite.engine.task import Task
from eegtune.suite.store.plan import model_key
from eegtune.suite.training.job import Job

PATIENCE_SECONDS = 0.05  # a longer wait for a searcher would stall the trials that want to report


@dataclass(eq=False)
class Lane:
    capacity: Capacity
    flights: dict[str, "Flight"] = field(default_factory=dict)  # by Tune's trial
    occupiers: set[str] = field(default_factory=set)  # Tune's trials that keep others off a barred place
    backlog: deque["Flight"] = field(default_factory=deque)  # that came up while the other lane was served


@dataclass(eq=False)
class Flight:
    """A job on its way through Tune."""

    task: Task
    job: Job
    lane: Lane
    trial: Any = None
    address: str | None = None  # of its worker, if that takes further jobs
    has_started: bool = False
    has_printed: bool = False
    node_ids: set[str] = field(default_factory=set)  # it is on one of these; its first report says which
    heard: float = field(default_factory=time.monotonic)

    @property
    def has_ended(self) -> bool:
        return bool(self.trial and self.trial.is_finished())


class Lanes:
    """The last of them takes the models that a run keeps on the CPU."""

    def __init__(
        self, tasks: Sequence[Task], capacities: Sequence[Capacity], most: float, useful: float
    ) -> None:
        self._tasks, self.all = tasks, [Lane(capacity) for capacity in capacities]
        self._most, self._useful = most, useful
        self._wanted = 0.0

    @property
    def flights(self) -> list[Flight]:
        return [flight for lane in self.all for flight in lane.flights.values()]

    def find(self, trial_id: str) -> Flight | None:
        return next((lane.flights[trial_id] for lane in self.all if trial_id in lane.flights), None)

    def slots(self, lane: Lane) -> int:
        """Where every node has a GPU, the cores that feed the GPUs are left to them."""
        feeding = 0
        if lane is not self.all[0] and all(_has_gpus(node) for node in lane.capacity.nodes):
            feeding = len(self.all[0].flights)
        return lane.capacity.slots(len(lane.occupiers) + feeding)

    def may_run_several(self, lane: Lane) -> bool:
        return min(lane.capacity.fit(), self._most) > 1

    def next_flight(self) -> Flight | None:
        """None if there is no room or no job for now. With nothing in flight, it means that all is done."""
        count = sum(len(lane.flights) for lane in self.all)
        free = [lane for lane in self.all if count < self._most and len(lane.flights) < self.slots(lane)]
        for lane in free:
            while lane.backlog:
                if (flight := lane.backlog.popleft()).task.coordinator.is_wanted(flight.job):
                    return flight
        # A trial that waits was chosen without the results that come meanwhile, so few may wait.
        while free and all(len(lane.backlog) < 2 * self.slots(lane) for lane in self.all):
            # Tune sleeps for a second if it gets None while no trial is live.
            if (found := self._next_job(PATIENCE_SECONDS if count else None)) is None or found.lane in free:
                return found
            found.lane.backlog.append(found)
        if task := next((each for each in self._tasks if not each.coordinator.is_done), None):
            task.coordinator.look_ahead()
        return None

    def _next_job(self, patience: float | None) -> Flight | None:
        """The tasks come in their order, so that workers seldom have to change from one to another."""
        for task in self._tasks:
            if job := task.coordinator.next_job(patience):
                on_cpu = task.folder.header.get("on_cpu", {"models": []})["models"]
                return Flight(task, job, self.all[-1 if model_key(job.training.config) in on_cpu else 0])
            if task.coordinator.thinks_of:
                break
        return None

    def ask_for_workers(self) -> None:
        """For all that the plan can use. Trials that are yet to be chosen go to the lanes as those before."""
        arms = (arm for task in self._tasks for arm in task.coordinator.arms.values())
        self._wanted = min(sum(arm.most_at_once for arm in arms), self._most)
        loads = [len(lane.flights) + len(lane.backlog) for lane in self.all]
        for lane, load in zip(self.all, loads, strict=True):
            if share := lane.capacity.share:
                is_full = len(lane.flights) >= self.slots(lane)
                own = math.ceil(min(self._wanted, self._useful) * load / sum(loads)) if is_full else 0
                share.wish_for(own - len(lane.flights))

    def idle_workers(self, lane: Lane) -> int:
        """How many to keep."""
        return lane.capacity.to_keep(len(lane.flights) + len(lane.occupiers), self._wanted)

    def close(self) -> None:
        for lane in self.all:
            if lane.capacity.share:
                lane.capacity.share.wish_for(0)


def _has_gpus(node: dict[str, Any]) -> bool:
    return bool(node["Resources"].get("GPU") or not node["Resources"].get("CPU"))
