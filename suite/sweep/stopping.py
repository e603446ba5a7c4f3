"""Stopping cleanly, on a signal or before a time limit."""

import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from eegtune.suite.errors import Interrupted, UserError
from eegtune.suite.experiment.durations import seconds_in

LONGEST_MARGIN = 60.0  # seconds kept back from a time limit for shutting down; a tenth of a short one


def parse_duration(text: str | float) -> float:
    seconds = seconds_in(text)
    if seconds <= 0:
        raise UserError(f"--time {text}: give a length of time such as 4h, 90m or 3:30:00.")
    return seconds


class Stop:
    """Signals are only noted, and acted on between two decisions, so none is half made."""

    def __init__(self, limit: str | float | None = None) -> None:
        self._deadline = float("inf")
        if limit is not None:
            seconds = parse_duration(limit)
            self._deadline = time.monotonic() + seconds - min(LONGEST_MARGIN, seconds / 10)
        self._signal: str | None = None
        self._wakeups: socket.socket | None = None

    def check_signals(self, when: str = "") -> None:
        if self._signal:
            raise Interrupted(f"Stopped by {self._signal}{when}")

    def check(self) -> None:
        self.check_signals()
        if time.monotonic() >= self._deadline:
            raise Interrupted("Stopped before the time limit")

    def is_asked(self) -> bool:
        """For other threads. It knows of a signal even while the main thread is stuck inside Ray."""
        with suppress(OSError):
            if self._wakeups and set(self._wakeups.recv(256, socket.MSG_PEEK)) & set(_signals()):
                return True
        return bool(self._signal) or time.monotonic() >= self._deadline

    def _note(self, number: int, frame: FrameType | None) -> None:
        insists = self._signal and number == signal.SIGINT
        self._signal = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if insists:
            self.check()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """A second Ctrl-C stops at once. That is safe too: it is no worse than a crash."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        with ExitStack() as undo:
            reader, writer = map(undo.enter_context, socket.socketpair())
            reader.setblocking(False)
            writer.setblocking(False)
            undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
            undo.callback(setattr, self, "_wakeups", self._wakeups)
            self._wakeups = reader
            for number in _signals():
                undo.callback(signal.signal, number, signal.signal(number, self._note) or signal.SIG_DFL)
            yield


def _signals() -> list[int]:
    """SIGHUP, which a closed terminal sends, is left alone under nohup."""
    hangup = getattr(signal, "SIGHUP", None)
    heeded = [hangup] if hangup and signal.getsignal(hangup) != signal.SIG_IGN else []
    return [signal.SIGINT, signal.SIGTERM, *heeded]
