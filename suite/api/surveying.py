"""`eegtune runs` and `eegtune diff`, which read several runs."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from eegtune.suite.analysis.listing import RunRow, run_rows
from eegtune.suite.errors import UserError
from eegtune.suite.store.folder import RunFolder

if TYPE_CHECKING:
    from eegtune.suite.analysis.difference import Difference


def runs(folder: str | os.PathLike[str] = ".") -> list[RunRow]:
    """List the runs in a folder, at any depth.

    Args:
        folder: Where to look.

    Returns:
        What `eegtune runs --json` prints: for each run its `path`, `state`, `data`, `metric`, and its
        winner's scores as `val` and `test`. One that cannot be read is `unreadable`, and has an `error`.

    Raises:
        UserError: There is no such folder.

    Example:
        >>> [row["state"] for row in suite.runs("runs")]
        ['finished']
    """
    return run_rows(Path(folder))


def diff(
    first: str | os.PathLike[str],
    second: str | os.PathLike[str],
    *,
    metric: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    paper: str | os.PathLike[str] | None = None,
) -> Difference:
    """Find what two runs differ in, and test their winners against each other on the people that both tested.

    Choosing between runs by this test spends the test set: the chosen run's score is then too high.

    Args:
        first, second: The runs, or their folders.
        metric: What to score both by. By default it is the runs' own, which must then be the same.
        plot: A .png, .svg or .pdf file in which to draw each person's change.
        report: An HTML file in which to write all of it.
        paper: A folder in which to write the figure for print, with the tables and the methods.

    Returns:
        What `eegtune diff --json` prints. `difference` is the second's score less the first's. It, `interval`
        and `p` are None if the runs share no test people or measure different things, and `verdict` says why.

    Raises:
        UserError: One of them is no run, the metric is not known, or a file cannot be written.

    Example:
        >>> suite.diff("runs/first", "runs/first")["settings"]
        {}
    """
    from eegtune.suite.analysis.difference import difference  # these import NumPy, which `runs` does without
    from eegtune.suite.analysis.study import Study

    if plot is not None and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UserError(f"{plot}: a plot's name should end in .png, .svg or .pdf.")
    studies = Study(RunFolder(first)), Study(RunFolder(second))
    found = difference(*studies, metric)
    if (plot, report, paper) != (None, None, None):
        from eegtune.suite.report.difference import write_difference  # imports Matplotlib

        name = " against ".join(each.name for each in reversed(studies))
        write_difference(
            found, name, *(None if each is None else Path(each) for each in (plot, report, paper))
        )
    return found
