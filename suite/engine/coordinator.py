"""Decides what is trained next and what stops or pauses, and journals each decision before acting on it.

It knows nothing of Ray: `cluster/tuner.py` connects it to Tune.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, cast

from eegtune.suite.engine.arm import ArmSearch
from eegtune.suite.engine.retention import CheckpointRetention
from eegtune.suite.engine.steering import planned, refusal
from eegtune.suite.engine.workload import Finishing, Measure
from eegtune.suite.errors import SweepFailed
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import Event, Order, Scores
from eegtune.suite.store.journal import Journal
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import REFIT, Arm, Sweep, Trial
from eegtune.suite.training.job import EpochResult, Job, Training

if TYPE_CHECKING:
    from eegtune.searchers.base import Searcher

MOST_DEATHS = 3  # of a trial's workers in one epoch, before the trial itself is held to be the cause
SHARED_KEYS = ("score", "loss", "val_loss", "seconds", "node", "device", "val", "logged", "is_last")


class Coordinator:
    def __init__(
        self,
        experiment: Experiment,
        plan: Plan,
        journal: Journal,
        checkpoints: Checkpoints,
        make_searcher: Callable[[Arm], Searcher | None],
        measure: Measure | None = None,
        finishing: Finishing | None = None,
        thinker: ThreadPoolExecutor | None = None,
    ) -> None:
        self.sweep = Sweep(plan)
        self.arms = {
            name: ArmSearch(record, plan, experiment, make_searcher(record), measure)
            for name, record in self.sweep.arms.items()
        }
        self.retention = CheckpointRetention(checkpoints)
        # Each hears of every epoch with its metrics, and of every other change to a trial with none.
        self.listeners: list[Callable[[Arm, Trial, Scores], None]] = []
        self._metric = experiment.search.metric
        self._journal = journal
        self._finishing = finishing or Finishing()
        self._turns = deque(self.arms.values())
        self._queue: deque[Job] = deque()
        self._deaths: Counter[tuple[str, int, int, int]] = Counter()
        self._epochs: dict[str, list[Event]] = {}  # by training, for identical trials of other arms
        self._shares = len(plan.searchers) > 1
        self._thinker = thinker or ThreadPoolExecutor(1, "searcher")
        self._thinking: tuple[ArmSearch, Future[Event | None]] | None = None
        self._restore(journal.past)

    def _restore(self, events: list[Event]) -> None:
        for event in events:
            if trial := self.sweep.apply(event):
                self.arms[event["arm"]].restore(event, trial)
                self._remember(event, trial)
        for name, arm in self.arms.items():
            if arm.record.best:  # so that the refits of an earlier driver are kept
                arm.plan_refits(self._finishing.refit_helps)
            self.retention.update(name, arm.needed_checkpoints())
            running = sorted(arm.running, key=lambda trial: (trial.number, trial.repeat))
            self._queue.extend(self._job(arm, trial) for trial in running)

    def close(self) -> None:
        self._thinker.shutdown(cancel_futures=True)

    # Handing out jobs

    def next_job(self, patience: float | None) -> Job | None:
        """A job, or None if there is none within `patience` seconds.

        With no limit on patience and no job in flight, None means that the sweep is over.
        """
        self.look_ahead()
        while not self._queue and (self._thinking or self._advance()):
            if self._thinking:
                if not wait([self._thinking[1]], patience).done:
                    return None
                self._collect()
        return self._queue.popleft() if self._queue else None

    @property
    def thinks_of(self) -> str | None:
        """What `next_job` is waiting for, if it has run out of patience."""
        if self._thinking is None:
            return None
        is_searching = self._thinking[0].search_is_open
        return "the searcher is choosing the next trial" if is_searching else "the blend is being chosen"

    @property
    def is_done(self) -> bool:
        return all(arm.verified and not arm.repairs for arm in self.arms.values())

    def is_wanted(self, job: Job) -> bool:
        """A job that was given out is not if the user has stopped its trial since."""
        return job.repair or self._find(job)[1].state == "running"

    def rungs_of(self, job: Job) -> list[int]:
        """The epochs after which it is likely to be paused or stopped."""
        arm, trial = self._find(job)
        return arm.rungs_of(trial)

    def has_work(self) -> bool:
        job = self.next_job(None)
        if job:
            self._queue.appendleft(job)
        return job is not None

    def look_ahead(self) -> None:
        """While the workers are busy, get an idle arm's next trial ready."""
        if self._thinking and self._thinking[1].done():
            self._collect()
        if len(self.arms) > 1 and not self._queue and not self._thinking:
            self._advance()

    def _advance(self) -> bool:
        """Give the arms their turns until one has something to do."""
        for _ in range(len(self._turns)):
            arm = self._turns[0]
            self._turns.rotate(-1)
            if arm.wants_trial():
                self._ask(arm)
                return True
            if not (arm.search_is_open or arm.running or arm.repairs or arm.verified) and self._wrap_up(arm):
                return True
        return False

    def _ask(self, arm: ArmSearch) -> None:
        arm.begin_ask()
        self._thinking = arm, self._thinker.submit(arm.ask)
        if arm.passes_on_weights:  # no parent may be deleted while it chooses one
            self._collect()

    def _collect(self) -> None:
        assert self._thinking
        (arm, future), self._thinking = self._thinking, None
        event = future.result()
        arm.end_ask(suggested=event is not None)
        if event and event["event"] == "blend":
            self.record_aside(event)
        elif event:
            self._begin(arm, event)

    def _begin(self, arm: ArmSearch, event: Event) -> None:
        """Start a trial or a retraining, or let a paused trial go on."""
        trial = self._record(arm, event)
        if self._shares and not trial.inherits and not arm.passes_on_weights:
            self._copy_from_twin(arm, trial)
        if trial.state == "running":
            self._queue.append(self._job(arm, trial))

    def _copy_from_twin(self, arm: ArmSearch, trial: Trial) -> None:
        """Arms with one seed begin with the same trials, whose results cannot differ, so those train once."""
        for event in self._epochs.get(arm.training(trial).keys[-1], [])[trial.epoch :]:
            if trial.state == "running":
                found = cast(Event, {key: value for key, value in event.items() if key in SHARED_KEYS})
                metrics = event.get("val") or {self._metric: self.sweep.plan.sign * event["score"]}
                self._record_epoch(arm, trial, found | {"shared": True}, metrics)

    def _wrap_up(self, arm: ArmSearch) -> bool:
        """After the search: retrainings, damaged checkpoints that the results need, the blend, the refits."""
        if arm.record.best is None:
            arm.verified = True
            return False
        if due := arm.selection.due():
            for number, repeat in due:
                self._begin(
                    arm, {"event": "trial", "arm": arm.record.name, "number": number, "repeat": repeat}
                )
            return True
        if self._make_missing(arm, {trial: arm.training(trial) for trial in arm.selection.stored}):
            return True
        if arm.selection.search.blend and arm.record.blending is None:
            arm.begin_ask()
            self._thinking = arm, self._thinker.submit(self._blend, arm)
            return True
        arm.verified = True
        arm.plan_refits(self._finishing.refit_helps)
        self.retention.update(arm.record.name, arm.needed_checkpoints())
        return self._make_missing(arm, arm.refits)

    def _blend(self, arm: ArmSearch) -> Event:
        blending = self._finishing.blend(arm, self.retention.checkpoints)
        return {"event": "blend", "arm": arm.record.name, "blending": blending}

    def _make_missing(self, arm: ArmSearch, trainings: dict[Trial, Training]) -> bool:
        """Give out a job for each training that lacks a sound checkpoint of its trial's best epoch."""
        for trial, training in trainings.items():
            name = training.checkpoint(trial.best_epoch)
            if name not in arm.checked and self.retention.checkpoints.load(name) is None:
                arm.repairs.add(name)
                self._queue.append(
                    Job(arm.record.name, trial.number, training, trial.best_epoch - 1, repair=True)
                )
            arm.checked.add(name)
        return bool(arm.repairs)

    def _job(self, arm: ArmSearch, trial: Trial) -> Job:
        return Job(arm.record.name, trial.number, arm.training(trial), trial.epoch)

    # News from the workers

    def on_epoch(self, job: Job, result: EpochResult, node: str) -> bool:
        """Take an epoch's result, and say whether the job goes on."""
        arm, trial = self._find(job)
        if job.repair:
            arm.repairs.discard(job.training.checkpoint(result.epoch))
            return False
        if not self.is_wanted(job):
            return False
        assert result.epoch == trial.epoch + 1, (result.epoch, trial.epoch)
        values = result.logged if self.sweep.plan.objective else result.val
        if not math.isfinite(values.get(self._metric, math.nan)):
            self.on_failure(job, "diverged", f"it logged no finite {self._metric}", node)
            return False
        score = self.sweep.plan.sign * values[self._metric]
        found: Event = {
            "score": score,
            "loss": result.loss,
            "seconds": round(result.seconds, 4),
            "node": node,
        }
        if result.val_loss is not None:
            found["val_loss"] = round(result.val_loss, 5)
        if result.layers:
            found["layers"] = result.layers
        if result.device:
            found["device"] = result.device
        if result.logged:
            found["logged"] = result.logged
        if result.is_last and result.epoch < job.training.epochs:
            found["is_last"] = True
        improved = trial.best is None or score > trial.best
        metrics = result.logged | result.val
        self._record_epoch(arm, trial, {**found, "val": metrics} if improved else found, metrics)
        return trial.state == "running"

    def on_failure(self, job: Job, state: str, error: str, node: str | None) -> None:
        """The trial diverged, ran out of memory or time, was invalid or failed."""
        arm, trial = self._find(job)
        if job.training.is_refit:  # its folds' models stand in
            arm.repairs.discard(job.training.checkpoint(job.done + 1))
            arm.refits.pop(trial)
            ended: Event = {"event": "end", "state": state, "error": error}
            return self.record_aside(ended | _identity(arm, trial) | {"repeat": REFIT})
        if job.repair:
            raise SweepFailed(
                f"trial {job.number}'s checkpoint is gone, and training it again failed: {error}"
            )
        if not self.is_wanted(job):
            return None
        place: Event = {"node": node} if node else {}
        self._record(arm, {"event": "end", **_identity(arm, trial), "state": state, "error": error, **place})

    def on_worker_lost(
        self, job: Job, error: str, node_alive: bool, state: str = "failed", node: str | None = None
    ) -> bool:
        """The job is given out again, unless it keeps killing its workers. Says whether it is."""
        _, trial = self._find(job)
        key = (job.arm, job.number, trial.repeat, trial.epoch)
        self._deaths[key] += node_alive
        if self._deaths[key] < MOST_DEATHS:
            self.give_back(job)
            return True
        del self._deaths[key]
        self.on_failure(job, state, f"{MOST_DEATHS} times in one epoch, {error}", node)
        return False

    def give_back(self, job: Job) -> None:
        """The job was cut short through no fault of its own. It is the next to be given out."""
        if self.is_wanted(job):
            self._queue.appendleft(job if job.repair else self._job(*self._find(job)))

    def retry(self, name: str, number: int, repeat: int) -> None:
        """Let a trial that has failed go on from its last epoch."""
        arm = self.arms[name]
        arm.reopen(arm.plan)
        if repeat == REFIT:
            return self.record_aside({"event": "retry", "arm": name, "number": number, "repeat": repeat})
        trial = self._record(arm, {"event": "retry", **_identity(arm, arm.record.trial(number, repeat))})
        self._queue.append(self._job(arm, trial))

    # Orders from the user

    def obey(self, order: Order) -> Order:
        """Carry it out, or refuse it. Returns it as the journal has it. Its caller sees to a pause."""
        if self._thinking and not order.get("pause"):  # what follows an order must follow from the journal
            self._collect()
        if answer := self.sweep.answer_to(order):  # its driver was killed before it could delete the file
            order = answer
        elif reason := order.get("refused") or refusal(order, self.sweep, is_late=True):
            self.record_aside({"event": "order", "order": (order := order | {"refused": reason})})
        elif "stop" in order:
            self._stop(self.arms[order["arm"]], order)
        else:
            self.record_aside({"event": "order", "order": order})
        if order.keys() & {"config", "trials", "budget"} and "refused" not in order:
            self.sweep.plan = planned(self.sweep.plan, order)
            for arm in self.arms.values():
                arm.reopen(self.sweep.plan)
        return order

    def _stop(self, arm: ArmSearch, order: Order) -> None:
        """As when a scheduler stops it, its epochs so far can still win."""
        trial = arm.record.trials[order["stop"]]
        state = "stopped" if trial.scores else "cancelled"
        self._record(arm, {"event": "end", **_identity(arm, trial), "state": state, "order": order})
        self._queue = deque(filter(self.is_wanted, self._queue))

    def _find(self, job: Job) -> tuple[ArmSearch, Trial]:
        arm = self.arms[job.arm]
        return arm, arm.record.trial(job.number, max(job.training.repeat, 0))

    # The journal

    def record_aside(self, event: Event) -> None:
        """An event that changes no trial: a driver's start or stop, a blend, or news of a refit."""
        self.sweep.apply(self._journal.append(event))

    def _record_epoch(self, arm: ArmSearch, trial: Trial, found: Event, metrics: Scores) -> None:
        """The verdict is in the same line as the score, so no crash can come between them."""
        state = arm.judge(trial, found["score"], found.get("is_last", False))
        event: Event = {"event": "epoch", **_identity(arm, trial), "epoch": trial.epoch + 1, **found}
        self._record(arm, event if state == "running" else event | {"state": state}, metrics)

    def _record(self, arm: ArmSearch, event: Event, metrics: Scores | None = None) -> Trial:
        event = self._journal.append(event)
        trial = self.sweep.apply(event)
        assert trial
        arm.note(event, trial)
        self._remember(event, trial)
        written = arm.training(trial).checkpoint(trial.epoch) if event["event"] == "epoch" else None
        self.retention.update(arm.record.name, arm.needed_checkpoints(), written)
        for listen in self.listeners:
            listen(arm.record, trial, metrics or {})
        return trial

    def _remember(self, event: Event, trial: Trial) -> None:
        if self._shares and event["event"] == "epoch" and not trial.start:
            epochs = self._epochs.setdefault(self.arms[event["arm"]].training(trial).keys[-1], [])
            if event["epoch"] == len(epochs) + 1:
                epochs.append(event)


def _identity(arm: ArmSearch, trial: Trial) -> Event:
    identity: Event = {"arm": arm.record.name, "number": trial.number}
    return identity | {"repeat": trial.repeat} if trial.repeat else identity
