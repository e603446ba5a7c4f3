"""What a sweep tells of its progress. This base class is silent; the displays are in `console`."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegtune.suite.engine.task import Task
    from eegtune.suite.engine.time_left import Pace


class Progress:
    def announce(self, text: str) -> None:
        """A step before or after the trials has begun."""

    def count(self, done: int, total: int) -> None:
        """So much of the step that was last announced is done."""

    def note(self, text: str) -> None:
        """Something was assumed that the user may want to check."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)

    def begin(self, tasks: Sequence["Task"], pace: "Pace") -> None:
        """Trials are about to run. The tasks' sweeps change as they do."""

    def update(self) -> None:
        """Called many times a second while they run."""

    def wait(self, reason: str | None) -> None:
        """Why no trial has been training for a while, or None once one is."""

    def end(self) -> None:
        """Nothing more is in progress, for now."""
