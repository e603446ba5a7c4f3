"""Choosing how progress is shown: live on a terminal, as plain lines anywhere else, or not at all."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from eegtune.suite.console.lines import Lines
from eegtune.suite.engine.progress import Progress


@contextmanager
def showing_progress(shown: bool, counted: str = "Reading the data") -> Iterator[Progress]:
    display = Progress()
    if shown and sys.stderr.isatty():
        from eegtune.suite.console.screen import Screen  # imports Rich

        display = Screen(counted)
    elif shown:
        display = Lines(counted)
    try:
        yield display
    finally:
        display.end()


@contextmanager
def counting(
    what: str, progress: bool | Callable[[int, int], object] | None
) -> Iterator[Callable[[int, int], object]]:
    """Yields a function to call with how much is done and how much there is: `progress`, if it is one."""
    if callable(progress):
        yield progress
        return
    with showing_progress(bool(progress), what) as display:
        yield display.count
