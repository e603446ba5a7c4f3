"""`status --watch` and `report --watch`, which follow a run through its folder until its driver ends."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from eegtune.suite.console.standings import leaders, tally
from eegtune.suite.console.terminal import say, table_lines
from eegtune.suite.store.folder import has_driver, is_run
from eegtune.suite.store.following import Follower
from eegtune.suite.store.records import RETRIED
from eegtune.suite.store.tasks import has_tasks

LOOK_SECONDS = 1.0
LINES_SECONDS, PAGE_SECONDS = 5.0, 3.0  # at the least, between two blocks in a log, and between two pages
MOST_SHARE = 0.01  # of a core, so that watching on the sweep's own machine does not slow it
PAGE_SHARE = 0.05
LONGEST_PAUSE = 120.0
MOST_FAILURES, MOST_NODES = 3, 12


def await_run(run: Path) -> None:
    """A new run has its files only once its data have been read."""
    while has_driver(run) and not (is_run(run) or has_tasks(run)):
        time.sleep(LOOK_SECONDS)


def changes(run: Path, least_seconds: float, most_share: float = MOST_SHARE) -> Iterator[Follower]:
    """Yield whenever the run has changed, while it is running. Costly work between two makes them rarer."""
    follower = Follower(run)
    for turn in count():
        began = time.process_time()
        is_new = follower.refresh()
        if not follower.is_running:
            return
        if is_new:
            yield follower
        cost = time.process_time() - began if turn else 0  # the first has the imports and the whole journal
        _pause(run, min(max(least_seconds, cost / most_share), LONGEST_PAUSE))


def _pause(run: Path, seconds: float) -> None:
    """It is cut short by the run's end."""
    for _ in range(round(seconds / LOOK_SECONDS)):
        time.sleep(LOOK_SECONDS)
        if not has_driver(run):
            return


def watch_status(run: Path) -> None:
    if not sys.stdout.isatty():
        for follower in changes(run, LINES_SECONDS):
            share, caption, lines = board(follower)
            say("\n".join([caption if share is None else f"{share:.0%} {caption}", *lines, ""]))
        return
    from eegtune.suite.console.screen import Screen  # imports Rich

    screen = Screen("", on_stderr=False)
    try:
        for follower in changes(run, LOOK_SECONDS):
            screen.draw(*board(follower))
    finally:
        screen.end()


def watch_json(run: Path, read: Callable[[], object]) -> None:
    """A line for each change, and a last one for the run's end."""
    for _ in changes(run, LINES_SECONDS):
        print(json.dumps(read(), allow_nan=False), flush=True)
    print(json.dumps(read(), allow_nan=False))


def watch_report(run: Path, write: Callable[[], Path]) -> None:
    for turn, _ in enumerate(changes(run, PAGE_SECONDS, PAGE_SHARE)):
        page = write()
        if not turn:
            say(f"Keeping {page} current until the run ends. Open it in a browser.", sys.stderr)


def board(follower: Follower) -> tuple[float | None, str, list[str]]:
    """The share that is done, a caption, and the lines below it."""
    live, sweeps = follower.live, follower.sweeps
    parts = [leaders(sweeps) if sweeps else [], _nodes(follower), _failures(follower)]
    parts = [part for part in parts if len(part) > 1]
    if live["waiting"]:
        parts.append([f"Waiting: {live['waiting']}"])
    lines = [line for part in parts for line in ("", *part)]
    return live["share_done"], tally(sweeps, live["seconds_left"]), lines


def _nodes(follower: Follower) -> list[str]:
    def percent(value: float | None) -> str:
        return "-" if value is None else f"{value:.0f} %"

    nodes = sorted(follower.live["nodes"], key=lambda node: (-node["trials"], node["name"]))
    rows = (
        [
            node["name"],
            node["trials"],
            f"{node['cpus']:g}",
            f"{node['gpus']:g}",
            percent(node["cpu_percent"]),
            percent(node["memory_percent"]),
        ]
        for node in nodes[:MOST_NODES]
    )
    lines = table_lines(["node", "trials", "CPUs", "GPUs", "load", "memory"], rows)
    return lines + [f"and {len(nodes) - MOST_NODES} more"] * (len(nodes) > MOST_NODES)


def _failures(follower: Follower) -> list[str]:
    failed = [
        (trial.ended, [name, arm.name * (len(sweep.arms) > 1), f"trial {trial.number}"], trial)
        for name, (_, sweep) in follower.sweeps.items()
        for arm, trial in sweep.trainings()
        if trial.state in RETRIED
    ]
    rows = (
        [" ".join(filter(None, names)), trial.state, " ".join((trial.error or "").split())]
        for _, names, trial in sorted(failed, key=lambda each: -each[0])[:MOST_FAILURES]
    )
    return table_lines(["recent failures", "state", "cause"], rows)
