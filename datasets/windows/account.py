"""Keeping account of the reading: what was dropped and why, and what each file had to note or decide."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, OnlyMarkers, listing, reading, refusal
from eegtune.datasets.signals.labels import natural_order
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.cutting import Cut
from eegtune.datasets.windows.labelling import NO_DURATION, TOO_LARGE, PlacedLabels, no_class
from eegtune.datasets.windows.rare_events import look_like_events
from eegtune.datasets.windows.settings import IF_EVENTS, WindowSettings
from eegtune.datasets.windows.spans import Timeline, usual_interval

_MOST_NOTES = 40
MARKERS = (
    "Cut a window around each marker with data.epoch: [start, end], "
    "or say how many seconds each covers in data.label_duration."
)


class Account:
    """Each recording has one of its own, which is then added to that of all."""

    def __init__(self, origin: str, settings: WindowSettings) -> None:
        self._origin, self._settings = origin, settings
        self.dropped: Counter[str] = Counter()
        self._is_sparse = True  # the labels so far look like rare events
        self._intervals: list[float] = []  # the usual time between two markers, in each recording
        self._labels: set[str] = set()
        self._other_columns: Sequence[str] = ()
        self._has_label_file = False
        self._own_choices: Callable[[], list[str]] | None = None  # of a recording with labels of its own
        self._faulty: dict[str, None] = {}  # the notes on channels for which windows were dropped
        self._dead: dict[str, None] = {}  # the channels that cost some recording all its windows
        self._changes: dict[tuple[str, str], None] = {}
        self._noted: dict[str, list[str]] = {}
        self._decided: list[dict[str, Any]] = []

    def see_labels(self, timeline: Timeline, found: str | LabelFile | None, placed: PlacedLabels) -> None:
        self._labels.update(span.label for span in placed.spans)
        self._is_sparse &= look_like_events(placed, timeline)
        if len(placed.markers) > 1:
            self._intervals.append(usual_interval(placed.markers))
        if isinstance(found, LabelFile):
            self._other_columns, self._has_label_file = found.other_columns, True

    def add(self, one: "Account", label_choices: Callable[[], list[str]]) -> None:
        """The account of the next recording. `label_choices` gives the columns of labels that it holds."""
        self.dropped.update(one.dropped)
        self._is_sparse &= one._is_sparse
        self._intervals += one._intervals
        self._labels |= one._labels
        if one._has_label_file and not self._other_columns:
            self._other_columns = one._other_columns
            self._own_choices = label_choices if len(self._labels) == 1 else None
        self._faulty |= one._faulty
        self._dead |= one._dead
        self._changes |= one._changes
        self._decided += one._decided
        for text, names in one._noted.items():
            self._noted.setdefault(text, []).extend(names)

    def see_faults(self, cut: Cut, counted: np.ndarray, recording: Recording, names: list[str]) -> None:
        missing, flat = cut.missing[counted].any(axis=1), cut.flat[counted].any(axis=1)
        self.dropped["NaN"] += int(missing.sum())
        self.dropped["flat line"] += int((flat & ~missing).sum())
        railed = cut.railed[counted].any(axis=1) & ~flat & ~missing
        self.dropped["railed"] += int(railed.sum())
        self.dropped[TOO_LARGE] += int((cut.loud[counted] & ~flat & ~missing & ~railed).sum())
        for fault, found in (
            ("has NaN", cut.missing),
            ("is flat", cut.flat),
            ("is stuck or railed", cut.railed),
        ):
            for channel in np.flatnonzero(found[counted].any(axis=0)):
                note = f"windows were dropped where {names[channel]!r} {fault}"
                recording.notes.append(note)
                self._faulty[note] = None
        always = (cut.missing | cut.flat)[counted].all(axis=0)
        if counted.any() and not always.all():
            self._dead |= dict.fromkeys(names[channel] for channel in np.flatnonzero(always))

    def see_recording(self, name: str, recording: Recording) -> None:
        """Once all has been done with it."""
        self._changes |= dict.fromkeys(recording.changes)
        self._decided.append(recording.decided)
        for text in dict.fromkeys(recording.notes):
            self._noted.setdefault(text, []).append(name)

    @property
    def notes(self) -> list[str]:
        lines = [
            f"{names[0]}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {text}"
            for text, names in self._noted.items()
        ]
        if len(lines) > _MOST_NOTES:
            lines[_MOST_NOTES:] = [f"and {len(lines) - _MOST_NOTES} more notes"]
        return lines

    @property
    def record(self) -> dict[str, Any]:
        """What is stored with the windows. `decided` has each key's values, with None if a file had none."""
        keys = dict.fromkeys(key for own in self._decided for key in own)
        return {
            "dropped": dict((+self.dropped).most_common()),
            "in_no_class": sum(self.dropped[no_class(label)] for label in self._labels),
            "like_events": self._may_be_events,
            "decided": {key: list(dict.fromkeys(own.get(key) for own in self._decided)) for key in keys},
        } | ({"changes": list(self._changes)} if self._changes else {})

    @property
    def _may_be_events(self) -> bool:
        return self._is_sparse and self._settings.target == "classes" and not self._settings.epoch

    def no_windows(self) -> DataError:
        if self.dropped[NO_DURATION] and self._intervals:
            return OnlyMarkers(str(self.error("no window is left")), float(np.median(self._intervals)))
        return self.error("no window is left")

    def error(self, cause: str) -> DataError:
        """With where the windows went, and what may help."""
        settings, keys = self._settings, dict[str, Any]()
        dropped = "; ".join(f"{reason}: {count}" for reason, count in (+self.dropped).most_common(8))
        faults = [f"{note[0].upper()}{note[1:]}." for note in self._faulty]
        if self._dead:
            keys["exclude"] = [*(settings.exclude or ()), *self._dead]
        if self.dropped[NO_DURATION]:
            faults.insert(0, MARKERS)
        if self.dropped[TOO_LARGE] and not settings.filter:
            faults.insert(0, "Slow drift counts towards data.reject unless data.filter removes it.")
        with reading(self._origin, "labelled recordings"):
            columns = self._other_columns or (self._own_choices() if self._own_choices else ())
        if columns:
            faults.insert(0, f"data.label_column picks another column of labels: {listing(columns)}.")
            keys |= {"label_column": columns[0]} if len(self._labels) == 1 else {}
        faults += [f"{note[0].upper()}{note[1:]}." for note in self._noted if "data.axes: et" in note]
        has_one_label = settings.target == "classes" and len(self._labels) == 1
        sentences = [
            f"{self._origin}: {cause}. The labels are {listing(sorted(self._labels, key=natural_order))}.",
            f"Dropped: {dropped or 'nothing'}.",
            *faults[:3],
            *[f"{IF_EVENTS}."] * (self._may_be_events or has_one_label),
        ]
        return refusal(" ".join(sentences), keys)
