"""What all the commands that train do before and after."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eegtune.suite import console
from eegtune.suite.api.runs import Run
from eegtune.suite.errors import Interrupted, SweepFailed, UserError, as_user_errors
from eegtune.suite.store.tasks import TaskSet, has_tasks
from eegtune.suite.sweep.launch import Launch
from eegtune.suite.sweep.stopping import Stop


@contextmanager
def launching(
    path: Path, address: str | None, time: str | float | None, callbacks: Sequence[Any], progress: bool
) -> Iterator[Launch]:
    """A `Launch` that shows progress and heeds signals. However the run ends, its report is written."""
    stop = Stop(time)
    try:
        with console.showing_progress(progress) as display, as_user_errors(), stop.listening():
            yield Launch(display, stop, address, callbacks)
    except (Interrupted, SweepFailed):
        with suppress(OSError, UserError):  # the disk is full, or it stopped before there was a run
            Run(path).report(measure=False)
        raise
    for folder in TaskSet(path).folders().values() if has_tasks(path) else ():
        Run(folder.path).report(measure=False)
    Run(path).report(measure=False)
    stop.check_signals(", after the run had finished")  # or a script would go on to its next sweep
