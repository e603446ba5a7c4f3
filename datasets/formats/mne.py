"""BrainVision, EEGLAB and FIF, through MNE: continuous or in epochs."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.datasets.files.limits import check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.text import read_text
from eegtune.datasets.formats.codes import labels_of, may_be_classes
from eegtune.datasets.formats.containers import eeglab, open_tree
from eegtune.datasets.formats.containers.tree import Tree
from eegtune.datasets.signals.channels import is_stranger
from eegtune.datasets.signals.labels import Span, is_seam, normalise_label
from eegtune.datasets.signals.recording import Hints, Recording, Role, Signal


def read(source: Source, hints: Hints) -> Recording:
    data = open_with_mne(source.on_disk(), source.suffix)
    units = signal_channels(data.info, keep_bad=True)
    stated = {}
    if source.suffix == ".vhdr":  # MNE leaves a channel unscaled when it does not know the unit's spelling
        stated = dict(re.findall(r"^Ch(\d+)=[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]*)", read_text(source.path), re.M))
        units = {index: unit or stated.get(str(index + 1), "").strip() for index, unit in units.items()}
    recording = from_mne(source, data, units, hints)
    if source.suffix in (".vhdr", ".set"):
        recording.signals = [
            replace(signal, written_in=stated.get(str(number), "").strip() or "µV")
            for number, signal in enumerate(recording.signals, 1)
        ]
    if source.suffix == ".set" and recording.n_epochs:
        recording.joined_labels = epoch_labels(data)
        recording.annotations = partial(_locking_events, source.path, epoch_labels(data))
    if source.suffix == ".set":
        _add_eeglab_fields(recording, source, hints)
    return recording


def _add_eeglab_fields(recording: Recording, source: Source, hints: Hints) -> None:
    """MNE reads neither the events' own fields nor whether a channel has a type."""
    fields = cache(lambda: eeglab.fields_of(open_tree(source), Hints()) or Tree(str(source), ()))
    recording.label_choices = lambda: eeglab.label_fields(fields())
    if any(is_stranger(signal.name) for signal in recording.signals):
        eeglab.mark_untyped(recording, fields())
    if hints.label_column and not hints.has_labels:
        eeglab.label_by_field(recording, fields(), hints.label_column)


def from_mne(
    source: Source, data: Any, units: Mapping[int, str] | None = None, hints: Hints | None = None
) -> Recording:
    """A recording from MNE's Raw or Epochs. `units` are those of its values, for all but stim channels."""
    n_epochs = len(data.events) if hasattr(data, "events") else None
    n_times = len(data.times) if n_epochs else int(data.n_times)
    check_size(source, 8 * len(data.ch_names) * n_times * (n_epochs or 1))
    units = signal_channels(data.info, keep_bad=True) if units is None else units
    load = cache(lambda: data.get_data(picks=np.arange(len(data.ch_names)), verbose="error"))
    signals = []
    for index, (name, kind) in enumerate(zip(data.ch_names, data.get_channel_types(), strict=True)):
        role: Role = "stim" if index not in units else "bad" if name in data.info["bads"] else "signal"
        samples = partial(_channel, load, index)
        stated = kind if kind in ("ecg", "eog", "emg") else None  # EEG is also what MNE says by default
        signals.append(Signal(name, float(data.info["sfreq"]), units.get(index, ""), samples, role, stated))
    recording = Recording(str(source), signals, n_times, n_epochs)
    if n_epochs:
        recording.annotations, recording.tmin = partial(epoch_labels, data), float(data.tmin)
        _add_metadata(recording, data.metadata, hints or Hints())
        return recording
    recording.first_sample = int(data.first_samp)
    if data.info["meas_date"]:
        recording.start = data.info["meas_date"].timestamp() + data.first_time
    _add_annotations(recording, data)
    return recording


