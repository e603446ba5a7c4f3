"""Showing where the user's own code went wrong."""

import traceback
from pathlib import Path

from eegtune.suite.experiment.code.collecting import is_installed

OURS = tuple(str(Path(__file__).parents[3] / folder) for folder in ("suite", "datasets", "models"))
FRAMEWORKS = {"torch", "pytorch_lightning", "lightning", "lightning_fabric", "lightning_utilities"}


def _may_be_users_package(file: str) -> bool:
    """A project may be installed like any library."""
    parts = set(Path(file).parts)
    return bool(parts & {"site-packages", "dist-packages"}) and not parts & FRAMEWORKS


def users_traceback(error: BaseException) -> str:
    """As Python prints it, from the first line of the user's on. If there is none, only the error."""
    frames = traceback.extract_tb(error.__traceback__)
    others = [
        (index, frame.filename)
        for index, frame in enumerate(frames)
        if not frame.filename.startswith(("<", *OURS))
    ]
    own = [index for index, file in others if not is_installed(file)] or [
        index for index, file in others if _may_be_users_package(file)
    ]
    described = traceback.TracebackException.from_exception(error)
    described.stack = traceback.StackSummary.from_list(frames[own[0] :] if own else [])
    return "".join(described.format()).rstrip()
