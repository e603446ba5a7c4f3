"""Following a run that is going, by reading only what its journals have gained."""

from pathlib import Path

from eegtune.suite.store.folder import RunFolder, has_driver
from eegtune.suite.store.journal import read_journal
from eegtune.suite.store.live import Live, idle, read_live
from eegtune.suite.store.members import runs_in
from eegtune.suite.store.records import Sweep


class Follower:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.sweeps: dict[str, tuple[RunFolder, Sweep]] = {}
        self.live: Live = idle()
        self.is_running = False
        self._read: dict[str, int] = {}  # bytes of each journal

    def refresh(self) -> bool:
        """Says whether there is anything new."""
        before = dict(self._read), self.live, self.is_running
        self.is_running = has_driver(self.path)
        for name, folder in runs_in(self.path).items():
            events, length = read_journal(folder.journal, self._read.get(name, 0))
            sweep = self.sweeps[name][1] if name in self.sweeps else None
            if sweep is None or any(event["event"] == "start" for event in events):  # it may bring more arms
                if name in self._read:
                    events, length = read_journal(folder.journal)
                folder = RunFolder(folder.path)
                sweep = folder.sweep(events)
            else:
                for event in events:
                    sweep.apply(event)
            self.sweeps[name], self._read[name] = (folder, sweep), length
        lives = (read_live(folder.path, self.is_running) for folder, _ in self.sweeps.values())
        self.live = next((live for live in lives if live != idle()), idle())  # one driver writes all the same
        return before != (self._read, self.live, self.is_running)
