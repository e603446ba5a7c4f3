"""What is decided for a data set as a whole, since no one file can tell it. survey.py decides it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from eegtune.datasets.signals.recording import Role
from eegtune.datasets.windows.settings import WindowSettings


@dataclass(frozen=True)
class Decisions:
    """They hold for every file, and are stored with the windows."""

    unusable: Mapping[str, Role] = field(default_factory=dict)  # the channels that any file rules out
    has_microvolts: bool = False  # so a file that states no unit and is a million times smaller is in volts
    epoch_samples: int | None = None  # its matrices hold epochs of this length
    lead: int = 0  # the recording that sets the order of the channels, and the rate
    people: Sequence[tuple[int, str]] = ()  # if files hold several: each one's row of the manifest, and name
    settings: Mapping[str, Any] = field(default_factory=dict)  # which the user left open

    def applied_to(self, settings: WindowSettings) -> WindowSettings:
        return settings.model_copy(update=self.settings) if self.settings else settings
