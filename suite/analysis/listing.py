"""The runs below a folder, each in one row."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict, cast

from eegtune.suite.analysis.status import arm_summary, status
from eegtune.suite.analysis.summary import counted, labels, mean_of
from eegtune.suite.errors import UserError
from eegtune.suite.store.folder import RunFolder, is_run
from eegtune.suite.store.tasks import TaskSet, has_tasks


class RunRow(TypedDict):
    """One entry of `eegtune runs --json`. What a run does not have, or not yet, is None."""

    path: str
    state: str  # as in `status`, or `unreadable`
    kind: str | None
    created: str | None
    data: str | None
    trials: int | None
    metric: str | None
    val: float | None  # this and the next are the winner's or, with several splits, the winners' mean
    test: float | None
    caveats: list[str]  # such as `simulated`
    error: str | None


def run_rows(top: Path) -> list[RunRow]:
    """A run of several experiments has a row, and so has each of its tasks."""
    if not top.is_dir():
        raise UserError(f"{top} is {'a file, not a folder' if top.exists() else 'no folder that exists'}.")
    return [_row(path) for path in _below(top)]


def _below(top: Path) -> Iterator[Path]:
    seen = set()
    for name, folders, _ in os.walk(top, followlinks=True):
        path = Path(name)
        is_new = path.resolve() not in seen
        seen.add(path.resolve())
        folders[:] = sorted(each for each in folders if each[0] != ".") if is_new and not is_run(path) else []
        if is_new and (is_run(path) or has_tasks(path)):
            yield path


def _row(path: Path) -> RunRow:
    row = cast(RunRow, dict.fromkeys(RunRow.__annotations__) | {"path": str(path), "caveats": []})
    try:
        return _of_run(row, RunFolder(path)) if is_run(path) else _of_tasks(row, TaskSet(path))
    except (UserError, OSError, KeyError, TypeError) as error:  # one bad folder must not hide the others
        return {**row, "state": "unreadable", "error": str(error)}


def _of_run(row: RunRow, folder: RunFolder) -> RunRow:
    found, header = status(folder), folder.header
    best, metric, data = found["best"], folder.metric, header["experiment"]["data"]
    val, test = (best["val"].get(metric), best["test"].get(metric)) if best else (None, None)
    if "mean" in found:
        val, test = found["mean"]["val"], found["mean"]["test"]
    elif "searchers" in found and len(folder.plan.splits) > 1 and best:  # the best split would flatter it
        own = [arm for arm in folder.sweep().arms.values() if not folder.is_outer_fold(arm)]
        own = [arm for arm in own if (arm.searcher, arm.seed) == (best["searcher"], best["seed"])]
        winners = list(filter(None, (arm_summary(folder, arm) for arm in own)))
        val = mean_of(each["val"].get(metric) for each in winners)
        test = mean_of(each["test"].get(metric) for each in winners)
    return {
        **row,
        "state": found["state"],
        "kind": found["kind"],
        "created": header["created"],
        "data": "simulated" if found["simulated"] else data.get("path") or data.get("module"),
        "trials": sum(found["trials"].values()),
        "metric": metric,
        "val": val,
        "test": test,
        "caveats": labels(header),
    }


def _of_tasks(row: RunRow, tasks: TaskSet) -> RunRow:
    sweeps = {folder: folder.sweep() for folder in tasks.folders().values()}
    return {
        **row,
        "state": tasks.state([folder.state(sweep) for folder, sweep in sweeps.items()]),
        "kind": "compare",
        "created": tasks.record["created"],
        "data": counted(len(tasks.tasks), "task"),
        "trials": sum(len(arm.trials) for sweep in sweeps.values() for arm in sweep.arms.values()),
    }
