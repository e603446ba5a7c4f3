"""Showing where the user's own code went wrong."""

import traceback
from pathlib import Path

from eegtune.suite.experiment.code.collecting import is_installed

OURS = tuple(str(Path(__file__).parents[3] / folder) for folder in ("suite", "datasets", "models"))


def users_traceback(error: BaseException) -> str:
    """As Python prints it, from the first line of the user's on. If there is none, only the error."""
    frames = traceback.extract_tb(error.__traceback__)
    own = (
        index
        for index, frame in enumerate(frames)
        if not (is_installed(frame.filename) or frame.filename.startswith(("<", *OURS)))
    )
    described = traceback.TracebackException.from_exception(error)
    described.stack = traceback.StackSummary.from_list(frames[next(own, len(frames)) :])
    return "".join(described.format()).rstrip()
