"""How the processes that share a GPU, or a machine's memory, make room for a trial that needs all of it."""

import os
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

FEATURE_SHARE = 0.1  # of a GPU's memory, which the features of all its trials may take together


@dataclass
class DeviceLock:
    """A readers-writer lock on a device. It is made of file locks, so it is free once its process has ended.

    Everyone enters through one gate. Whoever must be alone keeps the gate, and waits for the others to leave.
    """

    folder: Path  # the device's
    alone: bool = False

    def take(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._gate = FileLock(self.folder / "gate")
        self._gate.acquire()
        if self.alone:
            (self.folder / "wanted").touch()
            for share in self.folder.glob("share-*"):
                with FileLock(share):
                    pass
        (self.folder / "wanted").unlink(missing_ok=True)
        if not self.alone:
            self._share = FileLock(self.folder / f"share-{os.getpid()}")
            self._share.acquire()
            self._gate.release()

    def is_wanted(self) -> bool:
        """Whether this process should end, so that another can be alone."""
        return (self.folder / "wanted").exists()
