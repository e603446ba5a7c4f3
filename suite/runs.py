"""A run folder, as Python users see it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.suite.status import status, trial_rows
from eegtune.suite.store.folder import RunFolder

if TYPE_CHECKING:
    import pandas as pd

    from eegtune.suite.inference.predictor import Predictor


class Run:
    """Reads the folder afresh at each call, so it serves a run that is still going."""

    def __init__(self, path: str | Path) -> None:
        self.path = RunFolder(path).path

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def status(self) -> dict[str, Any]:
        """What `eegtune status --json` prints."""
        return status(RunFolder(self.path))

    def trials(self) -> pd.DataFrame:
        """One row for each trial, as in `eegtune trials --json`, with a column for each setting as well."""
        import pandas as pd

        return pd.DataFrame([row | row["config"] for row in trial_rows(RunFolder(self.path))])

    def report(self, out: str | Path | None = None) -> Path:
        """Write the HTML report, with its figures as CSV and JSON beside it."""
        from eegtune.suite.report import write_report

        return write_report(RunFolder(self.path), None if out is None else Path(out))

    def predictor(self, arm: str | None = None) -> Predictor:
        """The winner of that arm, or of the arm with the best validation score."""
        from eegtune.suite.inference.opening import load_predictor

        return load_predictor(self.path, arm)
