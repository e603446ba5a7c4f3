"""Progress as plain lines on stderr, for logs and pipes."""

import sys
import time

from eegtune.suite.analysis.summary import counted, qualifier
from eegtune.suite.console.terminal import clock, figure, say
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.time_left import TimeLeft, seconds_trained
from eegtune.suite.experiment.schema import SearchSettings
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import FAULTS, Sweep

# After the trials come the test scores, what the winner relies on, and the report.
CLOSING_SHARE = 0.03  # of the trials' time
LONGEST_CLOSING = 120  # seconds


class Lines(Progress):
    interval = 5.0  # seconds; it grows with the run, so that a log of days stays short
    folder: RunFolder
    sweep: Sweep
    search: SearchSettings

    def __init__(self, counted: str) -> None:
        self._began = self._shown = time.monotonic()
        # When the first epoch came, and the seconds of training that were done by then.
        self._first: tuple[float, float] | None = None
        self._before = 0.0  # seconds of training under earlier drivers
        self._share = 0.0
        self._said_start = False
        self.counted = counted

    def _due(self) -> bool:
        now = time.monotonic()
        if now - self._shown < self._pause(now - self._began):
            return False
        self._shown = now
        return True

    def _pause(self, elapsed: float) -> float:
        return min(max(self.interval, elapsed / 20), 300)

    def announce(self, text: str) -> None:
        say(text, sys.stderr)

    def note(self, text: str) -> None:
        say(f"Note: {text}", sys.stderr)

    def warn(self, text: str) -> None:
        say(f"Warning: {text}", sys.stderr)

    def reading(self, done: int, total: int) -> None:
        if self._due():
            self._count(done, total)

    def _count(self, done: int, total: int) -> None:
        say(f"{self.counted}: {done:,} of {total:,}", sys.stderr)

    def begin(self, folder: RunFolder, sweep: Sweep, search: SearchSettings) -> None:
        self.folder, self.sweep, self.search = folder, sweep, search
        self._before = seconds_trained(sweep)
        self._shown = time.monotonic()
        self._show()

    def update(self) -> None:
        if self._first is None and seconds_trained(self.sweep) > self._before:
            self._first = time.monotonic(), seconds_trained(self.sweep)
        if self._due():
            self._show()

    def _epochs(self) -> int:
        return sum(arm.spent for arm in self.sweep.arms.values())

    def _show(self) -> None:
        if self._first is None and self._said_start:
            return
        self._said_start = True
        best = max((trial.best for _, trial in self.sweep.trials() if trial.best is not None), default=None)
        score = f"; best validation {self.folder.ranked_by} {figure(best)}{qualifier(self.folder.header)}"
        share, tally = self._tally()
        say(f"{share:4.0%} {tally}{'' if best is None else score}", sys.stderr)

    def _tally(self) -> tuple[float, str]:
        """The share of all training that is done, which never falls, and the counts in words."""
        ended = sum(trial.state != "running" for _, trial in self.sweep.trials())
        parts = [counted(ended, "trial"), counted(self._epochs(), "epoch")]
        if failed := sum(trial.state in FAULTS for _, trial in self.sweep.trials()):
            parts[0] += f" ({failed:,} failed)"
        retrainings = [again for arm in self.sweep.arms.values() for again in arm.retrainings.values()]
        if retrainings:
            parts.append(
                f"{sum(again.state != 'running' for again in retrainings)} of {len(retrainings)} retrainings"
            )
        estimate = TimeLeft(self.sweep, self.search)
        done, left = seconds_trained(self.sweep), estimate.seconds_left()
        if done and left is not None:
            self._share = max(self._share, min(done / (done + left), 0.99 if left else 1))
        if left and self._first and done > self._first[1]:
            elapsed = time.monotonic() - self._first[0]
            training = max(left * elapsed / (done - self._first[1]), estimate.longest_retraining())
            closing = min(2 + CLOSING_SHARE * (elapsed + training), LONGEST_CLOSING)
            parts.append(f"about {clock(training + closing)} left")
        return self._share, ", ".join(parts)
