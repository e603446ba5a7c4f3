"""An arm at work: its searcher, its scheduler, its budget, and the checkpoints that it still needs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from eegtune.searchers.history import Facts, Suggestion
from eegtune.suite.engine.lineage import training_of
from eegtune.suite.engine.selection import Selection, contenders
from eegtune.suite.engine.workload import Measure
from eegtune.suite.experiment.experiment import Experiment, to_config, to_suggested
from eegtune.suite.store.contents import Event
from eegtune.suite.store.plan import ESTIMATOR, Plan
from eegtune.suite.store.records import REFIT, SCORED, STEERED, Arm, Trial
from eegtune.suite.training.job import Training

if TYPE_CHECKING:
    from eegtune.searchers.base import Searcher


class ArmSearch:
    """Without a searcher, it trains the plan's schedule once."""

    def __init__(
        self,
        record: Arm,
        plan: Plan,
        experiment: Experiment,
        searcher: Searcher | None,
        measure: Measure | None = None,
    ) -> None:
        self.record, self.plan, self.searcher = record, plan, searcher
        self.selection = Selection(record, experiment.search, experiment.default, experiment.adapts)
        self.running: set[Trial] = set()
        self.paused: set[Trial] = set()
        self.repairs: set[str] = set()  # checkpoints that are being made again
        self.checked: set[str] = set()  # checkpoints that were found sound, or were made again
        self.refits: dict[Trial, Training] = {}  # known once the search is over
        self.verified = False
        self._scheduler = experiment.search.scheduler.build(searcher) if searcher else None
        self._measure = measure
        self._front: list[Trial] = []
        self._leaders: list[Trial] = []
        self._default: Trial | None = None
        self._unadapted: Trial | None = None
        self._trainings: dict[Trial, Training] = {}
        self._backlog: list[Callable[[], None]] | None = None  # news that waits while the searcher thinks
        self._must_wait = False
        self._epochs_left = 0.0  # when the searcher began to think

    def training(self, trial: Trial) -> Training:
        if trial not in self._trainings:
            self._trainings[trial] = training_of(self.plan, self.record, trial)
        return self._trainings[trial]

    @property
    def passes_on_weights(self) -> bool:
        return self.searcher is not None and self.searcher.passes_on_weights

    # The journal's events

    def restore(self, event: Event, trial: Trial) -> None:
        """Rebuild what `ask` and `judge` did when this event was new."""
        if event["event"] == "trial" and self.searcher and not trial.repeat:
            config = to_suggested(trial.config)
            lineage: dict[str, Any] = {key: event.get(key) for key in ("inherit", "donor")}
            self.searcher.adopt(
                Suggestion(
                    trial.number, config, trial.origin, trial.parents, memo=event.get("memo"), **lineage
                )
            )
        elif event["event"] == "epoch" and self._scheduler and self._meets_rungs(trial):
            self._scheduler.judge(
                trial.origin, self._facts(trial), trial.epoch - 1, trial.epoch, trial.scores
            )
        self.note(event, trial)

    def note(self, event: Event, trial: Trial) -> None:
        for state, trials in (("running", self.running), ("paused", self.paused)):
            trials.add(trial) if trial.state == state else trials.discard(trial)
        if trial.repeat:
            return
        self._must_wait, self.refits = False, {}
        self.paused -= {self.record.trials[number] for number in event.get("dropped", ())}
        if self.searcher:
            self._inform(self.searcher, event, trial)
        if trial.state in SCORED and trial.config == self.selection.default_config:
            self._default = self._default or trial
        if trial.state != "running":
            others = (leader for leader in self._leaders if leader is not trial)
            self._leaders = contenders([*others, trial], self.selection.search)
            self._front = self.selection.front
            self._unadapted = self._best_unadapted(trial)

    def _best_unadapted(self, latest: Trial) -> Trial | None:
        known = (each for each in (self._unadapted, latest) if each and each.state in SCORED)
        plain = (each for each in known if not self.selection.adapts(each.config))
        return min(plain, key=lambda each: each.rank, default=None)

    def _inform(self, searcher: Searcher, event: Event, trial: Trial) -> None:
        for number in event.get("dropped", ()):
            self._tell(partial(searcher.history.drop, number))
        if event["event"] == "trial":
            self._tell(partial(searcher.history.describe, trial.number, self._facts(trial)))
        elif event["event"] == "promote":
            self._tell(partial(searcher.history.promote, trial.number))
        elif event["event"] == "epoch":
            # An estimator's one fit is all of its training, and the searcher is told so.
            epoch = trial.epoch if self._meets_rungs(trial) else searcher.max_epochs
            self._tell(partial(searcher.observe, trial.number, epoch, event["score"]))
        elif event["event"] == "retry":
            self._tell(partial(searcher.reopen, trial.number))
        if "order" in event:
            self._tell(partial(_stop_if_paused, searcher, trial.number))
        if trial.state != "running":
            self._tell(partial(searcher.finish, trial.number, trial.state))

    def _facts(self, trial: Trial) -> Facts:
        also = self.selection.search.also
        size = trial.size[also] if also and trial.size else None
        return Facts(self.training(trial).epochs, trial.cost, size)

    def _tell(self, news: Callable[[], None]) -> None:
        if self._backlog is None:
            news()
        else:
            self._backlog.append(news)

    # Suggestions

    @property
    def asking(self) -> bool:
        return self._backlog is not None

    @property
    def search_is_open(self) -> bool:
        """Whether another trial may yet be suggested."""
        is_exhausted = self.searcher and self.searcher.exhausted
        has_trials = self.record.wishes or (self._has_trials_left and not is_exhausted)
        return bool(has_trials) and self._unclaimed_epochs() > 0

    @property
    def most_at_once(self) -> float:
        """The trainings that it has in flight, and those that it could start if there were room."""
        plan, more = self.plan, min(len(self.paused), max(0.0, self._unclaimed_epochs()))
        if self.search_is_open:
            trials = math.inf if plan.trials is None else plan.trials - len(self.record.trials)
            more = min(more + max(trials, len(self.record.wishes)), self._unclaimed_epochs())
        return min(len(self.running) + more, plan.concurrency or math.inf) + len(self.repairs)

    def reopen(self, plan: Plan) -> None:
        """There may be more to search, after which its results must be put together again."""
        self.plan, self.verified, self.checked, self._must_wait = plan, False, set(), False

    @property
    def _has_trials_left(self) -> bool:
        return self.plan.trials is None or len(self.record.trials) < self.plan.trials

    def wants_trial(self) -> bool:
        room = self.plan.concurrency is None or len(self.running) < self.plan.concurrency
        if not room or self.asking or self._must_wait or self.repairs:
            return False
        return self.search_is_open or (bool(self.paused) and self._unclaimed_epochs() > 0)

    def begin_ask(self) -> None:
        self._epochs_left = self._unclaimed_epochs()
        self._backlog = []

    def ask(self) -> Event | None:
        """A new or promoted trial's event. Between `begin_ask` and `end_ask` it may run on any thread."""
        event: Event = {"event": "trial", "arm": self.record.name}
        if self._scheduler is None:
            return event | {"number": 0, "config": self.plan.schedule[-1]["config"], "origin": "default"}
        if self.searcher and self.record.wishes and self.record.trials:  # the default is always the first
            wish = Suggestion(len(self.record.trials), to_suggested(self.record.wishes[0]), STEERED)
            self.searcher.adopt(wish)
            return event | self._described(wish)
        began = time.perf_counter()
        trials_left = (self.plan.trials or float("inf")) - len(self.record.trials)
        turn = self._scheduler.next_turn(self._has_trials_left, self._epochs_left, trials_left)
        if turn is None:
            return None
        if turn.promoted is not None:
            event |= {"event": "promote", "number": turn.promoted}
        elif turn.suggestion:
            event |= self._described(turn.suggestion)
        if turn.dropped:
            event["dropped"] = turn.dropped
        return event | {"seconds": round(time.perf_counter() - began, 4)}

    def _described(self, found: Suggestion) -> Event:
        event: Event = {"number": found.number, "config": to_config(found.config), "origin": found.origin}
        optional = {key: getattr(found, key) for key in ("parents", "inherit", "donor", "memo")}
        event |= cast(Event, {key: value for key, value in optional.items() if value})
        return event | self._measure(event["config"]) if self._measure else event

    def end_ask(self, suggested: bool) -> None:
        backlog, self._backlog = self._backlog or [], None
        self._must_wait = not suggested and not backlog
        for news in backlog:
            news()

    # Stopping

    def judge(self, trial: Trial, score: float, is_last: bool = False) -> str:
        """The trial's state after one more epoch with this score."""
        epoch, scores = trial.epoch + 1, [*trial.scores, score]
        state = "running"
        if self._scheduler and self._meets_rungs(trial):
            state = self._scheduler.judge(trial.origin, self._facts(trial), trial.epoch, epoch, scores)
        if is_last or epoch >= self.training(trial).epochs:
            return "completed"
        if trial.repeat or trial.origin == "default":
            return "running"
        return "stopped" if state == "running" and self._unclaimed_epochs() <= 0 else state

    def rungs_of(self, trial: Trial) -> list[int]:
        is_judged = self._meets_rungs(trial) and trial.origin != "default"
        return list(self._scheduler.judged_at) if self._scheduler and is_judged else []

    def _meets_rungs(self, trial: Trial) -> bool:
        """A fully fitted estimator would put every network to shame that has trained for one epoch."""
        return not trial.repeat and self.plan.method_of(trial.config) != ESTIMATOR

    def _unclaimed_epochs(self) -> float:
        """Each trial in flight has a claim on its next epoch, and the default on all of its own."""
        if self.plan.budget is None:
            return float("inf")
        claims = (
            self.training(trial).epochs - trial.epoch if trial.origin == "default" else 1
            for trial in self.running
            if not trial.repeat
        )
        return self.plan.budget - self.record.spent - sum(claims) - self.asking

    # Checkpoints

    def plan_refits(self, helps: Callable[[Training], bool]) -> None:
        failed, wanted = self.record.failed_refits, self.selection.to_refit
        trainings = {each: self.training(each) for each in wanted if each.number not in failed}
        self.refits = {each: replace(own, repeat=REFIT) for each, own in trainings.items() if helps(own)}

    def needed_checkpoints(self) -> set[str]:
        """For resuming, for a winner that is or may be, and for inheritance."""
        leading = {trial.number for trial in self._leaders}
        retrained = (again for again in self.record.retrainings.values() if again.number in leading)
        kept = [
            *self._leaders,
            *self._front,
            *self.running,
            *retrained,
            *filter(None, [self._default, self._unadapted]),
        ]
        needed = {(trial, trial.best_epoch) for trial in kept}
        needed |= {(trial, epoch) for trial in self.running for epoch in (trial.epoch - 1, trial.epoch)}
        needed |= {(trial, trial.epoch) for trial in self.paused}
        if self.searcher and self.searcher.passes_on_weights:
            needed |= {(self.record.trials[n], epoch) for n, epoch in self.searcher.needed_checkpoints()}
        names = {self.training(trial).checkpoint(epoch) for trial, epoch in needed if epoch > 0}
        return names | {refit.checkpoint(trial.best_epoch) for trial, refit in self.refits.items()}


def _stop_if_paused(searcher: Searcher, number: int) -> None:
    if number in searcher.history.paused:
        searcher.history.drop(number)
