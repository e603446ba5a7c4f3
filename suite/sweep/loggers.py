"""Passing each trial's epochs on to the experiment's `loggers`, on a thread, so that none delays a sweep."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from eegtune.suite.engine.task import Task
from eegtune.suite.store.contents import Scores
from eegtune.suite.store.records import Arm, Trial
from eegtune.suite.sweep.trackers import TRACKERS, News

CLOSING_SECONDS = 60.0  # for which the driver waits at its end for a logger to catch up
HURRIED_SECONDS = 5.0  # the same, when the sweep is being stopped


@contextmanager
def logging_to(task: Task, warn: Callable[[str], None]) -> Iterator[None]:
    loggers = [_Logger(name, task, warn) for name in dict.fromkeys(task.workload.experiment.loggers)]
    task.coordinator.listeners += [logger.hear for logger in loggers]
    patience = HURRIED_SECONDS
    try:
        yield
        patience = CLOSING_SECONDS
    finally:
        for logger in loggers:
            logger.close(patience)


class _Logger:
    def __init__(self, name: str, task: Task, warn: Callable[[str], None]) -> None:
        self._name, self._task, self._warn = name, task, warn
        self._news: queue.SimpleQueue[News | None] = queue.SimpleQueue()
        self._errors: list[str] = []
        self._has_warned = False
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def hear(self, arm: Arm, trial: Trial, metrics: Scores) -> None:
        self._tell_of_failure()
        if self._thread.is_alive() and (metrics or trial.state != "running"):
            self._news.put(News.of(arm, trial, metrics))

    def close(self, patience: float) -> None:
        self._news.put(None)
        self._thread.join(patience)
        self._tell_of_failure()
        if self._thread.is_alive():
            self._warn(
                f"the logger {self._name} has not caught up in {patience:g} s, so its records lack the end"
            )

    def _tell_of_failure(self) -> None:
        if self._errors and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"the logger {self._name} has failed, so its records have gaps. The sweep goes on, and its "
                f"journal has everything. {self._errors[0]}"
            )

    def _serve(self) -> None:
        with self._guarded():
            folder = self._task.folder
            tracker = TRACKERS[self._name](folder, self._task.name or folder.path.name)
            for news in iter(self._news.get, None):
                with self._guarded():  # a server that is away may be back for the next epoch
                    tracker.take(news)
            tracker.close()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            self._errors[1:] = [f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"]
