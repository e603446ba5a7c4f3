"""Between Tune's trials and the coordinators' jobs: what each trial is to do, and what its reports mean."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from ray.tune.experiment import Trial
from ray.tune.search import Searcher

from eegtune.suite.cluster.capacity import are_alive
from eegtune.suite.cluster.lanes import Flight, Lane, Lanes
from eegtune.suite.cluster.machine import is_barred, node_name
from eegtune.suite.cluster.worker import JOB_KEY, ORDERS_KEY, encode, send_job
from eegtune.suite.engine.fault_handling import FaultHandler
from eegtune.suite.engine.task import Task
from eegtune.suite.errors import Paused
from eegtune.suite.store.checkpoints import StorageError
from eegtune.suite.store.live import Activity, NodeLoad
from eegtune.suite.store.logs import TrialLogs
from eegtune.suite.training.failures import Failure
from eegtune.suite.training.job import EpochResult

ROUND_SECONDS = 1.0  # between looks for silent trials, and requests for workers
MOST_FALSE_STARTS = 10  # in a row, beyond one for each worker that may have died while it was idle


class Dispatch:
    """`bad_cards` are barred for good. `watched` says that a user's callbacks want to see the settings."""

    def __init__(
        self,
        tasks: Sequence[Task],
        lanes: Lanes,
        tick: Callable[[], None],
        warn: Callable[[str], None],
        watched: bool = False,
        bad_cards: Sequence[str] = (),
    ) -> None:
        self.lanes, self._tasks, self._tick, self._warn = lanes, tasks, tick, warn
        self._watched, self._bad_cards = watched, bad_cards
        self._faults = {
            (task, lane): FaultHandler(task.coordinator, partial(self._warn_of, task), lane.capacity.places)
            for task in tasks
            for lane in lanes.all
        }
        self._loads: dict[str, list[float]] = {}  # by node, as its last report gave them
        self._starting: list[Flight] = []
        self._next_round = 0.0
        self._most_in_flight = self._false_starts = 0
        self.is_over = False
        self.error: BaseException | None = None

    def _warn_of(self, task: Task, text: str) -> None:
        self._warn(task.named(text))

    def _handler(self, flight: Flight) -> FaultHandler:
        return self._faults[flight.task, flight.lane]

    def _barred(self, lane: Lane) -> list[str]:
        return [
            *self._bad_cards,
            *(place for task in self._tasks for place in self._faults[task, lane].barred),
        ]

    def guarded(self, action: Callable[[], Any], fallback: Any = None) -> Any:
        """Tune would wrap an exception or go on in spite of it, so the first is kept for after the Tuner."""
        if self.error is None:
            try:
                return action()
            except BaseException as error:
                self.error = error
        return fallback

    def tick(self) -> None:
        for flight in self._starting:
            self._see_start(flight)
        self._starting = [
            flight for flight in self._starting if not flight.has_started and not flight.has_ended
        ]
        if self.is_over:  # an order for more trials would be taken now, but never carried out
            return
        self._tick()
        if (now := time.monotonic()) < self._next_round:
            return
        self._next_round = now + ROUND_SECONDS
        self.lanes.ask_for_workers()
        for flight in self.lanes.flights:
            is_running = flight.trial and flight.trial.status == Trial.RUNNING
            if is_running and flight.task.workload.experiment.search.timeout is None:
                self._handler(flight).on_silence(flight.job, flight.heard)
            else:
                flight.heard = now

    def activity(self) -> Activity:
        started = [flight for flight in self.lanes.flights if flight.has_started]
        counts = Counter(node for flight in started if len(flight.node_ids) == 1 for node in flight.node_ids)
        nodes: list[NodeLoad] = []
        for node in self.lanes.all[0].capacity.nodes:
            cpus, gpus = (node["Resources"].get(kind, 0) for kind in ("CPU", "GPU"))
            trials = counts[node["NodeID"]]
            cpu, memory = self._loads.get(node["NodeID"], (None, None)) if trials else (None, None)
            name = node_name(node["NodeID"], node["NodeManagerHostname"])
            if cpus:
                nodes.append(
                    NodeLoad(
                        name=name, trials=trials, cpus=cpus, gpus=gpus, cpu_percent=cpu, memory_percent=memory
                    )
                )
        return {"waiting": None if started else self._why_none_trains(), "nodes": nodes}

    def _why_none_trains(self) -> str | None:
        if flights := self.lanes.flights:
            return flights[0].lane.capacity.why_none()
        return next(filter(None, (task.coordinator.thinks_of for task in self._tasks)), None)

    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:
        # Tune tells nobody when it ends a trial because a worker was not ready in time to be reused.
        for trial in [each.trial for each in self.lanes.flights if each.has_ended]:
            self.on_error(trial)
        if (flight := self.lanes.next_flight()) is None:
            self.is_over = not self.lanes.flights
            return Searcher.FINISHED if self.is_over else None
        self._starting.append(flight)
        return self._launch(trial_id, flight)

    def _launch(self, trial_id: str, flight: Flight) -> dict[str, Any]:
        """What its worker is told."""
        job, lane = flight.job, flight.lane
        self._handler(flight).on_start(job)
        lane.flights[trial_id] = flight
        self._most_in_flight = max(self._most_in_flight, len(self.lanes.flights))
        orders = {
            "task": self._tasks.index(flight.task),
            "lane": self.lanes.all.index(lane),
            "alone": self._handler(flight).must_be_alone(job),
            "barred": self._barred(lane),
        }
        shown = job.training.config if self._watched else {}
        job = job if self._watched else replace(job, rungs=flight.task.coordinator.rungs_of(job))
        return shown | {JOB_KEY: encode(asdict(job)), ORDERS_KEY: encode(orders)}

    def _see_start(self, flight: Flight) -> None:
        """Note when a live worker has taken the trial, which is at least a turn before any news of it."""
        if not flight.has_started and flight.trial and flight.trial.status == Trial.RUNNING:
            flight.has_started, flight.node_ids = (
                True,
                {node["NodeID"] for node in flight.lane.capacity.nodes},
            )
            self._false_starts = 0

    def on_report(self, trial_id: str, report: dict[str, Any]) -> bool:
        """Says whether Tune's trial goes on."""
        if "declined" in report:
            return self._on_declined(trial_id, self.lanes.all[report["declined"]], report["place"])
        flight, where = self.lanes.find(trial_id), (report["node"], report["place"])
        assert flight
        if report["job"] != flight.job.name:  # `send_job` counts on the order in which Ray delivers calls
            raise RuntimeError(f"A worker reported on {report['job']}, but was sent {flight.job.name}")
        flight.node_ids, self._loads[report["node_id"]] = {report["node_id"]}, report["load"]
        flight.address = report.get("address", flight.address)
        self._keep_printed(flight, report["printed"])
        goes_on = flight.task.coordinator.is_wanted(flight.job)
        for result in (EpochResult(**each) for each in report["results"]):
            if goes_on:
                flight.heard = time.monotonic()
                goes_on = self._handler(flight).on_epoch(flight.job, result, *where)
            else:  # it was trained before the verdict came
                flight.task.coordinator.retention.drop(flight.job.training.checkpoint(result.epoch))
        if "halt" in report:
            raise StorageError(report["halt"])
        if goes_on and "state" in report:
            self._tick()  # a signal that reached every process is no fault of the trial's
            self._on_failure(flight, cast(Failure, report), *where)
            goes_on = False
        if not goes_on:
            del flight.lane.flights[trial_id]
        return goes_on or self._hand_on(trial_id, flight)

    def _hand_on(self, trial_id: str, ended: Flight) -> bool:
        """Give the worker its next job within the same trial of Tune's, unless a trial is waiting for it."""
        if not ended.address or any(each.lane is ended.lane for each in self._starting):
            return False
        self._tick()  # an order or a time limit comes before the next job
        if (flight := self.lanes.next_flight()) is None:
            return False
        if flight.lane is not ended.lane:
            flight.lane.backlog.appendleft(flight)
            return False
        flight.trial, flight.address, flight.node_ids = ended.trial, ended.address, ended.node_ids
        flight.has_started = True
        send_job(ended.address, self._launch(trial_id, flight))
        return True

    def _keep_printed(self, flight: Flight, text: str) -> None:
        if not text:
            return
        training = flight.job.training
        if training.repeat and not flight.has_printed:
            text = f"[{'its refit' if training.is_refit else f'its retraining {training.repeat}'}]\n{text}"
        flight.has_printed = True
        with suppress(OSError):  # if the disk is full, the journal will say so
            TrialLogs(flight.task.folder.path).add(flight.job.arm, flight.job.number, text)

    def _on_failure(self, flight: Flight, failure: Failure, node: str | None, place: str | None) -> None:
        is_shared = len(self.lanes.all) > 1 or self.lanes.may_run_several(flight.lane)
        self._handler(flight).on_failure(flight.job, failure, node, place, is_shared)

    def _on_declined(self, trial_id: str, lane: Lane, place: str) -> bool:
        if flight := lane.flights.pop(trial_id, None):
            flight.task.coordinator.give_back(flight.job)
        lane.occupiers.add(trial_id)
        if len(lane.occupiers) >= lane.capacity.fit():
            for task in self._tasks:
                self._faults[task, lane].lift_bars()
        if not is_barred(place, self._barred(lane)) or self.is_over:
            lane.occupiers.remove(trial_id)
        return trial_id in lane.occupiers

    def on_error(self, trial: Trial) -> None:
        """The worker itself has gone, and not just its training process."""
        self._tick()
        for lane in self.lanes.all:
            lane.occupiers.discard(trial.trial_id)
        if (flight := self.lanes.find(trial.trial_id)) is None:
            return
        del flight.lane.flights[trial.trial_id]
        # `get_error` looks in Tune's storage, which the file has not reached yet.
        error = Path(trial.error_file).read_text(errors="replace").strip() if trial.error_file else ""
        reason = (error or "Ray gave no reason").splitlines()[-1][:300]
        if not flight.has_started:
            return self._on_false_start(flight, reason)
        failure: Failure
        if "running low on memory" in error:
            failure = {"state": "out-of-memory", "error": "Ray ended it: its node was short of memory"}
        elif are_alive(flight.node_ids):
            failure = {"state": "failed", "error": f"its worker died: {reason}", "died": True}
        else:
            return flight.task.coordinator.give_back(flight.job)
        self._keep_printed(flight, f"{error}\n")
        self._on_failure(flight, failure, None, None)

    def _on_false_start(self, flight: Flight, reason: str) -> None:
        """The worker was gone or of no use before it saw the job, so the job cannot be the cause."""
        flight.task.coordinator.give_back(flight.job)
        self._false_starts += 1
        if self._false_starts >= self._most_in_flight + MOST_FALSE_STARTS:
            raise Paused(f"{self._false_starts} workers in a row could not start a trial: {reason}")
