"""A process that does a worker's training, so that the worker outlives whatever a trial does.

The worker can then end a trial that hangs, say how one died and what it last printed, and replace the process
after a fault of the GPU. The process is kept from trial to trial, and never calls Ray.
"""

import atexit
import codecs
import faulthandler
import gc
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NoReturn, Protocol

import psutil

from eegtune.suite.store.logs import shortened
from eegtune.suite.training.device_lock import DeviceLock
from eegtune.suite.training.failures import Failure, describe_death, describe_failure
from eegtune.suite.training.forks import Forked
from eegtune.suite.training.shortcuts import is_allowed


class Tell(Protocol):
    def __call__(self, result: Any, waits: bool = True) -> None:
        """None is a sign of life. If it `waits`, the worker may have the request dropped from here."""


Work = Callable[[Any, Tell], None]  # does one request
# How the process gets from its worker what only Ray can fetch.
Ask = Callable[[Any], Any]

POLL_SECONDS = 0.5
QUIET_SECONDS = 2.0  # without a result, after which `Listener.on_quiet` is called
STACK_SECONDS = 5.0
ALONE_SECONDS = 3.0  # for which a process that keeps all others out waits for its worker
LAST_OUTPUT = 600  # characters
CRASHES = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGTERM")
SHOW_STACK = getattr(signal, "SIGUSR2", None)


class MadeRoom(Exception):
    """The process has given up its device to another. The request can go on in a new one."""


class WorkFailed(Exception):
    def __init__(self, failure: Failure) -> None:
        self.failure = failure


def can_fork(device: str) -> bool:
    """A fork has its parent's imports, which take seconds. It is safe on Linux only.

    CUDA refuses a fork if anything in the parent has so much as asked whether there is a GPU.
    """
    return sys.platform == "linux" and device == "cpu" and is_allowed("fork")


@dataclass(frozen=True)
class Duty:
    """What a training process is for."""

    prepare: Callable[[Ask], Work]  # called in the process, before the first request
    device: str
    answer: Ask | None = None  # called in the worker. Its time does not count towards a timeout
    forks: str | None = None  # the address of this machine's `fork_server`


@dataclass
class Listener:
    """What a worker hears of its process, besides the results."""

    on_quiet: Callable[[], None] = lambda: None  # if it raises, the process is ended
    _printed: str = ""

    def hear(self, text: str) -> None:
        self._printed = shortened(self._printed + text)

    def take_printed(self) -> str:
        """Since the last call."""
        printed, self._printed = self._printed, ""
        return printed


