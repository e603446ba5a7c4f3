"""Readers of label files.

Each is a module with `read(path, hints) -> LabelFile`, chosen by extension. WFDB's annotators have extensions
of their own choosing, so any other file is taken for one if it is not text. Text is told by its content.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Literal, NamedTuple

from eegtune.datasets.errors import DataError, reading
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import COLUMNAR
from eegtune.datasets.formats import FIRST_BYTES, FORMATS
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Annotations

READERS = {
    "edf": (".edf", ".bdf", ".hyp"),
    "tree": FORMATS["containers"][1],
    "mne": (".fif", ".fif.gz", ".eve", ".vmrk"),
    "text": (".csv", ".tsv", ".txt", ".xml", ".xlsx", ".xlsm", ".xls", ".ods", *COLUMNAR),
}

# What onsets are. "unsaid" is a bare number, "hms" is hh:mm:ss either on the clock or since the recording's
# start, "clock" is a time of day, and "date" counts from the file's `start`. All these are held as seconds.
# "acquired" counts samples as MNE does: from when the amplifier was started.
OnsetUnit = Literal["seconds", "unsaid", "hms", "clock", "date", "samples", "acquired", "epochs"]
DurationUnit = Literal["seconds", "unsaid", "samples", "epochs"]


class Owner(NamedTuple):
    """A recording, by the names that a label file for several recordings may give it."""

    file: str = ""  # its path
    subject: str = ""
    session: str = ""


@dataclass(frozen=True)
class LabelHints:
    encoding: str | None = None
    column: str | None = None
    # For a label file that covers several recordings.
    recording: str = ""  # its file's path
    subject: str = ""
    session: str = ""
    sharers: Sequence[Owner] = ()  # all the recordings that have this label file
    of_numbers: str | None = None  # the target, if it needs every label to be a number
    sole_label: str | None = None  # of every row of a table that has only times
    onsets: str | None = None  # the variable or column that holds them

    @property
    def own(self) -> Owner:
        return Owner(self.recording, self.subject, self.session)


@dataclass(frozen=True)
class LabelFile:
    labels: Annotations
    onsets: OnsetUnit = "seconds"
    durations: DurationUnit = "seconds"
    start: float | None = None  # the clock time that onsets count from, if the file has one of its own
    other_starts: Sequence[float] = ()  # with day and month swapped, or in UTC
    origin_unsaid: bool = False  # its times may be on the clock of the recording's timestamps
    states: frozenset[str] = frozenset()  # labels that last until the next of these, whatever lies between
    background: str | None = None  # the label of all time that has no other
    fits_epochs: bool = False  # with a row for each epoch of an array, its times tell where those were cut
    column: str | None = None  # where the labels were found
    other_columns: Sequence[str] = ()  # which could hold labels too, the likeliest first
    notes: Sequence[str] = ()
    n_untimed: int = 0  # rows that were left out, since they have no onset
    counts_from: int = 0  # the number of the first sample, which is 1 in MATLAB
    may_be_ends: bool = False  # each row has one time and no heading, so it is a start or an end
    fallback: "LabelFile | None" = None  # serves if the clock times cannot be placed

    @property
    def n_rows(self) -> int | None:
        """How many epochs the recording has, if it is an array with a label for each."""
        first = self.labels[0] if self.labels else None
        if isinstance(first, Span):  # labels with durations rather belong to a continuous recording
            is_open = self.onsets == "epochs" or math.isinf(first.duration)
            return len(self.labels) if self.fits_epochs and is_open else None
        return len(self.labels) or None


def read_labels(path: Path, hints: LabelHints | None = None) -> LabelFile:
    with reading(path, "labels"):
        source = Source(path).inner()
        name = next((name for name, endings in READERS.items() if source.suffix in endings), None)
        return import_module(f"{__name__}.{name or _by_content(source)}").read(path, hints or LabelHints())


def _by_content(source: Source) -> str:
    with source.open() as file:
        head = file.read(8)
        file.seek(max(file.seek(0, 2) - 4, 0))
        end = file.read()
    if head.startswith(FIRST_BYTES["containers"]):
        return "tree"
    if source.suffix in (".pkl", ".pickle"):
        raise DataError(f"{source}: is a pickle, which is never opened. Save the labels as text or .npy")
    is_text = head[:2] in (b"\xff\xfe", b"\xfe\xff") and end[:1].isascii() and end[1:] == b"\0\0\0"
    return "wfdb" if end[-2:] == b"\0\0" and not is_text else "text"  # WFDB's end-of-file mark
