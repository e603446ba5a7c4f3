"""Progress on a terminal: a bar, and a live table of the leading trials."""

from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from eegtune.suite.console.lines import Lines
from eegtune.suite.console.standings import leaders
from eegtune.suite.console.terminal import harmless


class Screen(Lines):
    def __init__(self, counted: str, on_stderr: bool = True) -> None:
        super().__init__(counted)
        self._console = Console(stderr=on_stderr, markup=False, highlight=False, emoji=False)
        self._live: Live | None = None

    def _pause(self, elapsed: float) -> float:
        return 0.25

    def draw(self, share: float | None, caption: str, lines: list[str]) -> None:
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

    def _announce(self, text: str) -> None:
        self.draw(None, f"{text}...", [])

    def note(self, text: str) -> None:
        self._console.print(harmless(f"Note: {text}"))

    def warn(self, text: str) -> None:
        self._console.print(harmless(f"Warning: {text}"), style="yellow")

    def _count(self, share: float, text: str) -> None:
        self.draw(share, text, [])

    def _show(self) -> None:
        self.draw(*self._tally(), ["", *leaders(self.sweeps)])

    def end(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None
