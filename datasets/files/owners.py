"""Telling whether the process that left a file behind is still alive, from a mark in the file's name."""

import os
import socket
import time
from pathlib import Path

import psutil

_FOREIGN_USE_SECONDS = 7 * 24 * 3600  # another host's processes cannot be seen, so their files expire


def own_mark() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def is_alive(mark: str, file: Path) -> bool:
    """Whether the process with this mark may still be using its file."""
    pid, _, host = mark.partition("@")
    if host == socket.gethostname() and pid.isdecimal():
        return psutil.pid_exists(int(pid))
    return time.time() - file.stat().st_mtime < _FOREIGN_USE_SECONDS