def _add_metadata(recording: Recording, table: Any, hints: Hints) -> None:
    """`data.label_column` and `data.people` may name columns of the epochs' metadata."""
    columns = {} if table is None else {str(name): table[name].to_numpy() for name in table}
    if hints.label_column in columns:
        recording.annotations = partial(labels_of, recording.name, columns[hints.label_column])
        recording.label_column = hints.label_column
    if hints.people in columns:
        recording.people = labels_of(recording.name, columns[hints.people])
    recording.label_choices = lambda: [name for name, values in columns.items() if may_be_classes(values)]


def companions(path: Path) -> list[Path]:
    if path.suffix.lower() == ".vhdr":
        named = re.findall(r"^(?:Data|Marker)File=(.+)$", read_text(path), re.M)
        files = [path.parent / name.strip() for name in named] + [
            path.with_suffix(end) for end in (".eeg", ".vmrk")
        ]
    elif path.suffix.lower() == ".set":
        files = [path.with_suffix(".fdt")]
    else:  # a large FIF file goes on in name-1.fif, name-2.fif
        files = []
        while (part := path.with_stem(f"{path.stem}-{len(files) + 1}")).is_file():
            files.append(part)
    return [file for file in dict.fromkeys(files) if file.is_file()]


def signal_channels(info: Any, keep_bad: bool) -> dict[int, str]:
    """The unit of each channel that is not a trigger: V, or empty if it is no voltage."""
    from mne.io.constants import FIFF

    return {
        index: "V" if channel["unit"] == FIFF.FIFF_UNIT_V else ""
        for index, channel in enumerate(info["chs"])
        if channel["kind"] != FIFF.FIFFV_STIM_CH and (keep_bad or channel["ch_name"] not in info["bads"])
    }


def epoch_labels(epochs: Any) -> list[str]:
    names = {code: name for name, code in epochs.event_id.items()}
    return [normalise_label(names[code]) for code in epochs.events[:, 2]]


def open_with_mne(path: Path, suffix: str) -> Any:
    import mne

    if suffix == ".vhdr":
        return mne.io.read_raw_brainvision(path, verbose="error")
    if suffix == ".set":
        try:
            return mne.io.read_raw_eeglab(path, verbose="error")
        except TypeError:  # how MNE says that the file holds epochs
            return mne.read_epochs_eeglab(path, verbose="error")
    if re.search(r"[-_]epo\.fif", path.name):
        return mne.read_epochs(path, proj=False, preload=False, verbose="error")
    return mne.io.read_raw_fif(path, verbose="error")


def _locking_events(path: Path, joined: list[str]) -> list[str]:
    """The event at time 0 of each EEGLAB epoch. MNE joins its name with those of all others in the epoch."""
    if not any("/" in label for label in joined):
        return joined
    from pymatreader import read_mat

    fields = read_mat(path, variable_names=["EEG", "epoch"])
    epochs = fields.get("EEG", fields)["epoch"]
    labels = []
    for kinds, latencies in zip(epochs["eventtype"], epochs["eventlatency"], strict=True):
        distance = np.abs(np.array(latencies, dtype=float)).ravel()
        nearest = np.array(kinds, dtype=object).ravel()[distance == distance.min()]
        labels.append("/".join(dict.fromkeys(map(normalise_label, nearest))))
    return labels


def _channel(load: Callable[[], np.ndarray], index: int) -> np.ndarray:
    return load()[..., index, :]


def _add_annotations(recording: Recording, raw: Any) -> None:
    """Labels, except that MNE's `BAD` spans and the seams of a spliced file are marked to be left out."""
    spans = []
    for mark in raw.annotations:
        onset, duration, text = mark["onset"] - raw.first_time, float(mark["duration"]), mark["description"]
        if is_seam(text):
            recording.rejected.append((onset, 0.0))
        elif re.match(r"BAD|bad($|_)", text):
            recording.rejected.append((onset, duration))
        else:  # a marker is stored as one sample long
            spans.append(
                Span(onset, duration if duration * raw.info["sfreq"] > 1.5 else 0.0, normalise_label(text))
            )
    recording.annotations, recording.timed = lambda: spans, True
