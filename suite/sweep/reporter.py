"""Telling how a sweep is getting on: to the terminal, and through live.json to `status` and the report."""

import time
from collections.abc import Callable, Sequence

from eegtune.suite.analysis.compiled import layer_notes, layer_warnings
from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.task import Task
from eegtune.suite.engine.time_left import Pace
from eegtune.suite.store.live import Activity, Live, idle, write_live

LEAST_SECONDS = 1.0  # between two writings of the file
MOST_SHARE = 0.005  # of the driver's time that they may take
PATIENCE_SECONDS = 5.0  # before the terminal is told that the sweep waits


class Reporter:
    def __init__(self, tasks: Sequence[Task], progress: Progress) -> None:
        self._tasks, self._progress = tasks, progress
        self._said: set[str] = set()
        self._due = 0.0
        self._last_trained = time.monotonic()

    def wait_for(self, reason: str) -> None:
        self._write(idle(reason))

    def begin(self) -> None:
        self._pace, self._last_trained = Pace(self._tasks), time.monotonic()
        self._progress.begin(self._tasks, self._pace)
        self.wait_for("the workers are starting")

    def update(self, activity: Callable[[], Activity]) -> None:
        """Called many times a second while the trials run."""
        self._pace.has_begun()
        if (began := time.monotonic()) >= self._due:
            self._tell_of_layers()
            used = time.thread_time()
            now, (share, left) = activity(), self._pace.estimate()
            self._last_trained = self._last_trained if now["waiting"] else began
            self._progress.wait(now["waiting"] if began - self._last_trained > PATIENCE_SECONDS else None)
            self._write({**now, "share_done": share, "seconds_left": None if now["waiting"] else left})
            self._due = began + max(LEAST_SECONDS, (time.thread_time() - used) / MOST_SHARE)
        self._progress.update()

    def end_trials(self) -> None:
        self._tell_of_layers()
        self.wait_for("the search is over, and its winner is being tested")

    def close(self) -> None:
        self._write(None)

    def _write(self, live: Live | None) -> None:
        for task in self._tasks:
            write_live(task.folder.path, live)

    def _tell_of_layers(self) -> None:
        """Say each thing once, after the first epoch that shows it."""
        for task in self._tasks:
            for say, find in ((self._progress.note, layer_notes), (self._progress.warn, layer_warnings)):
                for text in find(task.coordinator.sweep.layers):
                    if text not in self._said:
                        self._said.add(text)
                        say(text)
