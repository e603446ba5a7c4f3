"""A run folder, as Python users see it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, cast

from eegtune.suite import api, console, report
from eegtune.suite.analysis.status import Status, status
from eegtune.suite.analysis.tasks import TasksStudy, all_trial_rows
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.tasks import TaskSet, has_tasks

if TYPE_CHECKING:
    import optuna
    import pandas as pd

    from eegtune.suite.api.predictors import Predictor


class Run:
    """A run folder. It is read afresh at each call, so this also serves a run that is still going.

    A `Run` can stand wherever the path of a run is asked for. A comparison over several experiments has no
    one winner: ask `Run(path / "tasks" / NAME)` for that of a task.

    Args:
        path: The folder that `run`, `compare` or `train` was given as `out`.

    Raises:
        UserError: The folder holds no run, or one that is damaged or from a newer release.

    Example:
        >>> suite.Run("runs/first").status()["state"]
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = (TaskSet(path) if has_tasks(path) else RunFolder(path)).path

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def __fspath__(self) -> str:
        return str(self.path)

    def status(self) -> Status:
        """Say how far the run is, and what its best result is.

        Returns:
            What `eegtune status --json` prints. The scores on test are empty until the search is over. For
            several experiments it has the `verdict`, and each one's own status under `tasks`.

        Raises:
            UserError: The run's journal is damaged.

        Example:
            >>> run.status()["best"]["test"]["kappa"]
        """
        if has_tasks(self):
            return cast(Status, TasksStudy(TaskSet(self)).status())
        return status(RunFolder(self))

    def trials(self) -> pd.DataFrame:
        """List the trials.

        Returns:
            A row for each trial, with the keys of `eegtune trials --json` and a column for each setting.

        Raises:
            UserError: The run's journal is damaged.

        Example:
            >>> run.trials().sort_values("best").tail()
        """
        import pandas as pd  # slow to import, and nothing else here needs it

        rows = all_trial_rows(self)
        return pd.DataFrame([{**row, **row["config"]} for row in rows])

    def report(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        paper: str | os.PathLike[str] | None = None,
        anonymous: bool = False,
        measure: bool = True,
        data: str | os.PathLike[str] | None = None,
        trust_code: bool = False,
        progress: bool = False,
    ) -> Path:
        """Write the HTML report, with its figures as CSV and JSON in a folder beside it.

        Args:
            out: The page's file, by default report.html in the run folder.
            paper: A folder in which to write the figures for print, the tables as LaTeX and CSV, and the
                methods in words with their references.
            anonymous: Whether to keep subjects' names and file paths out of all that is written.
            measure: Whether to measure what the winner relies on, if the run does not hold that yet. This
                reads the run's data. If they have gone, it warns and leaves that part out.
            data: Where the run's data are now, if they have moved.
            trust_code: As in `load_predictor`.
            progress: Whether to show the measuring on stderr. If not, warnings go through `warnings`.

        Returns:
            The page's path.

        Raises:
            UserError: `out` or `paper` cannot be written, `data` are not the run's, or a paper is asked of a
                run that has no winner yet.

        Example:
            >>> run.report(paper="paper", anonymous=True)
        """
        if data is not None and not measure:
            raise UserError(
                "--data is for measuring what the winner relies on, which --no-measure leaves out."
            )
        if has_tasks(self):
            if data is not None:
                raise UserError(f"--data is for the report of one task, in {self.path / 'tasks'}.")
            from eegtune.suite.report.tasks import write_tasks_report  # imports SciPy

            page, printed = (None if each is None else Path(each) for each in (out, paper))
            return write_tasks_report(TaskSet(self), page, printed, anonymous)
        folder = RunFolder(self)
        if measure:
            _measure(folder, None if data is None else Path(data), trust_code, progress)
        if paper is not None:
            from eegtune.suite.report.paper.writer import write_paper  # imports Matplotlib

            write_paper(folder, Path(paper), anonymous=anonymous)
        return report.write_report(folder, None if out is None else Path(out), anonymous=anonymous)

    def predictor(
        self, arm: str | None = None, *, trial: int | str | None = None, trust_code: bool = False
    ) -> Predictor:
        """Load the winner.

        Args:
            arm: Whose winner, as SEARCHER.SEED.SPLIT. By default it is the one that `status` calls best.
            trial, trust_code: As in `load_predictor`.

        Returns:
            A `Predictor`, which labels arrays and MNE Epochs.

        Raises:
            UserError: There is no such arm, or it has no finished winner.

        Example:
            >>> run.predictor().predict(x)
        """
        return api.load_predictor(self, arm, trial=trial, trust_code=trust_code)

    def to_optuna(self, arm: str | None = None, storage: str | None = None) -> optuna.Study:
        """Copy one arm's trials into an Optuna study, for Optuna's plots and its dashboard.

        Args:
            arm: Which, as SEARCHER.SEED.SPLIT. By default it is the one that `status` calls best.
            storage: A database to keep the study in, such as "sqlite:///study.db", in place of memory.

        Returns:
            The study. A trial's value is its best validation score, and one that was stopped early is pruned.

        Raises:
            UserError: There is no such arm, or no trial has a score.

        Example:
            >>> optuna.visualization.plot_slice(run.to_optuna())
        """
        from eegtune.suite.analysis.optuna_study import to_study  # imports Optuna

        return to_study(RunFolder(self), arm, storage)


def _measure(folder: RunFolder, data: Path | None, trust_code: bool, progress: bool) -> None:
    """A report is worth having without this part, so only data that were named must be usable."""
    from eegtune.suite.analysis.study import Study  # imports NumPy, which `status` can do without

    study = Study(folder)
    is_tested = any(study.results[arm]["winner"]["subjects"] for arm in study.tested)
    if not study.tested or (study.reliance and (study.predicted or not is_tested)):
        return
    with console.showing_progress(progress) as display:
        try:
            with as_user_errors():
                from eegtune.suite.workloads.eeg.additions import add_missing  # slow to import

                add_missing(study, data, trust_code, display)
        except (UserError, OSError) as error:
            if data is not None:
                raise
            display.warn(f"the report leaves out what needs the run's data and its model, because {error}")
