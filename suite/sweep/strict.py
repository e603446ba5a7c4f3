"""`--strict`, for scripts that must not go on as if every trial had been trained."""

import os

from eegtune.suite.analysis.summary import counted
from eegtune.suite.errors import SweepFailed
from eegtune.suite.store.members import runs_in


def refuse_failures(run: str | os.PathLike[str]) -> None:
    """A trial that diverged has not failed: it has found out that its settings are bad."""
    if failed := sum(len(folder.sweep().failures()) for folder in runs_in(run).values()):
        raise SweepFailed(
            f"--strict: {counted(failed, 'training')} failed. `eegtune logs` shows why, and "
            "`eegtune resume --retry-failed` tries again."
        )
