"""What one file holds, and the keys that would read it."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from eegtune.datasets.annotations import LabelHints, read_labels
from eegtune.datasets.errors import DataError, proposed_by, reading
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.times import time_heading
from eegtune.datasets.signals.labels import Span, natural_order
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.windows.amplitudes import is_dead, misstated_unit
from eegtune.datasets.windows.cutting import hints_for
from eegtune.datasets.windows.events import own_labels
from eegtune.datasets.windows.inputs import first_inputs, open_recording, screen
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline

_MOST_LABELS, _FEWEST_LEVELS = 50, 16
_ANY_RATE = 100.0  # with which to count the labels of a file that states none


class FileFacts(TypedDict):
    """What `eegtune inspect FILE --json` prints."""

    file: str
    holds: list[str]  # a line for each variable, column or stream
    channels: list[str]  # the inputs; none in a file of labels
    sfreq: float | None
    samples: int  # in all, or in each epoch
    epochs: int | None
    labels: dict[str, int]  # how often each occurs
    data: dict[str, Any]  # the keys with which all this was read
    notes: list[str]


def examine_file(path: Path, given: WindowSettings) -> FileFacts:
    """Each refusal's advice is followed, until the file is read or none is left."""
    keys: dict[str, Any] = {}
    facts = None
    while True:
        try:
            settings = WindowSettings(**given.model_dump() | keys)
            recording, facts = _signals(path, settings)
            facts["labels"] = _own_labels(recording, settings)
        except DataError as error:
            if (more := proposed_by(error)).keys() - keys.keys():
                facts, keys = None, keys | more
                continue
            if facts is None:
                return _as_label_file(path, given, error)
            cause = str(vars(error).get("cause", error))
            recording.notes.append(cause.removeprefix(f"{recording.name}: "))
        decided = {key: value for key, value in recording.decided.items() if value is not None}
        facts["data"] = keys | decided | facts["data"]
        facts["notes"] = list(dict.fromkeys(recording.notes))
        return facts


def _signals(path: Path, settings: WindowSettings) -> tuple[Recording, FileFacts]:
    recording = open_recording(Source(path), hints_for(settings, None))
    screen(recording, settings, {})
    inputs, found = [recording.signals[index] for index in recording.inputs], dict[str, Any]()
    if not inputs or (not recording.signals[0].sfreq and _are_labels(recording, inputs)):
        raise DataError(f"{path}: holds no signal")
    first_inputs(recording, settings)  # for its notes on what is left out
    dead = [signal.name for signal in inputs if is_dead(recording, signal)]
    if 0 < len(dead) < len(inputs):
        found["exclude"] = [*(settings.exclude or ()), *dead]
        recording.notes.append("the channels in data.exclude are constant or empty throughout")
    if not settings.unit and misstated_unit(recording, inputs, "µV"):
        found["unit"] = "µV"
    if not (sfreq := recording.signals[0].sfreq or settings.sfreq):
        recording.notes.append("states no sampling rate; give it in data.sfreq")
    return recording, {
        "file": str(path),
        "holds": [line.strip() for line in recording.holds().splitlines()],
        "channels": [signal.name for signal in inputs if signal.name not in found.get("exclude", ())],
        "sfreq": sfreq,
        "samples": recording.n_times,
        "epochs": recording.n_epochs or len(recording.trials or ()) or None,
        "labels": {},
        "data": found,
        "notes": [],
    }


def _are_labels(recording: Recording, inputs: list[Signal]) -> bool:
    """A table of times, or one column with a few values, can be parsed as samples too."""
    if recording.n_times < _FEWEST_LEVELS or any(time_heading(signal.name) for signal in inputs):
        return True
    with reading(recording.name, "a recording"):
        return len(inputs) == 1 and len(np.unique(inputs[0].read())) < min(
            _FEWEST_LEVELS, recording.n_times / 2
        )


def _own_labels(recording: Recording, settings: WindowSettings) -> dict[str, int]:
    timeline = Timeline.of(recording, recording.signals[0].sfreq or settings.sfreq or _ANY_RATE)
    return _counted(own_labels(recording, timeline, settings).labels)


def _as_label_file(path: Path, settings: WindowSettings, refused: DataError) -> FileFacts:
    """A file that is no recording may hold labels. If not, the first error stands."""
    with suppress(DataError):
        found = read_labels(path, LabelHints(settings.encoding, settings.label_column))
        if len(counts := _counted(found.labels)) < _MOST_LABELS and (
            len(counts) < len(found.labels) or found.column
        ):
            note = "it holds labels, and no samples: list it in the manifest's `annotations` column"
            return {
                "file": str(path),
                "holds": [],
                "channels": [],
                "sfreq": None,
                "samples": 0,
                "epochs": None,
                "labels": counts,
                "data": {},
                "notes": [note, *found.notes],
            }
    raise refused


def _counted(labels: Any) -> dict[str, int]:
    counts = Counter(each.label if isinstance(each, Span) else each for each in labels)
    return {name: counts[name] for name in sorted(counts, key=natural_order)[:_MOST_LABELS]}
