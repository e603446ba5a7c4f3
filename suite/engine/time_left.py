"""How much of a sweep is still to do, judged from the epochs that it has timed. It decides nothing."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple

from eegtune.suite.engine.lineage import training_of
from eegtune.suite.engine.selection import contenders
from eegtune.suite.experiment.schema import SearchSettings
from eegtune.suite.store.plan import BLIND_SEARCHERS, model_key
from eegtune.suite.store.records import Arm, Sweep, Trial

if TYPE_CHECKING:
    from eegtune.suite.engine.task import Task

RECENT = 200  # trials that stand for those to come
PRIOR_TRIALS = 4  # how many trials the scheduler's own rule counts for, since the first ones get further
# After the trials come the test scores, what the winner relies on, and the report.
CLOSING_SHARE = 0.03  # of the trials' time
LONGEST_CLOSING = 120  # seconds


class Cost(NamedTuple):
    trial: float  # if it is never stopped
    epoch: float


class TimeLeft:
    """In seconds of training on one worker. A model's trials are taken to cost what its earlier ones did."""

    def __init__(self, sweep: Sweep, search: SearchSettings) -> None:
        self.sweep, self.search = sweep, search
        per_arm = max(1, RECENT // len(sweep.arms))
        self._recent = [(arm, trial) for arm in sweep.arms.values() for trial in arm.trials[-per_arm:]]
        paces = defaultdict(list)
        for _, trial in self._recent:
            if trial.seconds:
                paces[model_key(trial.config)].append(fmean(trial.seconds))
        self._paces = {model: fmean(found) for model, found in paces.items()}

    def seconds_left(self) -> float | None:
        """None until an epoch has been timed."""
        if not self._paces:
            return None
        shares = [
            len(trial.scores) / self._epochs(arm, trial)
            for arm, trial in self._recent
            if trial.state != "running" and trial.origin != "default"
        ]
        share = fmean([*shares, *PRIOR_TRIALS * [self._share_by_rule()]])
        return sum(self._searching(arm, share) + self._retraining(arm) for arm in self.sweep.arms.values())

    def longest_retraining(self) -> float:
        """The sweep takes at least this long, however many workers it has."""
        arms = self.sweep.arms.values() if self._paces else ()
        return max((rest for arm in arms for rest in self._begun_retrainings(arm)), default=0)

    def _share_by_rule(self) -> float:
        """Of its epochs that a trial gets, if one in `reduction` passes each rung."""
        scheduler, epochs = self.search.scheduler, max(self._epochs(*each) for each in self._recent)
        steps = pairwise([0, *scheduler.rungs(epochs), epochs])
        return sum((end - start) / scheduler.reduction**at for at, (start, end) in enumerate(steps)) / epochs

    def _epochs(self, arm: Arm, trial: Trial) -> int:
        return max(1, training_of(self.sweep.plan, arm, trial).epochs - trial.start)

    def _pace(self, trial: Trial) -> float:
        if trial.seconds:
            return fmean(trial.seconds)
        return self._paces.get(model_key(trial.config)) or fmean(self._paces.values())

    def _whole(self, arm: Arm, trial: Trial) -> float:
        return self._pace(trial) * self._epochs(arm, trial)

    def _cost(self, trials: list[tuple[Arm, Trial]]) -> Cost:
        whole = fmean(self._whole(*each) for each in trials)
        return Cost(whole, whole / fmean(self._epochs(*each) for each in trials))

    @cached_property
    def _blind(self) -> Cost:
        return self._cost(self._recent)

    @cached_property
    def _guided(self) -> Cost:
        """Once a searcher learns, it turns to the model that leads, which may cost far more or less."""
        best = model_key(min((trial for _, trial in self._recent), key=lambda trial: trial.rank).config)
        leaders = [(arm, trial) for arm, trial in self._recent if model_key(trial.config) == best]
        first = self.search.startup
        guided = [(arm, trial) for arm, trial in self._recent if self._learns(arm) and trial.number >= first]
        return self._cost(leaders + guided)

    def _learns(self, arm: Arm) -> bool:
        return self.sweep.plan.searchers[arm.searcher]["name"] not in BLIND_SEARCHERS

    def _searching(self, arm: Arm, share: float) -> float:
        if arm.retrainings:
            return 0
        plan, limits, begun = self.sweep.plan, [], len(arm.trials)
        early = max(0, self.search.startup - begun)
        later = self._guided if self._learns(arm) else self._blind
        if plan.budget is not None:
            epochs = max(0, plan.budget - arm.spent)
            blind = min(epochs, early * share * self._blind.trial / self._blind.epoch)
            limits.append(blind * self._blind.epoch + (epochs - blind) * later.epoch)
        if plan.trials is not None:
            running = sum(self._rest(arm, trial, share) for trial in _running(arm.trials))
            trials = max(0, plan.trials - begun)
            blind = min(trials, early)
            limits.append(running + share * (blind * self._blind.trial + (trials - blind) * later.trial))
        return min(limits, default=0)

    def _rest(self, arm: Arm, trial: Trial, share: float) -> float:
        epochs, done = self._epochs(arm, trial), len(trial.scores)
        goes_on = trial.origin == "default" or done > share * epochs
        return self._pace(trial) * max(1, (1 if goes_on else share) * epochs - done)

    def _retraining(self, arm: Arm) -> float:
        """The finalists' and the winner's, for which today's leaders stand in."""
        search = self.search
        leaders = contenders(arm.trials, search)[: max(1, search.finalists)]
        is_early = len(arm.trials) < min(search.startup + 1, self.sweep.plan.trials or math.inf)
        costs = [self._whole(arm, trial) for trial in leaders]
        if is_early or not costs:  # so few have been tried that nearly all of them lead
            costs = [self._guided.trial]
        seeds = search.finalist_seeds if search.finalists else 0
        left = 0 if arm.retrainings else search.finalists * seeds * fmean(costs)  # they all begin at once
        if all(repeat <= seeds for _, repeat in arm.retrainings):
            left += search.retrain * costs[0]
        return left + sum(self._begun_retrainings(arm))

    def _begun_retrainings(self, arm: Arm) -> Iterator[float]:
        for again in _running(arm.retrainings.values()):
            pace = self._pace(again if again.seconds else arm.trials[again.number])
            yield pace * (self._epochs(arm, again) - len(again.scores))


def _running(trials: Iterable[Trial]) -> Iterable[Trial]:
    return (trial for trial in trials if trial.state == "running")


class Pace:
    """From seconds of training to seconds on the clock, by how fast this driver has got on."""

    def __init__(self, tasks: Sequence["Task"]) -> None:
        self._searches = [(task.coordinator.sweep, task.workload.experiment.search) for task in tasks]
        self._before = self._done()  # under earlier drivers
        self._first: tuple[float, float] | None = None  # when an epoch was first seen, and what was done then
        self._share, self._plans = 0.0, [sweep.plan for sweep, _ in self._searches]

    def _done(self) -> float:
        return sum(sweep.seconds_trained for sweep, _ in self._searches)

    def has_begun(self) -> bool:
        """Whether an epoch has been trained. The first call that sees one starts the clock."""
        if self._first is None and (done := self._done()) > self._before:
            self._first = time.monotonic(), done
        return self._first is not None

    def estimate(self) -> tuple[float, float | None]:
        """The share of all training that is done, which only a new plan lowers, and the seconds left."""
        if self._plans != (plans := [sweep.plan for sweep, _ in self._searches]):
            self._share, self._plans = 0.0, plans
        estimates, done = [TimeLeft(*search) for search in self._searches], self._done()
        known = [seconds for each in estimates if (seconds := each.seconds_left()) is not None]
        if not (done and known):
            return self._share, None
        left = (done + sum(known)) * len(estimates) / len(known) - done  # one not begun is like the others
        self._share = max(self._share, min(done / (done + left), 0.99 if left > 1e-6 else 1))
        if not (left > 1e-6 and self._first and done > self._first[1]):
            return self._share, None
        elapsed, longest = (
            time.monotonic() - self._first[0],
            max(each.longest_retraining() for each in estimates),
        )
        training = max(left * elapsed / (done - self._first[1]), longest)
        return self._share, training + min(2 + CLOSING_SHARE * (elapsed + training), LONGEST_CLOSING)
