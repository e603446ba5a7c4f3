"""Progress on stderr: a live display on a terminal, and plain lines anywhere else."""

import heapq
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from eegtune.suite.analysis.summary import counted, mean_of, qualifier
from eegtune.suite.cli.text import clock, figure, harmless, say, settings_line, table_lines
from eegtune.suite.progress import Progress, share_done
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import Sweep

LEADERS = 5


class Lines(Progress):
    interval = 5.0  # seconds; it grows with the run, so that a log of days stays short
    folder: RunFolder
    sweep: Sweep

    def __init__(self) -> None:
        self._began = self._shown = time.monotonic()
        self._first: tuple[float, float] | None = (
            None  # when the first epoch came, and the share done by then
        )
        self._spent = 0
        self._said_start = False
        self.counted = "Reading the data"

    def _due(self) -> bool:
        now = time.monotonic()
        if now - self._shown < self._pause(now - self._began):
            return False
        self._shown = now
        return True

    def _pause(self, elapsed: float) -> float:
        return min(max(self.interval, elapsed / 20), 300)

    def stage(self, text: str) -> None:
        say(text, sys.stderr)

    def note(self, text: str) -> None:
        say(f"Note: {text}", sys.stderr)

    def warn(self, text: str) -> None:
        say(f"Warning: {text}", sys.stderr)

    def reading(self, done: int, total: int) -> None:
        if self._due():
            self._count(done, total)

    def _count(self, done: int, total: int) -> None:
        say(f"{self.counted}: {done:,} of {total:,}", sys.stderr)

    def begin(self, folder: RunFolder, sweep: Sweep) -> None:
        self.folder, self.sweep = folder, sweep
        self._spent = self._epochs()
        self._shown = time.monotonic()
        self._show()

    def update(self) -> None:
        if self._first is None and self._epochs() > self._spent:
            self._first = time.monotonic(), share_done(self.sweep)
        if self._due():
            self._show()

    def _epochs(self) -> int:
        return sum(arm.spent for arm in self.sweep.arms.values())

    def _show(self) -> None:
        if self._first is None and self._said_start:
            return
        self._said_start = True
        best = max((trial.best for _, trial in self.sweep.trials() if trial.best is not None), default=None)
        score = f"; best validation {self.folder.metric} {figure(best)}{qualifier(self.folder.header)}"
        say(f"{share_done(self.sweep):4.0%} {self._tally()}{'' if best is None else score}", sys.stderr)

    def _tally(self) -> str:
        ended = sum(trial.state != "running" for _, trial in self.sweep.trials())
        parts = [counted(ended, "trial"), counted(self._epochs(), "epoch")]
        retrainings = [again for arm in self.sweep.arms.values() for again in arm.retrainings.values()]
        if retrainings:
            parts.append(
                f"{sum(again.state != 'running' for again in retrainings)} of {len(retrainings)} retrainings"
            )
        share = share_done(self.sweep)
        if self._first and self._first[1] < share < 1:
            pace = (time.monotonic() - self._first[0]) / (share - self._first[1])
            parts.append(f"about {clock(pace * (1 - share))} left")
        return ", ".join(parts)


class Screen(Lines):
    def __init__(self) -> None:
        from rich.console import Console

        super().__init__()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._live: Any = None

    def _pause(self, elapsed: float) -> float:
        return 0.25

    def _draw(self, share: float | None, caption: str, lines: list[str]) -> None:
        from rich.console import Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        top = Table.grid(padding=(0, 1))
        bar: list[Any] = (
            [] if share is None else [ProgressBar(total=1, completed=share, width=24), f"{share:.0%}"]
        )
        top.add_row(*bar, Text(harmless(caption), no_wrap=True))
        rest = [Text(harmless(line), "bold" if index == 1 else "") for index, line in enumerate(lines)]
        for text in rest:  # with room for the echo of Ctrl-C, whose wrapping would leave a line behind
            text.truncate(self._console.width - len("^C^C"), overflow="ellipsis")
        if self._live is None:
            self._live = Live(
                console=self._console,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        self._live.update(Group(top, *rest), refresh=True)

    def stage(self, text: str) -> None:
        self._draw(None, f"{text}...", [])

    def note(self, text: str) -> None:
        self._console.print(harmless(f"Note: {text}"))

    def warn(self, text: str) -> None:
        self._console.print(harmless(f"Warning: {text}"), style="yellow")

    def _count(self, done: int, total: int) -> None:
        self._draw(done / max(total, 1), f"{self.counted}: {done:,} of {total:,}", [])

    def _show(self) -> None:
        self._draw(share_done(self.sweep), self._tally(), ["", *self._leaders()])

    def _leaders(self) -> list[str]:
        metric = f"validation {self.folder.metric}{qualifier(self.folder.header)}"
        if len(self.sweep.plan.searchers) > 1:
            arms = self.sweep.arms.values()
            bests = {
                name: [a.best.best for a in arms if a.searcher == name and a.best]
                for name in self.sweep.plan.searchers
            }
            return table_lines(
                ["searcher", f"mean best {metric}"], ([n, figure(mean_of(b))] for n, b in bests.items())
            )
        scored = (trial for _, trial in self.sweep.trials() if trial.scores)
        rows = (
            [
                trial.number,
                figure(trial.best),
                trial.state,
                settings_line(trial.config, self.folder.header["searched"]),
            ]
            for trial in heapq.nsmallest(LEADERS, scored, key=lambda trial: trial.rank)
        )
        return table_lines(["trial", metric, "state", "settings"], rows)

    def end(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None


def make_display() -> Lines:
    return Screen() if sys.stderr.isatty() else Lines()


@contextmanager
def counting(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with how much is done, and how much there is."""
    display = make_display()
    display.counted = what
    try:
        yield display.reading
    finally:
        display.end()
