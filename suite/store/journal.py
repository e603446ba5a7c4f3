"""The journal: an append-only log, one JSON object a line, from which a sweep's whole state is rebuilt."""

import json
import os
import time
from pathlib import Path
from typing import cast

from eegtune.suite.errors import UserError
from eegtune.suite.store.contents import Event

SYNC_SECONDS = 1.0  # each line reaches the kernel at once; the disk is forced to catch up this often


def read_journal(path: Path, start: int = 0) -> tuple[list[Event], int]:
    """Return the events after byte `start`, and the byte at which the last of them ends.

    A crash can leave a torn or zero-filled tail, which is left out. Damage before the last good line
    is no crash's doing, and is refused, since what follows it would be misread.
    """
    try:
        with path.open("rb") as file:
            file.seek(start)
            content = file.read()
    except FileNotFoundError:
        return [], 0
    events: list[Event] = []
    length = start
    lines = content.split(b"\n")[:-1]
    for index, line in enumerate(lines):
        event = _parse(line)
        if event is None:
            if any(_parse(later) for later in lines[index + 1 :]):
                number = path.read_bytes().count(b"\n", 0, length) + 1
                raise UserError(
                    f"{path}: line {number} is damaged. Restore the file from a copy, or delete that "
                    "line and all after it: `eegtune resume` then trains those epochs again."
                )
            break
        events.append(event)
        length += len(line) + 1
    return events, length


def _parse(line: bytes) -> Event | None:
    try:
        event = json.loads(line)
    except ValueError:
        return None
    return cast(Event, event) if isinstance(event, dict) and "event" in event else None


class Journal:
    """The writing end. Only the driver that holds the run's lock opens one."""

    def __init__(self, path: Path) -> None:
        self.past, self._length = read_journal(path)
        self._file = path.open("ab", buffering=0)
        self._file.truncate(self._length)
        self._synced = time.monotonic()

    def append(self, event: Event) -> Event:
        """Write the event whole or not at all, and return it as a later reader will see it."""
        line = json.dumps({**event, "time": round(time.time(), 3)}, allow_nan=False).encode() + b"\n"
        try:
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
        except OSError:
            self._file.truncate(self._length)
            raise
        self._length += len(line)
        if time.monotonic() - self._synced > SYNC_SECONDS:
            self.sync()
        return json.loads(line)

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    def close(self) -> None:
        with self._file:
            self.sync()
