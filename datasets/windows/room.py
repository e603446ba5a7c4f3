"""Foreseeing the disk space that windows will take, which can be far more than the recordings'."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eegtune.datasets.files.cache import cache_root, check_room
from eegtune.datasets.files.limits import in_units
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.track import Track

_BULKY_RATIO = 10  # times the signals' own size
_BULKY_BYTES = 100 << 20
_ADVICE = "Without data.baseline, windows that overlap would share their samples"


def stored_bytes(track: Track, recipe: Recipe) -> int:
    """About what these windows take. Those that overlap share samples, unless each has its own baseline."""
    if recipe.baseline_samples:
        return 4 * recipe.n_chans * recipe.n_times * len(track.anchor)
    order = np.lexsort((track.anchor, track.file))
    shifts = np.where(np.diff(track.file[order]), np.inf, np.diff(track.anchor[order]) * recipe.sfreq)
    return 4 * recipe.n_chans * round(recipe.n_times + shifts.clip(0, recipe.n_times).sum())


@dataclass
class Room:
    """`sizes` are the recordings' bytes on disk. They tell what share of the data has been seen."""

    origin: str
    sizes: Sequence[int]
    notes: list[str] = field(default_factory=list)  # of windows that are far larger than their recordings
    _signal_bytes: float = 0
    _window_bytes: int = 0

    def reserve(self, index: int, window_bytes: int, signal_bytes: float) -> None:
        """Before a recording's windows are written: refuse what cannot fit, and warn of bulk."""
        written = self._window_bytes
        self._window_bytes += window_bytes
        self._signal_bytes += signal_bytes
        ratio = self._window_bytes / self._signal_bytes
        foreseen = self._window_bytes * sum(self.sizes) / sum(self.sizes[: index + 1])
        is_bulky = ratio > _BULKY_RATIO and foreseen > _BULKY_BYTES
        # Without overlap, too much depends on the labels to refuse on a forecast.
        needed, advice = (foreseen - written, _ADVICE) if is_bulky else (window_bytes, None)
        check_room(needed, f"{self.origin}: the windows", advice)
        if is_bulky and not self.notes:
            self.notes.append(
                f"the windows overlap so much that they take about {in_units(foreseen)} in {cache_root()}, "
                f"{ratio:,.0f} times the size of their signals. {_ADVICE}"
            )
            warnings.warn(f"{self.origin}: {self.notes[0]}", stacklevel=1)
