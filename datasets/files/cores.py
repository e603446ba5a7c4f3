"""Processes on this machine's other cores, for `parallel_map`.

They are started afresh, since a fork is not safe everywhere and `multiprocessing` would run the user's script
again in each. One ends when its input does, so none outlives a killed command for longer than its share.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from eegtune.datasets.files.parallel import pickled_results, write_spool

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MOST_PROCESSES = 32  # more would wait for the disk, or for the one process that takes their results
_START = (
    "import gc, pickle, sys; gc.set_threshold(100_000); sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


def usable_cpus() -> int:
    """The cores that both a container's quota and SLURM or taskset allow. Ray counts only the first."""
    import joblib  # slow to import

    return int(joblib.cpu_count())


@dataclass(frozen=True)
class Cores:
    most: int | None = None  # with this process

    def open(self, function: Any, most: int, memory: int) -> AbstractContextManager[list["_Child"]]:
        cores = min(usable_cpus(), self.most or MOST_PROCESSES, MOST_PROCESSES)
        count = min(most, min(cores, psutil.virtual_memory().available // memory) - 1)
        children, pickled = [], pickle.dumps(function)
        with suppress(OSError):  # there may be a limit on processes
            for _ in range(count):
                children.append(_Child(pickled))
        return nullcontext(children)


class _Child:
    def __init__(self, function: bytes) -> None:
        self._function = function
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD,
        )

    def _ask(self, *messages: bytes) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.writelines(messages)
        self._process.stdin.flush()
        if not self._process.stdout.read(1):
            raise EOFError

    def wait_until_ready(self) -> None:
        self._ask(pickle.dumps(sys.path), self._function)

    def work(self, items: Sequence[Any], spool: Path) -> None:
        self._ask(pickle.dumps((items, spool)))

    def end(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def serve() -> None:
    """In the new process. It answers with one byte, and ends at any error."""
    answers = os.dup(1)
    os.dup2(2, 1)  # a user's code may print
    function = pickle.load(sys.stdin.buffer)
    while os.write(answers, b"."):
        items, spool = pickle.load(sys.stdin.buffer)
        write_spool(spool, pickled_results(function, items))
