"""Inside a training process: taking its worker's requests, and ending when the worker does."""

import faulthandler
import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NoReturn, Protocol

from eegtune.suite.training.device_lock import DeviceLock
from eegtune.suite.training.failures import describe_failure


class Tell(Protocol):
    def __call__(self, result: Any, waits: bool = True) -> None:
        """None is a sign of life. If it `waits`, the worker may have the request dropped from here."""


Work = Callable[[Any, Tell], None]  # does one request
# How the process gets from its worker what only Ray can fetch.
Ask = Callable[[Any], Any]

POLL_SECONDS = 0.5
ALONE_SECONDS = 3.0  # for which a process that keeps all others out waits for its worker
CRASHES = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGTERM")
SHOW_STACK = getattr(signal, "SIGUSR2", None)


class _Dropped(BaseException):
    """The worker wants no more results of this request."""


def serve(
    prepare: Callable[[Ask], Work], lock: DeviceLock, output: str, stacks: str, orders: Any, news: Any
) -> None:
    def leave() -> NoReturn:
        news.send(("left", None))
        os._exit(0)

    def next_order() -> Any:
        """It may never come: Tune leaves a stopped trial in its last report until the worker is reused."""
        while not orders.poll(ALONE_SECONDS if lock.alone else POLL_SECONDS):
            if lock.alone or lock.is_wanted():
                leave()
        return orders.recv()

    def tell(result: Any, waits: bool = True) -> None:
        _arm_stack_dumps(dumped)
        news.send(("alive" if result is None else "result" if waits else "passing", result))
        if result is not None and waits and not next_order():
            raise _Dropped
        if lock.is_wanted():
            leave()

    def ask(question: Any) -> Any:
        news.send(("question", question))
        return orders.recv()

    gc.freeze()  # what a fork has of Ray's objects must never be finalised here
    _end_with_parent()
    dumped = _redirect(output, stacks)
    _arm_stack_dumps(dumped)
    lock.take()
    work = None
    while True:
        request, folder, another = next_order()
        if another:
            prepare, work = another, None
        try:
            os.chdir(folder)
            if work is None:
                work = prepare(ask)
            tell(None)
            work(request, tell)
            news.send(("done", None))
        except _Dropped:
            pass
        except SystemExit as ending:
            frame = traceback.extract_tb(ending.__traceback__)[-1]
            said = "" if isinstance(ending.code, int | None) else f"{ending.code}\n"
            print(f"{said}sys.exit was called in {frame.name} ({frame.filename}:{frame.lineno})", flush=True)
            os._exit(1 if said else int(ending.code or 0))
        except Exception as error:
            traceback.print_exception(error, file=sys.stderr)
            news.send(("failed", describe_failure(error)))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":  # where the kernel can do it, even if a trial never lets that thread run
        import fcntl

        fcntl.fcntl(parent.sentinel, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(parent.sentinel, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(parent.sentinel, fcntl.F_SETFL, os.O_ASYNC)


def _redirect(output: str, stacks: str) -> int:
    """Send all output to one file, take off Ray's handlers of crashes, and open the file for stacks."""
    printed, dumped = (os.open(path, os.O_WRONLY | os.O_APPEND) for path in (output, stacks))
    for path in (output, stacks):
        with suppress(OSError):  # so that none is left behind, where an open file can be deleted
            Path(path).unlink()
    for standard in (1, 2):
        os.dup2(printed, standard)
    sys.stdout = sys.stderr = os.fdopen(printed, "w", buffering=1, encoding="utf-8", errors="replace")
    faulthandler.disable()
    for name in CRASHES:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    return dumped


def _arm_stack_dumps(dumped: int) -> None:
    """Afresh each time, since a Lightning Trainer that ends resets every handler that Python did not set."""
    faulthandler.disable()
    faulthandler.enable(dumped)
    if SHOW_STACK:
        faulthandler.unregister(SHOW_STACK)
        faulthandler.register(SHOW_STACK, dumped)
