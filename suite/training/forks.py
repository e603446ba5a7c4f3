"""One process that has imported torch and Lightning, and is forked for each training process of a machine.

The imports take seconds and hundreds of megabytes, which its forks share. It listens in a private folder.
"""

import gc
import multiprocessing
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from multiprocessing.connection import Client, Connection, wait
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import NoReturn

from eegtune.datasets.files.allocator import reuse_large_blocks
from eegtune.suite.training.lightning_internals import import_lightning
from eegtune.suite.training.shortcuts import own_this_process

NICENESS = 3  # as Ray's workers have: trials yield to the driver, which they wait for


def meanwhile(action: Callable[[], None]) -> Future[None]:
    """Queue a preparation for a thread that lasts as long as the process.

    The imports use MKL, and a thread that has used it holds MKL's lock as it ends, even after it was joined.
    A fork made at that moment would wait for the lock for ever.
    """
    return _lasting_thread(os.getpid()).submit(action)


@cache
def _lasting_thread(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "eegtune-preparing")


def import_training() -> None:
    """What the imports make lasts for good, so the garbage collector need never go over it."""
    own_this_process()
    reuse_large_blocks()
    os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")  # what Apple's GPU lacks is done on the CPU
    gc.disable()
    try:
        import_lightning()
        import_module("eegtune.suite.training.runner")
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def fork_server(is_copy: bool) -> Iterator[str | None]:
    """Yields its address, if it could start. It and its forks end with the block, or with this process.

    With `is_copy` it is itself a fork of this process, which must not yet have used OpenMP's threads.
    """
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory("", "eegtune-", ignore_cleanup_errors=True))
        address: str | None = f"{folder}/forks"
        ended, alive = os.pipe()
        stack.callback(os.close, ended)
        stack.callback(os.close, alive)
        with socket.socket(socket.AF_UNIX) as listener:
            try:
                listener.bind(str(address))
                listener.listen(socket.SOMAXCONN)
                _start(listener.fileno(), ended, is_copy, stack)
            except OSError:  # such as a path that is too long for a socket
                address = None
        yield address


def _start(listener: int, ended: int, is_copy: bool, at_end: ExitStack) -> None:
    """Only the driver should act on the signals that reach a whole job."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        if is_copy:
            child = os.fork() or _serve(listener, ended)
            at_end.callback(os.waitpid, child, 0)
            at_end.callback(os.kill, child, signal.SIGKILL)
        else:
            command = [sys.executable, "-P", "-m", __name__, str(listener), str(ended)]
            at_end.callback(at_end.enter_context(subprocess.Popen(command, pass_fds=(listener, ended))).kill)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Forked:
    """A process from the server, with what `TrainingProcess` uses of a `multiprocessing.Process`.

    It calls `target` with these ends of pipes, and has the environment and `sys.path` of whoever asked.
    """

    def __init__(self, address: str, target: Callable[..., None], ends: Sequence[Connection]) -> None:
        self._link = Client(address, "AF_UNIX")
        self._link.send((dict(os.environ), sys.path, len(ends)))
        for end in ends:
            send_handle(self._link, end.fileno(), 0)
        self._link.send(target)
        self.pid: int = self._link.recv()
        self.exitcode: int | None = None

    def join(self, timeout: float) -> None:
        if self.exitcode is None and self._link.poll(timeout):
            try:
                self.exitcode = self._link.recv()
            except (EOFError, OSError):  # its parent was killed, and it with that
                self.exitcode = -signal.SIGKILL
            self._link.close()

    def is_alive(self) -> bool:
        self.join(0)
        return self.exitcode is None

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)


def _serve(descriptor: int, ended: int) -> NoReturn:
    try:
        gc.freeze()  # what a copy has of the driver's objects must never be finalised here
        gc.set_threshold(700)  # Python's own, which the command raises
        _let_go_of_all_but(descriptor, ended)
        os.nice(NICENESS)
        import_training()
        listener = socket.socket(fileno=descriptor)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        while ended not in wait([listener, ended]):
            with Connection(listener.accept()[0].detach()) as link:
                if not os.fork():
                    listener.close()
                    _watch_over(link, ended)
        shutil.rmtree(Path(listener.getsockname()).parent)
    finally:
        os._exit(0)


def _let_go_of_all_but(*kept: int) -> None:
    """The driver's locks, sockets and terminal. Their numbers stay taken, since objects still hold them."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(path.name) for path in Path("/proc/self/fd").iterdir()} - {nothing, *kept}:
        os.dup2(nothing, descriptor)


def _watch_over(link: Connection, ended: int) -> NoReturn:
    """Be the parent of one process, until it ends or whoever asked for it does, or the driver."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        environment, sys.path[:], count = link.recv()
        os.environ.update(environment)
        ends = [Connection(recv_handle(link)) for _ in range(count)]
        process = multiprocessing.get_context("fork").Process(target=link.recv(), args=ends)
        process.start()
        for end in ends:
            end.close()
        link.send(process.pid)
        wait([process.sentinel, link, ended])
        process.kill()  # which changes nothing if it is ending
        process.join()
        link.send(process.exitcode)
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
