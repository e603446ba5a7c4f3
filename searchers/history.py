"""What a searcher knows: its suggestions, and what became of them."""

import bisect
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from eegtune.searchers.config import identity
from eegtune.searchers.space import Config, Space
from eegtune.searchers.space.dimension import Array

SUCCESSES = ("completed", "stopped", "paused")
FAILURES = ("diverged", "out-of-memory", "invalid", "failed", "timed-out", "cancelled")
MOST_LEADERS = 100


@dataclass(frozen=True)
class Suggestion:
    """A configuration to try, and where it came from. It survives a round trip through JSON."""

    number: int
    config: Config
    origin: str = "random"
    parents: tuple[int, ...] = ()
    inherit: tuple[int, int] | None = None  # start from this (trial, epoch)'s checkpoint
    memo: dict[str, Any] | None = None  # the searcher's own note
    donor: tuple[int, int] | None = None  # start at epoch 1, with the weights of this checkpoint that fit

    def __post_init__(self) -> None:
        object.__setattr__(self, "parents", tuple(self.parents))
        if self.inherit is not None:
            object.__setattr__(self, "inherit", tuple(self.inherit))
        if self.donor is not None:
            object.__setattr__(self, "donor", tuple(self.donor))


@dataclass(frozen=True)
class Facts:
    """What is known of a trial from its configuration alone."""

    length: int  # the epochs of its whole training
    cost: float | None = None  # of one epoch, in any unit
    size: float | None = None  # a second objective, to minimise


@dataclass(eq=False)
class ObservedTrial:
    """A suggestion and its results. Scores are signed so that higher is better."""

    suggestion: Suggestion
    space: Space
    facts: Facts
    scores: dict[int, float] = field(default_factory=dict)
    state: str = "running"
    value: float = -math.inf  # set when it pauses or ends: its best score, or -inf for a failure

    @property
    def number(self) -> int:
        return self.suggestion.number

    @property
    def memo(self) -> dict[str, Any]:
        return self.suggestion.memo or {}

    @property
    def succeeded(self) -> bool:
        return self.value > -math.inf

    @property
    def start(self) -> int:
        return self.suggestion.inherit[1] if self.suggestion.inherit else 0

    @property
    def epoch(self) -> int:
        return next(reversed(self.scores), self.start)

    @property
    def best(self) -> float:
        return max(self.scores.values(), default=-math.inf)

    @property
    def steady_value(self) -> float:
        """`value`, with its latest level in place of its best score."""
        return self.value - self.best + self.level(self.epoch) if self.succeeded else self.value

    def level(self, epoch: int) -> float:
        """Its mean over the last third of the epochs up to this one. Luck moves that less than the best."""
        late = [score for at, score in self.scores.items() if epoch - max(2, epoch / 3) < at <= epoch]
        return fmean(late) if late else -math.inf

    def best_by(self, rung: int) -> float:
        """Its best score up to a rung. If it has no score there, the next one counts too."""
        best = -math.inf
        for epoch, score in self.scores.items():
            best = max(best, score)
            if epoch >= rung:
                break
        return best

    @cached_property
    def point(self) -> Array:
        return self.space.encode(self.suggestion.config)


