"""EEGLAB's structure: all of it in a .mat file, and in a .set file what MNE does not read."""

from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, listing, refusal
from eegtune.datasets.formats.arrays import Samples, from_parts
from eegtune.datasets.formats.axes import AxisOrder
from eegtune.datasets.formats.codes import labels_of, may_be_classes
from eegtune.datasets.formats.containers.fieldtrip import one_struct
from eegtune.datasets.formats.containers.roles import unless_stated
from eegtune.datasets.formats.containers.tree import Tree
from eegtune.datasets.signals.channels import is_stranger
from eegtune.datasets.signals.labels import Span, is_seam
from eegtune.datasets.signals.recording import Hints, Recording

_TIMING = ("latency", "duration", "epoch", "urevent")


def fields_of(tree: Tree, hints: Hints) -> Tree | None:
    return one_struct(tree, tree.structs("data", "srate", "pnts", "nbchan"), hints, "data", "EEGLAB")


def recording(tree: Tree, hints: Hints) -> Recording | None:
    if (fields := fields_of(tree, hints)) is None:
        return None
    data = next((each for each in fields.variables if each.place == ("data",)), None)
    if data is None or data.kind != "numbers" or len(data.shape) not in (2, 3):
        raise DataError(f"{tree.name}: its EEGLAB structure holds no samples. List the .set file instead")
    found = from_parts(
        tree.name,
        [Samples(data.shape, data.load, data.block)],
        AxisOrder("cte"[: len(data.shape)]),
        replace(hints, axes="ct"),
        sfreq=fields.number("srate"),
        names=unless_stated(fields.texts("chanlocs.labels"), hints),
    )
    found.tmin = fields.number("xmin") if found.n_epochs else None
    mark_untyped(found, fields)
    label_by_field(found, fields, hints.label_column)
    return found


def mark_untyped(recording: Recording, fields: Tree) -> None:
    """Beside channels of the type EEG, one of another type or none is no input, unless its name tells."""
    types = [text.lower() for text in fields.texts("chanlocs.type")]
    if "eeg" in types and len(types) == len(recording.signals):
        for index, (signal, stated) in enumerate(zip(recording.signals, types, strict=True)):
            if stated in ("eog", "ecg", "emg"):
                recording.signals[index] = replace(signal, kind=stated)
            elif stated != "eeg" and signal.role == "signal" and is_stranger(signal.name):
                recording.signals[index] = replace(signal, role="auxiliary")


def label_by_field(recording: Recording, fields: Tree, wanted: str | None) -> None:
    """Label it by a field of its events, which is `type` unless `data.label_column` names another."""
    if fields.get("event.latency") is not None:
        recording.annotations = partial(_labels, recording, fields, wanted)
        recording.timed, recording.label_column = not recording.n_epochs, wanted
        recording.label_choices = partial(label_fields, fields)
        if wanted and not _field(fields, wanted):  # it may be meant for a label file
            recording.annotations, recording.label_column = partial(_labels, recording, fields, None), None


def label_fields(fields: Tree) -> list[str]:
    """The events' fields that could hold the labels."""
    found = ((name, fields.get(f"event.{name}")) for name in _names(fields) if name not in _TIMING)
    return [name for name, values in found if values is not None and may_be_classes(values)]


def _names(fields: Tree) -> list[str]:
    inside = (
        each.place[-1] for each in fields.variables if each.place[0] == "event" and each.kind != "unread"
    )
    return list(dict.fromkeys(name for name in inside if isinstance(name, str) and name != "event"))


def _field(fields: Tree, wanted: str) -> str | None:
    return next((name for name in _names(fields) if name.lower() == wanted.rpartition(".")[2].lower()), None)


def _column(fields: Tree, name: str, count: int) -> np.ndarray:
    values = fields.get(f"event.{name}")
    if values is not None and values.size not in (0, count):
        cause = f"{fields.name}: its events' field {name!r} is not one value each; {listing(_names(fields))}"
        raise refusal(f"{cause} are the fields", {})
    return values.ravel() if values is not None and values.size else np.full(count, np.nan)


def _labels(recording: Recording, fields: Tree, wanted: str | None) -> list[Span] | list[str]:
    """Latencies count samples from 1, through all epochs."""
    latencies, sfreq = fields.vector("event.latency").astype(float) - 1, fields.number("srate") or 1
    column = partial(_column, fields, count=len(latencies))
    types = labels_of(recording.name, column("type"))
    labels = labels_of(recording.name, column(_field(fields, wanted) or "")) if wanted else types
    if not recording.n_epochs:
        durations = np.nan_to_num(column("duration").astype(float))
        events = zip(latencies.tolist(), durations.tolist(), types, labels, strict=True)
        return [
            Span(at / sfreq, length / sfreq if length > 1.5 else 0.0, kind if is_seam(kind) else label)
            for at, length, kind, label in events
            if at == at and (label or is_seam(kind))
        ]
    epochs = np.floor((latencies + 0.5) / recording.n_times)
    distance = np.abs(latencies - epochs * recording.n_times + (fields.number("xmin") or 0) * sfreq).round(3)
    distance[[not label for label in labels]] = np.inf
    found = []
    for epoch in range(recording.n_epochs):
        own = np.flatnonzero(epochs == epoch)
        nearest = own[distance[own] == distance[own].min(initial=np.inf)]
        found.append("/".join(dict.fromkeys(labels[index] for index in nearest if labels[index])))
    return found
