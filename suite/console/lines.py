"""Progress as plain lines on stderr, for logs and pipes."""

import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from eegtune.suite.console.standings import Sweeps, best_so_far, tally
from eegtune.suite.console.terminal import clock, say
from eegtune.suite.engine.progress import Progress

if TYPE_CHECKING:
    from eegtune.suite.engine.task import Task
    from eegtune.suite.engine.time_left import Pace

LEAST_TIMED = 1.0  # seconds of a step, before its time left is foreseen


class Lines(Progress):
    interval = 5.0  # seconds; it grows with the run, so that a log of days stays short
    sweeps: Sweeps
    pace: "Pace"
    _first_count: tuple[float, int] | None  # of the step: when, and how much was done

    def __init__(self, counted: str) -> None:
        self._began = self._shown = time.monotonic()
        self._said_start = False
        self.waiting: str | None = None
        self._step, self._first_count = counted, None

    def _due(self) -> bool:
        now = time.monotonic()
        if now - self._shown < self._pause(now - self._began):
            return False
        self._shown = now
        return True

    def _pause(self, elapsed: float) -> float:
        return min(max(self.interval, elapsed / 20), 300)

    def announce(self, text: str) -> None:
        self._step, self._first_count = text, None
        self._announce(text)

    def _announce(self, text: str) -> None:
        say(text, sys.stderr)

    def note(self, text: str) -> None:
        say(f"Note: {text}", sys.stderr)

    def warn(self, text: str) -> None:
        say(f"Warning: {text}", sys.stderr)

    def count(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._first_count is None or done < self._first_count[1]:
            self._first_count = now, done
        if self._due():
            began, before = self._first_count
            is_known = now - began >= LEAST_TIMED and before < done < total
            left = (
                f", about {clock((now - began) * (total - done) / (done - before))} left" if is_known else ""
            )
            self._count(done / max(total, 1), f"{self._step}: {done:,} of {total:,}{left}")

    def _count(self, share: float, text: str) -> None:
        say(text, sys.stderr)

    def begin(self, tasks: Sequence["Task"], pace: "Pace") -> None:
        self.sweeps, self.pace = {task.name: (task.folder, task.coordinator.sweep) for task in tasks}, pace
        self._shown = time.monotonic()
        self._show()

    def update(self) -> None:
        if self._due():
            self._show()

    def wait(self, reason: str | None) -> None:
        if reason and reason != self.waiting:
            self.note(f"no trial is training: {reason}")
        self.waiting = reason

    def _show(self) -> None:
        if self._said_start and not self.pace.has_begun():
            return
        self._said_start = True
        share, counts = self._tally()
        best = best_so_far(*next(iter(self.sweeps.values()))) if len(self.sweeps) == 1 else ""
        say(f"{share:4.0%} {counts}{best and f'; best validation {best}'}", sys.stderr)

    def _tally(self) -> tuple[float, str]:
        share, left = self.pace.estimate()
        return share, tally(self.sweeps, None if self.waiting else left)
