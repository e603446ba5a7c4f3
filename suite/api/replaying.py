"""`eegtune replay`."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from eegtune.searchers.warm import EarlierTrial
from eegtune.suite import console
from eegtune.suite.analysis.across import too_few
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.experiment.experiment import make_importable
from eegtune.suite.experiment.naming import distinct_names
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.schema import SearcherSection
from eegtune.suite.experiment.validation import named_scheduler, named_searchers
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.tabulated.benchmark import Benchmark
from eegtune.suite.tabulated.contest import Contest, Replay
from eegtune.suite.tabulated.runs import run_benchmark
from eegtune.suite.tabulated.several import Replays, joined
from eegtune.suite.tabulated.table import read_benchmark
from eegtune.suite.tabulated.warm_start import check_carried, read_warm_start


@as_user_errors()
def replay(
    table: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    metric: str | Sequence[str] | None = None,
    mode: str | Sequence[str] | None = None,
    searchers: str | Sequence[Any] = ("random", "auto"),
    seeds: int = 30,
    trials: int | None = None,
    budget: int | None = None,
    scheduler: str = "asha",
    warm_start: str | os.PathLike[str] | None = None,
    startup: int = 10,
    ignore: str | Collection[str] = (),
    report: str | os.PathLike[str] | None = None,
    paper: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
) -> Replay | Replays:
    """Compare searchers on a table of results, which answers in place of training.

    Args:
        table: Parquet, CSV or .xlsx, with a row for each configuration, or each configuration and `epoch`.
            Or a run, whose trials are then the rows. Or a list of those, for a verdict over them all.
        metric: The column of results, or a list with one for each table. A run needs neither this nor `mode`.
        mode: "max" if higher results are better, or "min". It too may be a list.
        searchers: As in `compare`, options and objects included. Random search is not added.
        seeds: How many times each searcher runs.
        trials, budget: The length of each sweep, in trials or in epochs. With neither, it is 100 trials.
        scheduler: "asha", "auto" or "none". Options follow a colon, as in "asha:mode=promote:peaked=true".
            It matters only if the table has epochs.
        warm_start: An earlier search to start from: a run, or a table with the same columns.
        startup: How many trials are random before a searcher begins to learn.
        ignore: Columns that are neither settings nor the metric.
        report: An HTML file in which to draw the ranks and the regret.
        paper: A folder in which to write those for print, with the tables and the methods.
        progress: True to show progress on stderr, or a function to call with the sweeps done and in all.

    Returns:
        What `eegtune replay --json` prints. Each searcher has its `regret`: how far its best result is from
        the table's best after each trial, as a mean over the seeds. For a list, `tables` has that for
        each by name, beside the `verdict` and each searcher's `rank`.

    Raises:
        UserError: The table cannot be read, an argument is wrong, or a searcher needs trained weights.

    Example:
        >>> found = suite.replay("results.csv", metric="error", mode="min", searchers="random,ga:mode=sync")
        >>> found["searchers"]["random"]["regret"][-1]
    """
    make_importable([str(Path.cwd())])
    is_one = isinstance(table, str | os.PathLike)
    paths = [Path(each) for each in ([table] if isinstance(table, str | os.PathLike) else table)]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise UserError("give each table once." if paths else "give a table or a run to replay.")
    objects, ignored = Objects(), [ignore] if isinstance(ignore, str) else ignore
    entrants = named_searchers(searchers, None, objects)
    tables = _tables(paths, _for_each("metric", metric, paths), _for_each("mode", mode, paths), ignored)
    plain = Contest(entrants, "max", seeds, trials, budget, named_scheduler(scheduler), startup, objects)
    contests = [replace(plain, mode=each.mode) for each in tables]
    earlier = [_earlier(each, warm_start, entrants) for each in tables]
    found, sweeps = list[Replay](), len(entrants) * seeds
    if not is_one and (lack := too_few("searcher", len(entrants), len(tables))):
        with console.showing_progress(progress is True) as display:
            display.warn(lack)
    with console.counting("Replaying", progress) as count:

        def count_all(done: int, _: int) -> None:
            count(len(found) * sweeps + done, len(tables) * sweeps)

        for contest, each, known in zip(contests, tables, earlier, strict=True):
            found.append(contest.play(each.path, each.metric, each.benchmark, known, count_all))
    if is_one and report is None and paper is None:
        return found[0]
    together = joined(plain, dict(zip(distinct_names(paths), found, strict=True)))
    if report is not None or paper is not None:
        from eegtune.suite.api.replay_report import write_replays  # imports Matplotlib

        write_replays(plain, together, report, paper)
    return found[0] if is_one else together


class _Table(NamedTuple):
    path: Path
    metric: str
    mode: str
    benchmark: Benchmark


def _for_each(flag: str, given: str | Sequence[str] | None, paths: list[Path]) -> list[str | None]:
    values: list[str | None] = [given] if given is None or isinstance(given, str) else list(given) or [None]
    if len(values) not in (1, len(paths)):
        raise UserError(f"give --{flag} once, or once for each of the {len(paths)} tables, in their order.")
    return values * (len(paths) // len(values))


def _tables(
    paths: list[Path], metrics: list[str | None], modes: list[str | None], ignored: Collection[str]
) -> list[_Table]:
    """All are read before any is played, so that a bad one costs no wait."""
    found = []
    for path, metric, mode in zip(paths, metrics, modes, strict=True):
        if path.is_dir():
            folder = RunFolder(path)
            if metric not in (None, folder.ranked_by) or mode not in (None, "max") or ignored:
                raise UserError(
                    f"{path} is a run: its curves are of {folder.ranked_by}, where higher is better, and its "
                    "settings are known. Leave out --metric, --mode and --ignore."
                )
            found.append(_Table(path, folder.ranked_by, "max", run_benchmark(folder)))
        elif metric is None or mode is None:
            raise UserError("a table needs --metric, its column of results, and --mode, which is min or max.")
        else:
            found.append(_Table(path, metric, mode, read_benchmark(path, metric, ignored)))
    return found


def _earlier(
    table: _Table, source: str | os.PathLike[str] | None, entrants: dict[str, SearcherSection]
) -> list[EarlierTrial]:
    if source is None:
        return []
    benchmark = table.benchmark
    warm = read_warm_start(Path(source), table.metric, table.mode, benchmark.settings, benchmark.rekeyed)
    check_carried(warm, benchmark.space, entrants)
    return warm["trials"]
