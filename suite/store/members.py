"""For commands that treat a run of one experiment and a run of several alike."""

import os
from pathlib import Path

from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.tasks import TaskSet, has_tasks


def runs_in(path: str | os.PathLike[str]) -> dict[str, RunFolder]:
    """By the task's name, which is empty for a run of one experiment."""
    return TaskSet(path).folders() if has_tasks(path) else {"": RunFolder(Path(path))}
