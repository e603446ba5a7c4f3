"""A process that does a worker's training, so that the worker outlives whatever a trial does.

The worker can then end a trial that hangs, say how one died and what it last printed, and replace the process
after a fault of the GPU. The process is kept from trial to trial, and never calls Ray.
"""

import atexit
import codecs
import multiprocessing
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import psutil

from eegtune.suite.store.logs import shortened
from eegtune.suite.training.device_lock import DeviceLock
from eegtune.suite.training.failures import Failure, describe_death
from eegtune.suite.training.forks import Forked
from eegtune.suite.training.serving import POLL_SECONDS, SHOW_STACK, Ask, Work, serve
from eegtune.suite.training.shortcuts import is_allowed

QUIET_SECONDS = 2.0  # without a result, after which `Listener.on_quiet` is called
STACK_SECONDS = 5.0
LAST_OUTPUT = 600  # characters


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
        target = partial(serve, duty.prepare, lock, self._output.path, self._stacks.path)
        self._process = _started(target, (orders, news), duty)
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
