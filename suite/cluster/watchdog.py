"""Ending the driver promptly, and with the way on, once Ray's head has gone.

Every call to Ray then blocks, and after a minute Ray ends the process itself with no word of the sweep.
"""

import os
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PROBE_SECONDS = 1.0
MISSES = 15  # in a row, before the head counts as gone; one is enough once a stop has been asked for


def answers(address: str, seconds: float) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), seconds).close()
    except (OSError, OverflowError):
        return False
    return True


@contextmanager
def watching(address: str, stop_asked: Callable[[], bool], way_on: str) -> Iterator[None]:
    """Exiting at once is safe: the journal is whole after every line."""
    over = threading.Event()

    def watch() -> None:
        misses = 0
        while not over.wait(PROBE_SECONDS):
            misses = 0 if answers(address, 2 * PROBE_SECONDS) else misses + 1
            if misses >= (1 if stop_asked() else MISSES) and not over.is_set():
                cursor = "\x1b[?25h\n" if sys.stderr.isatty() else ""
                print(f"{cursor}Ray's head at {address} has gone. {way_on}", file=sys.stderr, flush=True)
                os._exit(130 if stop_asked() else 1)

    threading.Thread(target=watch, name="watchdog", daemon=True).start()
    try:
        yield
    finally:
        over.set()
