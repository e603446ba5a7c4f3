"""What `stream` and `calibrate` show: a live display or lines of JSON, and what a calibration has gained."""

from __future__ import annotations

import json
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from eegtune.suite.console.terminal import clock, figure, harmless, say, shell_path

if TYPE_CHECKING:
    from eegtune.suite.inference.calibration.outcome import Calibration
    from eegtune.suite.inference.live.stream import Answer

HISTORY = 60  # windows
MOST_ALARMS = 5
COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")
LEVELS = "▁▂▃▄▅▆▇█"
NONE = "·"


@contextmanager
def warnings_at_once() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", sys.stderr)
        yield


def print_answers(answers: Iterable[Answer], classes: list[str]) -> None:
    """A line of JSON for each, with the probabilities by the classes' names."""
    for answer in answers:
        shares = answer.get("probabilities")
        named = {"probabilities": dict(zip(classes, shares, strict=True))} if shares else {}
        print(json.dumps({**answer, **named}, allow_nan=False), flush=True)


def show_answers(answers: Iterable[Answer], classes: list[str]) -> None:
    recent, alarms = deque["Answer"](maxlen=HISTORY), dict[tuple[str, float], float]()
    with Live(Text("Waiting for the first window"), console=Console(), auto_refresh=False) as live:
        live.refresh()
        for answer in answers:
            recent.append(answer)
            alarms |= {(each["label"], each["onset"]): each["duration"] for each in answer.get("events", ())}
            alarms = dict(list(alarms.items())[-MOST_ALARMS:])
            lines = (
                Text(harmless(f"{label} at {clock(onset)}, for {duration:.1f} s"))
                for (label, onset), duration in alarms.items()
            )
            live.update(Group(_headline(answer, classes), _course(recent, classes), *lines), refresh=True)


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _headline(answer: Answer, classes: list[str]) -> Text:
    if answer["reason"]:
        said = f"no prediction: {answer['reason']}", "bold reverse"
    elif label := answer.get("label"):
        said = label, f"bold {_colour(classes.index(label))}"
    else:
        said = f"{answer['value']:.4g} (90%: {answer['low']:.4g} to {answer['high']:.4g})", "bold"
    return Text.assemble(f"{clock(answer['onset'] + answer['duration'])}  ", (harmless(said[0]), said[1]))


def _course(recent: deque[Answer], classes: list[str]) -> Table | Text:
    """Each class's probability now, and over the latest windows. For a value, its latest course."""
    if not classes:
        values = [each["value"] for each in recent]
        known = [value for value in values if value is not None] or [0]
        low, high = min(known), max(known)
        shares = (None if value is None else (value - low) / (high - low or 1) for value in values)
        return Text(f"{_levels(shares)}  {low:.4g} to {high:.4g}")
    table = Table.grid(padding=(0, 2))
    for index, name in enumerate(classes):
        course = [own[index] if (own := each["probabilities"]) else None for each in recent]
        colour, now = _colour(index), course[-1]
        bar = ProgressBar(1, now or 0, width=16, complete_style=colour, finished_style=colour)
        room = max(Console().width - max(map(len, classes)) - 28, 1)
        share = "   -" if now is None else f"{now:4.0%}"
        table.add_row(Text(harmless(name)), bar, share, Text(_levels(course[-room:]), colour))
    return table


def _levels(shares: Iterable[float | None]) -> str:
    return "".join(NONE if each is None else LEVELS[round(each * (len(LEVELS) - 1))] for each in shares)


def print_calibration(found: Calibration, out: Path) -> None:
    say(f"Wrote {shell_path(out)}, from {found['windows']:,} windows ({found['labelled']:,} labelled).")
    if "means" in found["learned"]:
        then = "Each later recording starts from those, and goes on adapting"
        then = (
            then if found["keeps_adapting"] else "They stay fixed, so each later window is judged by itself"
        )
        say(f"It holds the person's alignment and scale. {then}.")
    if "labels" in found["learned"]:
        say("The labels have corrected its answers and its threshold, as far as their number allows.")
    if gain := found["held_out"]:
        say(
            f"Calibrated on the earlier windows alone, its {gain['metric']} on the last "
            f"{gain['windows']:,} went from {figure(gain['before'])} to {figure(gain['after'])}."
        )
    for note in found["notes"]:
        say(f"Note: {note}.")
