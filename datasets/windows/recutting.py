"""Cutting stored windows again from their files, with other preprocessing."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from eegtune.datasets.files.cache import cached_folder, check_room, make_key
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.amplitudes import in_true_units
from eegtune.datasets.windows.cutting import cut_windows, set_rates
from eegtune.datasets.windows.inputs import pick_signals, screen
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.room import stored_bytes
from eegtune.datasets.windows.spans import Timeline
from eegtune.datasets.windows.stored import SampleFiles, WindowBlock, Windows
from eegtune.datasets.windows.track import runs


class Origin(Protocol):
    def reopen(self, file: int, windows: Windows) -> tuple[Recording, float | None]:
        """One of the windows' files, and the rate to assume if it states none."""

    def check_unchanged(self) -> None: ...


@dataclass(frozen=True)
class Recutter:
    """Which windows there are was decided by their own recipe, so none is dropped here."""

    folder: Path  # of the stored windows
    origin: Origin

    def __call__(self, recipe: Recipe) -> Path:
        key = make_key(self.folder.name, recipe.cutting)
        return cached_folder("variants", key, lambda into: self._cut(into, recipe))

    def _cut(self, into: Path, recipe: Recipe) -> None:
        windows = Windows(self.folder)
        track, decisions = windows.track, windows.decisions
        check_room(stored_bytes(track, recipe), "the windows, preprocessed anew,")
        files = SampleFiles(into)
        for rows in runs(np.lexsort((track.anchor, track.file)), track.file):
            recording, sfreq = self.origin.reopen(track.file[rows[0]], windows)
            timeline = Timeline.of(recording, set_rates(recording, sfreq))
            screen(recording, recipe.settings, decisions["unusable"])
            signals = pick_signals(recording, recipe)
            signals = in_true_units(recording, signals, recipe.settings.unit, decisions["has_microvolts"])
            for cut in cut_windows(recording, signals, timeline, track.anchor[rows], recipe):
                for samples in WindowBlock.of(cut.x, cut.first, rows[cut.which] >= len(windows)):
                    files.append(samples)
        files.close()
        self.origin.check_unchanged()
