"""What each trial printed, as one text file in the run folder. A long one keeps its start and its end."""

from pathlib import Path

from eegtune.suite.store.atomic import write_whole

LONGEST = 64_000  # characters, for each trial
LEFT_OUT = "\n[eegtune left out what was printed in between]\n"


def shortened(text: str) -> str:
    """The start stays the same however often more is added and this is done again."""
    if len(text) <= LONGEST:
        return text
    start = LONGEST // 4
    return text[:start] + LEFT_OUT + text[start + len(LEFT_OUT) - LONGEST :]


class TrialLogs:
    """A trial's retrainings and its refit go to its own log."""

    def __init__(self, run: Path) -> None:
        self._folder = run / "logs"

    def read(self, arm: str, number: int) -> str:
        try:
            return self._path(arm, number).read_bytes().decode(errors="replace")
        except FileNotFoundError:
            return ""

    def add(self, arm: str, number: int, text: str) -> None:
        whole = shortened(self.read(arm, number) + text)
        write_whole(self._path(arm, number), whole.encode(errors="replace"), sync=False)

    def _path(self, arm: str, number: int) -> Path:
        return self._folder / f"{arm}.trial-{number}.log"


def shown_lines(log: str) -> list[str]:
    """As a terminal would leave them: a progress bar that was drawn over and over is there once."""
    return [line.rstrip("\r").rpartition("\r")[2] for line in log.rstrip().split("\n")] if log.strip() else []
