"""Whether a failure is the trial's own fault, its neighbours' or the machine's, and what follows from that.

A *place* is a node, or one GPU of it. None of this is in the journal: a resume gives every place a new start.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from eegtune.searchers.config import identity
from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.errors import Paused
from eegtune.suite.store.plan import model_key
from eegtune.suite.store.records import FAULTS
from eegtune.suite.training.failures import Failure
from eegtune.suite.training.job import EpochResult, Job

MOST_IN_A_ROW = 10  # configurations that fail, before the sweep is paused
MOST_AT_A_PLACE = 3  # failures with no epoch between them, to suspect a place that has worked, or bar any
SILENCE_FACTOR = 10  # times the longest epoch of its like
LEAST_SILENCE, SILENCE_WITH_NO_LIKE = 30.0, 600.0  # seconds

Key = tuple[str, int, int]


def _key(job: Job) -> Key:
    return job.arm, job.number, job.training.repeat


@dataclass
class _Place:
    has_worked: bool = False
    failures: list[tuple[Job, str]] = field(default_factory=list)  # since its last epoch, with their errors
    witnesses: dict[Key, str] = field(default_factory=dict)  # the same, while they are tried elsewhere
    proofs: int = 0  # witnesses that have trained elsewhere
    may_be_barred: bool = True

    @property
    def is_barred(self) -> bool:
        return bool(self.witnesses) or self.proofs >= MOST_AT_A_PLACE


class FaultHandler:
    """Stands between the workers and the coordinator, which hears only of failures that are a trial's own."""

    def __init__(
        self, coordinator: Coordinator, warn: Callable[[str], None], places: Callable[[], int]
    ) -> None:
        self._coordinator, self._warn, self._count_places = coordinator, warn, places
        self._places: dict[str, _Place] = {}
        self._alone: set[Key] = set()
        self._moved: set[Key] = set()  # each trial gets one such second chance
        self._order: dict[Key, int] = {}  # in which trials were first handed out
        self._failed: dict[int, tuple[str, str]] = {}  # by that order: the configuration and its error
        self._last_failed = -1
        self._warned: set[object] = set()

    @property
    def barred(self) -> list[str]:
        return [name for name, place in self._places.items() if place.is_barred]

    def must_be_alone(self, job: Job) -> bool:
        return _key(job) in self._alone

    def on_start(self, job: Job) -> None:
        """Raises Paused rather than let a new trial follow a long row of failures."""
        if _key(job) not in self._order:
            self._check_row()
            self._order[_key(job)] = len(self._order)

    def on_epoch(self, job: Job, result: EpochResult, node: str, where: str) -> bool:
        place = self._places.setdefault(where, _Place())
        is_first, place.has_worked, place.failures = not place.has_worked, True, []
        place.proofs = 0
        self._hear_witness(job, has_trained=True)
        goes_on = self._coordinator.on_epoch(job, result, node)
        if is_first:
            self._suspect_places()
        return goes_on

    def on_failure(
        self, job: Job, failure: Failure, node: str | None, where: str | None, shared: bool
    ) -> None:
        """`shared` says whether other trials may have been using the same memory."""
        key, state, error = _key(job), failure["state"], failure["error"]
        crowded = state == "out-of-memory" and shared and key not in self._alone
        if crowded:
            self._alone.add(key)
        if crowded or (where in self.barred and state in FAULTS):
            return self._coordinator.give_back(job)
        if not failure.get("died"):
            self._coordinator.on_failure(job, state, error, node)
        elif self._coordinator.on_worker_lost(job, error, True, state, node):
            return
        self._hear_witness(job, has_trained=False)
        if state not in FAULTS:
            return
        self._warn_once(state, f"{self._name(job)} has ended as {state}: {error}")
        self._last_failed = self._order[key]
        self._failed[self._last_failed] = identity(job.training.config), error
        if where and key not in self._moved:
            self._places.setdefault(where, _Place()).failures.append((job, error))
            self._suspect_places()

    def lift_bars(self) -> None:
        """For when there is no room anywhere else. Failures there then count towards a pause."""
        for name in self.barred:
            self._places[name] = _Place(may_be_barred=False)

    def on_silence(self, job: Job, since: float) -> None:
        """Warn, once, of a trial that has not reported for far longer than an epoch of its model takes."""
        silence = time.monotonic() - since
        if silence < LEAST_SILENCE or _key(job) in self._warned:
            return
        trials = [trial for _, trial in self._coordinator.sweep.trials() if trial.seconds]
        like = [trial for trial in trials if model_key(trial.config) == model_key(job.training.config)]
        longest = max((max(trial.seconds) for trial in like or trials), default=None)
        if silence > (SILENCE_WITH_NO_LIKE if longest is None else SILENCE_FACTOR * longest):
            others = "" if longest is None else f", and the longest epoch of its like took {longest:.2g} s"
            self._warn_once(
                _key(job),
                f"{self._name(job)} has been silent for {silence:.0f} s{others}. If it hangs, it holds the "
                "sweep for ever: stop it, and resume with a limit such as --set search.timeout=10m",
            )

    def _suspect_places(self) -> None:
        """Bar each place where trials only fail, and try those trials elsewhere to see whose fault it is."""
        any_worked = any(place.has_worked for place in self._places.values())
        for place in self._places.values():
            enough = 1 if any_worked and not place.has_worked else MOST_AT_A_PLACE
            suspect = place.may_be_barred and len(place.failures) >= enough
            if suspect and self._count_places() > len(self.barred) + 1:
                for job, error in place.failures:
                    place.witnesses[_key(job)] = error
                    self._moved.add(_key(job))
                    self._failed.pop(self._order[_key(job)], None)
                    self._coordinator.retry(*_key(job))
                place.failures = []

    def _hear_witness(self, job: Job, has_trained: bool) -> None:
        for name, place in self._places.items():
            if (error := place.witnesses.pop(_key(job), None)) is not None and has_trained:
                place.proofs += 1
                self._warn_once(name, f"{self._name(job)} trains elsewhere, but failed on {name}: {error}")
                if place.proofs == MOST_AT_A_PLACE:
                    self._warn(
                        f"no more trials are sent to {name}, where they all fail. See `eegtune doctor`"
                    )

    def _check_row(self) -> None:
        """The row is in the order of starting, since a failure comes sooner than a result."""
        row = []
        for first, step in ((self._last_failed, -1), (self._last_failed + 1, 1)):
            while first in self._failed:
                row.append(self._failed[first])
                first += step
        if len({config for config, _ in row}) >= MOST_IN_A_ROW:
            [(error, count)] = Counter(error for _, error in row).most_common(1)
            raise Paused(f"{len(row)} trials in a row have failed, {count} of them with: {error}")

    def _name(self, job: Job) -> str:
        return f"{'the refit of ' * job.training.is_refit}trial {job.number}" + (
            f" of {job.arm}" if len(self._coordinator.arms) > 1 else ""
        )

    def _warn_once(self, subject: object, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._warn(text)
