"""What only a running driver knows, kept in live.json for `status` and the report. It decides nothing."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from eegtune.suite.store.atomic import write_whole


class NodeLoad(TypedDict):
    name: str
    trials: int  # of this sweep, that are training there
    cpus: float
    gpus: float
    cpu_percent: float | None  # this and the next are of the whole machine, as a trial there last saw them
    memory_percent: float | None


class Activity(TypedDict):
    waiting: str | None  # why no trial is training
    nodes: list[NodeLoad]


class Live(Activity):
    seconds_left: float | None
    share_done: float | None  # of all training


def idle(waiting: str | None = None) -> Live:
    return {"waiting": waiting, "seconds_left": None, "share_done": None, "nodes": []}


def write_live(run: Path, live: Live | None) -> None:
    """None says that the driver has ended."""
    with suppress(OSError):  # if the disk is full, the journal will say so
        if live is None:
            (run / "live.json").unlink(missing_ok=True)
        else:
            write_whole(run / "live.json", json.dumps(live).encode(), sync=False)


def read_live(run: Path, is_running: bool) -> Live:
    """A driver that was killed leaves its file behind, so that counts only while the run has one."""
    with suppress(OSError, ValueError, TypeError):
        if is_running:
            return idle() | json.loads((run / "live.json").read_bytes())
    return idle()