class History:
    """The trials of one searcher. A trial that has paused counts as finished, with its result so far."""

    def __init__(self, space: Space, max_epochs: int = 1) -> None:
        self.space = space
        self.trials: dict[int, ObservedTrial] = {}
        self.running: dict[int, ObservedTrial] = {}  # in flight for the first time
        self.paused: dict[int, ObservedTrial] = {}
        self.promoted: dict[int, ObservedTrial] = {}  # in flight after a pause
        self.finished: list[ObservedTrial] = []  # in the order in which they first paused or ended
        self.successes: list[ObservedTrial] = []  # likewise
        self.leaders: list[ObservedTrial] = []  # the best successes, best first
        self.reports: list[ObservedTrial] = []  # a copy of a trial each time that it pauses or ends
        self.next_number = 0
        self.version = 0  # rises with every change
        self._facts = Facts(max_epochs)
        self._seen: set[str] = set()

    def has(self, config: Config) -> bool:
        return identity(config) in self._seen

    def add(self, suggestion: Suggestion) -> None:
        if suggestion.number in self.trials:
            raise ValueError(f"trial {suggestion.number} is already in the history")
        trial = ObservedTrial(suggestion, self.space, self._facts)
        self.trials[suggestion.number] = self.running[suggestion.number] = trial
        self.next_number = max(self.next_number, suggestion.number + 1)
        self._seen.add(identity(suggestion.config))
        self.version += 1

    def describe(self, number: int, facts: Facts) -> None:
        self.trials[number].facts = facts
        self.version += 1

    def active(self, number: int) -> ObservedTrial | None:
        """The trial, if it is in flight."""
        return self.running.get(number) or self.promoted.get(number)

    def score(self, number: int, epoch: int, score: float) -> None:
        self.trials[number].scores[epoch] = score
        self.version += 1

    def promote(self, number: int) -> None:
        self.promoted[number] = self.paused.pop(number)

    def drop(self, number: int) -> None:
        """Stop a paused trial for good."""
        self.paused.pop(number).state = "stopped"

    def finish(self, number: int, state: str) -> None:
        if state not in SUCCESSES + FAILURES:
            raise ValueError(f"a trial ends as one of {', '.join(SUCCESSES + FAILURES)}, not {state!r}")
        trial = self.trials[number]
        is_first = self.running.pop(number, None) is not None
        self.promoted.pop(number, None)
        trial.state, trial.value = state, trial.best if state in SUCCESSES else -math.inf
        if state == "paused":
            self.paused[number] = trial
        if is_first:
            self.finished.append(trial)
            self.successes += [trial] * trial.succeeded
        elif not trial.succeeded:
            self.successes = [other for other in self.successes if other is not trial]
        if trial.facts.size is not None:
            _value_against_front(self.successes)
        if trial.facts.size is not None or not is_first:
            self.leaders = sorted(self.successes, key=lambda leader: -leader.value)
        elif trial.succeeded:
            bisect.insort(self.leaders, trial, key=lambda leader: -leader.value)
        del self.leaders[MOST_LEADERS:]
        self.reports.append(replace(trial, scores=dict(trial.scores)))
        self.version += 1

    def as_of(self, reports: int) -> list[ObservedTrial]:
        """The finished trials as they stood after so many reports."""
        return list({trial.number: trial for trial in self.reports[:reports]}.values())

    def reopen(self, number: int) -> None:
        """Take back a failure. What the trial reported at earlier pauses stands."""
        trial = self.running[number] = self.trials[number]
        self.finished.remove(trial)
        self.reports.remove(next(each for each in reversed(self.reports) if each.number == number))
        trial.state = "running"
        self.version += 1

    def sample(self, limit: int) -> list[ObservedTrial]:
        """At most `limit` finished trials to fit a model on, oldest first: the best and the latest."""
        if len(self.finished) <= limit:
            return list(self.finished)
        chosen = set(self.leaders[: limit // 3])
        for trial in reversed(self.finished):
            if len(chosen) == limit:
                break
            chosen.add(trial)
        return sorted(chosen, key=lambda trial: trial.number)

    def in_flight(self, limit: int) -> list[ObservedTrial]:
        """The latest unfinished trials."""
        return list(self.running.values())[-limit:]


def _value_against_front(trials: list[ObservedTrial]) -> None:
    """With a second objective, a trial is worth its lead over the best of those that are no larger."""
    ordered = sorted(trials, key=lambda trial: (trial.facts.size or 0, -trial.best))
    to_beat = ordered[0].best if ordered else 0.0
    for trial in ordered:
        trial.value, to_beat = trial.best - to_beat, max(to_beat, trial.best)


def values_of(trials: list[ObservedTrial]) -> Array:
    """The trials' values, with each failure just below the worst success."""
    values = np.array([trial.value for trial in trials])
    good = values[np.isfinite(values)]
    if not len(good):
        return np.zeros(len(values))
    return np.maximum(values, good.min() - 0.01 * (np.ptp(good) or 1.0))
