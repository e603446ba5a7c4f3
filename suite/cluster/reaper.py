"""A script that waits for its driver to end, then ends what is left of the driver's private Ray.

Ray's main processes die with the driver, but its agents linger for a minute, and its files stay for good.
This runs with the standard library alone, and finds the processes by the private HOME that they were given.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path


def reap(home: str) -> None:
    sys.stdin.read()  # returns when the driver closes the pipe, or dies
    for _ in range(2):  # again, for any that was being started
        for environ in Path("/proc").glob("[0-9]*/environ"):
            with suppress(OSError):
                if os.fsencode(f"HOME={home}") in environ.read_bytes().split(b"\0"):
                    os.kill(int(environ.parent.name), signal.SIGKILL)
    shutil.rmtree(home, ignore_errors=True)


if __name__ == "__main__":
    reap(sys.argv[1])