class TrainingProcess:
    def __init__(self, duty: Duty, lock: DeviceLock) -> None:
        self.lock, self.requests = lock, 0
        self.duty = self._prepared = duty  # it can be given another, on the same device, between requests
        self._output, self._stacks, self._listener = _Capture(), _Capture(), Listener()
        orders, self._orders = multiprocessing.Pipe(duplex=False)
        self._news, news = multiprocessing.Pipe(duplex=False)
        serve = partial(_serve, duty.prepare, lock, self._output.path, self._stacks.path)
        self._process = _started(serve, (orders, news), duty)
        orders.close()
        news.close()
        atexit.register(self.close)

    def run(
        self, request: Any, timeout: float | None, listener: Listener | None = None
    ) -> Generator[Any, None, None]:
        """Yield each result. If the generator is closed, the request is dropped.

        Raises WorkFailed or MadeRoom. `timeout` is the longest silence, once the process has its device.
        """
        self._output.forget()
        self._listener, self._quiet_since = listener or Listener(), time.monotonic()
        self.requests += 1
        is_new, self._prepared = self.duty is not self._prepared, self.duty
        self._send((request, Path.cwd(), self.duty.prepare if is_new else None))
        if self.requests == 1 or is_new:
            self._receive(None)
        while True:
            kind, content = self._receive(timeout)
            if kind == "done":
                return
            if kind == "question" and self.duty.answer:
                self._send(self.duty.answer(content))
            if kind == "passing":
                try:
                    yield content
                except GeneratorExit:
                    self.close()  # it is not listening
                    raise
            if kind == "result":
                goes_on = False
                try:
                    yield content
                    goes_on, self._quiet_since = True, time.monotonic()
                finally:
                    self._send(goes_on)

    @property
    def is_closed(self) -> bool:
        return bool(self._news.closed)

    def close(self) -> None:
        if self.is_closed:
            return
        atexit.unregister(self.close)
        if self._process.is_alive():
            with suppress(psutil.Error):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
            self._process.kill()
            self._process.join(5)  # one that is stuck in a device's driver cannot be ended
        for part in (self._orders, self._news, self._output, self._stacks):
            part.close()

    def _send(self, order: Any) -> None:
        with suppress(OSError):  # `_receive` finds out why it has gone
            self._orders.send(order)

    def _receive(self, timeout: float | None) -> tuple[str, Any]:
        began = time.monotonic()
        while not self._news.poll(POLL_SECONDS) and self._process.is_alive():
            self._listener.hear(self._output.read())
            if timeout and time.monotonic() - began > timeout:
                self._ask_for_stack()
                error = f"an epoch took longer than search.timeout, {timeout:g} s"
                self._fail({"state": "timed-out", "error": error})
            self._tell_if_quiet()
        content: Any
        try:
            kind, content = self._news.recv() if self._news.poll() else ("died", None)
        except (EOFError, OSError):
            kind, content = "died", None
        self._listener.hear(self._output.read())
        if kind == "died":
            self._process.join(5)
            self._fail(describe_death(self._process.exitcode or 0))
        if kind == "left":
            self.close()
            raise MadeRoom
        if kind == "failed":
            if content.get("lasting") or "halt" in content:
                self.close()
            raise WorkFailed(content)
        return kind, content

    def _tell_if_quiet(self) -> None:
        if time.monotonic() - self._quiet_since < QUIET_SECONDS:
            return
        try:
            self._listener.on_quiet()
        except BaseException:
            self.close()  # it is in the middle of a request, and may never come to its end
            raise
        self._quiet_since = time.monotonic()

    def _ask_for_stack(self) -> None:
        """On a busy machine the answer can take a while, and a process stuck in a driver gives none."""
        if not SHOW_STACK:
            return
        os.kill(self._process.pid, SHOW_STACK)
        deadline = time.monotonic() + STACK_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.2)
            if not self._stacks.read() and self._stacks.text:
                return

    def _fail(self, failure: Failure) -> NoReturn:
        """End the process, and add where it was and what it last printed."""
        self._stacks.read()
        self._listener.hear(self._output.read() + self._stacks.text)
        if place := _place(self._stacks.text):
            failure["error"] += f", in {place}"
        lines = filter(None, map(str.strip, self._output.text[-LAST_OUTPUT:].splitlines()))
        if printed := " | ".join(lines):
            failure["error"] += f". Its last output: {printed}"
        self.close()
        raise WorkFailed(failure)


def _started(target: Callable[..., None], ends: Sequence[Any], duty: Duty) -> Any:
    if duty.forks and can_fork(duty.device):
        with suppress(OSError, EOFError):  # without the server, the process does its own imports
            return Forked(duty.forks, target, ends)
    context: Any = multiprocessing.get_context("fork" if can_fork(duty.device) else "spawn")
    process = context.Process(target=target, args=ends)
    process.start()
    return process


class _Capture:
    """A file that the process writes to. What is read from it is passed on to the worker's own log."""

    KEPT = 1 << 16  # characters
    LONGEST_FILE = 1 << 24  # bytes; emptying it while the process writes may lose a line

    def __init__(self) -> None:
        descriptor, self.path = tempfile.mkstemp(prefix="eegtune-")
        self._file = os.fdopen(descriptor, "r+b", buffering=0)
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        self.text = ""  # the end of all that was read

    def read(self) -> str:
        """What is new."""
        if new := self._decode(self._file.read()):
            with suppress(OSError, ValueError):
                sys.stderr.write(new)
            self.text = (self.text + new)[-self.KEPT :]
            if self._file.tell() > self.LONGEST_FILE:
                self._file.truncate(self._file.seek(0))
        return new

    def forget(self) -> None:
        self.read()
        self.text = ""
        self._file.truncate(self._file.seek(0))

    def close(self) -> None:
        self._file.close()
        with suppress(OSError):
            Path(self.path).unlink()


def _place(stacks: str) -> str | None:
    """The innermost line of the newest thread that is not just waiting, from `faulthandler`'s text."""
    tops = re.findall(r'most recent call first\):\n +File "(.+)", line (\d+) in (.+)', stacks)
    busy = [top for top in tops if Path(top[0]).name not in ("selectors.py", "threading.py")] or tops[-1:]
    return "{2} ({0}:{1})".format(*busy[0]) if busy else None


# In the new process


class _Dropped(BaseException):
    """The worker wants no more results of this request."""


def _serve(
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
