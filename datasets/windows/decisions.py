"""What is decided for a data set as a whole, since no one file can tell it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegtune.datasets.errors import reading
from eegtune.datasets.formats.arrays import SHORTEST_EPOCH
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.recording import Recording, Role, Signal
from eegtune.datasets.windows.settings import WindowSettings

FAULTS: tuple[Role, ...] = ("bad", "placeholder", "trigger")  # in one file, they rule a channel out in all
LEAST_MICROVOLTS, MOST_VOLTS = 0.5, 2e-3  # the standard deviation of EEG
_SPREAD_SAMPLES = 4096


@dataclass(frozen=True)
class Decisions:
    """They hold for every file, so the reading starts again when one of them changes."""

    unusable: Mapping[str, Role] | None = None  # the channels that any file rules out, once all were asked
    has_microvolts: bool = False  # so a file that states no unit and is a million times smaller is in volts
    epoch_samples: int | None = None  # its matrices hold epochs of this length
    lead: int = 0  # the recording that sets the order of the channels, and the rate
    settings: Mapping[str, object] = field(default_factory=dict)  # which the user left open
    notes: Sequence[str] = ()


class StartAgain(Exception):
    """Raised with the fields of `Decisions` that change, and a note for the user."""

    def __init__(self, note: str | None = None, **changes: Any) -> None:
        super().__init__(note)
        self.notes, self.changes = [note] if note else [], changes


def spread(x: np.ndarray) -> float:
    """The usual standard deviation along the last axis, near the start."""
    rows = np.asarray(x[:8, ..., :_SPREAD_SAMPLES], dtype=float)
    with np.errstate(all="ignore"):
        spreads = rows.std(axis=-1).ravel()
    spreads = np.sort(spreads[spreads > 0])
    return float(spreads[len(spreads) // 2]) if len(spreads) else np.nan


def looks_like_volts(recording: Recording, signals: Sequence[Signal]) -> bool:
    """Whether channels that state no unit are far too small for µV."""
    with reading(recording.name, "a recording"):
        starts = [s.part(0, _SPREAD_SAMPLES) if s.part else s.read() for s in signals[:3] if not s.unit]
    return bool(starts) and all(spread(np.atleast_2d(start)) < MOST_VOLTS for start in starts)


def matrix_epochs(
    entries: Sequence[ManifestRow], recordings: Iterable[Recording], settings: WindowSettings
) -> int | None:
    """The samples in an epoch, if the matrices of these files are epochs × samples rather than channels.

    As channels, each file would be one window or have a window's samples as its channels. That is no data
    set if a class has only one file, and not possible if the files differ in their other axis.
    """
    shapes = []
    for recording in recordings:
        sfreq = recording.signals[0].sfreq or entries[0].sfreq or settings.sfreq or 0
        if not (shape := _shape_as_epochs(recording, settings.window, sfreq)):
            return None
        shapes.append(shape)
    counts, lengths = map(set, zip(*shapes, strict=True))
    one_each = len({entry.label for entry in entries}) == len(entries)
    are_many = min(counts) >= (3 if settings.window else 8)
    return lengths.pop() if len(lengths) == 1 and are_many and (one_each or len(counts) > 1) else None


def _shape_as_epochs(recording: Recording, window: float | None, sfreq: float) -> tuple[int, int] | None:
    """How many epochs of how many samples one file's matrix holds, if it can be read so."""
    rows, columns = len(recording.inputs), recording.n_times
    wanted = round(window * sfreq) if window else columns
    is_turned = wanted == rows >= SHORTEST_EPOCH and columns < 64 * wanted
    is_headed = recording.named and not window  # its headings number the samples
    if not recording.may_be_epochs or not (is_turned or is_headed or wanted == columns):
        return None
    return (columns, rows) if is_turned or recording.named else (rows, columns)
