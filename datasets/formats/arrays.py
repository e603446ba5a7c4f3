"""Bare arrays and files of named variables: which is the signal, and which axis is which."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.limits import CHANNELS, check_size
from eegtune.datasets.files.tables import is_subject_heading
from eegtune.datasets.files.text import tidy
from eegtune.datasets.signals.channels import kind_of
from eegtune.datasets.signals.labels import Span, normalise_label
from eegtune.datasets.signals.recording import Hints, Recording, SampleClock, Signal
from eegtune.datasets.signals.triggers import find_pulses, is_trigger

_SIGNAL = ("x", "data", "eeg", "signal", "signals", "epochs", "val")
_LABELS = ("y", "labels", "label")
_RATE = ("sfreq", "fs", "srate", "sampling_rate", "sample_rate", "sampling_frequency", "samplingrate", "sr")
_FIELDTRIP_RATE = ("fsample",)
_NAMES = ("ch_names", "channel_names", "channels", "ch_label", "ch_labels", "channel_labels")
_UNIT = ("unit", "units")
_TIME = ("t", "time", "times")
_POSITIONS = ("pos", "position", "positions", "trial", "latency", "latencies", "onset", "onsets")

# e: epochs, c: channels, t: time. The more usual order comes first.
_ORDERS = {1: ("t",), 2: ("ct", "tc", "et", "te"), 3: ("ect", "etc", "cte", "tce", "cet", "tec")}
_AXIS_NAMES = {"e": "epochs", "c": "channels", "t": "samples"}
SHORTEST_EPOCH = 33  # a narrower table with a label for each row is samples by channels


@dataclass(frozen=True)
class Variable:
    """A variable whose shape is known before it is loaded."""

    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], np.ndarray]
    cells: Callable[[], list[np.ndarray]] | None = None  # loads a MATLAB cell array of numbers


def from_variables(name: str, variables: Mapping[str, Variable], hints: Hints) -> Recording:
    """A recording from a file's variables. A struct's fields are named `struct.field`."""

    def find(candidates: tuple[str, ...]) -> list[str]:
        return [key for wanted in candidates for key in variables if key.split(".")[-1].lower() == wanted]

    def load(key: str) -> np.ndarray:
        check_size(f"{name}, variable {key!r}", 4 * math.prod(variables[key].shape))
        return variables[key].load()

    def first(candidates: tuple[str, ...]) -> np.ndarray | None:
        return next((load(key) for key in find(candidates) if key != signal), None)

    arrays = [key for key, value in variables.items() if value.numeric and math.prod(value.shape) > 1]
    cells = [key for key, value in variables.items() if value.cells]
    triggers = [key for key in arrays if key == hints.events or is_trigger(key.split(".")[-1])]
    others = find(_LABELS + _RATE + _NAMES + _TIME) if len(arrays + cells) > 1 else []
    positions = [key for key in find(_POSITIONS) if key in arrays and _is_vector(variables[key].shape)]
    others += positions if find(_LABELS) else []
    unknown = [key for key in arrays if key not in others and key != hints.label_column]
    candidates = (
        [key for key in find(_SIGNAL) if key in arrays][:1]
        or [key for key in unknown if key not in triggers]
        or unknown
        or [key for key in cells if key not in others]
    )
    if hints.variable:
        candidates = [key for key in arrays + cells if key == hints.variable]
    if len(candidates) != 1:
        wanted = (
            f"has no array {hints.variable!r}" if hints.variable else "has no one array that is the signal"
        )
        raise DataError(
            f"{name}: {wanted}; its variables are {listing(variables)}. Name one of numbers in data.variable "
            "(pickled objects are never read)"
        )
    signal = candidates[0]

    rate, names, unit = first(_RATE), texts_of(first(_NAMES)), first(_UNIT)
    if rate is None:
        rate = first(_FIELDTRIP_RATE)
    if rate is not None and len(np.unique(rate)) != 1:
        raise DataError(f"{name}: its sampling rate is not one number")
    label_keys = [key for key in find(_LABELS) if key != signal]
    # A model that took the rows of such a file for epochs goes on getting them so.
    rows_are_epochs = len(variables[signal].shape) == 2 and hints.epoch_samples and hints.n_channels == 1
    for key in [] if rows_are_epochs else [key for key in label_keys if not variables[key].numeric]:
        if key.lower()[-1] != "y" and _names_channels(texts := texts_of(load(key)), variables[signal].shape):
            names = names or list(hints.channel_names or ()) or texts
            label_keys.remove(key)
    is_chosen = hints.label_column in variables
    label_key = hints.label_column if is_chosen else next(iter(label_keys), None)
    n_labels = hints.n_labels
    if label_key and n_labels is None and math.prod(variables[label_key].shape) > 1:
        n_labels = _count_labels(variables[label_key].shape)
    sfreq = None if rate is None else float(rate.flat[0])
    if trials := variables[signal].cells:
        recording = from_trials(name, trials(), hints, sfreq, names, texts_of(unit))
    else:
        recording = from_array(
            name, load(signal), hints, n_labels=n_labels, sfreq=sfreq, names=names, units=texts_of(unit)
        )
    is_continuous = not recording.n_epochs and not recording.trials
    starts = [key for key in positions if key != signal and max(variables[key].shape) == n_labels]
    starts = [key for key in starts if load(key).max() > max(variables[key].shape)]  # not a mere count
    if label_key and starts and is_continuous and n_labels != recording.n_times and not hints.n_labels:
        labels = labels_of(name, load(label_key))
        recording.events[starts[0]] = partial(
            _labels_at, recording, starts[0], load(starts[0]).ravel(), labels
        )
    elif label_key:
        recording.annotations = lambda: labels_of(name, load(label_key))
    recording.label_column = label_key if is_chosen else None
    for key in (key for key in triggers if key != signal):
        if not recording.n_epochs and math.prod(variables[key].shape) == recording.n_times:
            recording.events[key] = partial(column_markers, f"{name}: {key!r}", load(key).ravel())
        elif is_continuous and variables[key].shape[1:] == (3,) and (found := mne_events(load(key))):
            recording.events[key] = partial(_on_the_clock, found)
    for key in variables:
        if is_subject_heading(key.split(".")[-1]) and variables[key].shape and key != signal:
            recording.notes += (
                several_subjects(key, load(key)) if max(variables[key].shape) == n_labels else []
            )
    return recording


def several_subjects(name: str, values: np.ndarray) -> list[str]:
    """A note if a file holds several people, which the split cannot know."""
    if len(set(map(str, values.ravel().tolist())) - {""}) < 2:
        return []
    return [
        f"its {name!r} names several people, but a file counts as one subject's. "
        "To keep people apart in the split, give each a file of their own"
    ]


def _is_vector(shape: tuple[int, ...]) -> bool:
    return max(shape) == math.prod(shape)


def _labels_at(
    recording: Recording, key: str, positions: np.ndarray, labels: list[str], clock: SampleClock
) -> list[Span]:
    """Markers, from a variable that says where each label is. MATLAB counts samples from 1."""
    if not np.isfinite(positions).all():
        raise DataError(f"{recording.name}: not every label has a number in {key!r}")
    is_short = positions.max() <= clock(np.array([recording.n_times]))[0]
    if is_short and ((positions % 1).any() or "onset" in key.lower()):
        unit, onsets = "seconds", positions
    else:
        first = int(recording.name.lower().endswith(".mat") and positions.min() > 0)
        unit, onsets = f"samples, counted from {first}", clock(positions.astype(float) - first)
    recording.notes.append(f"{key!r} was taken for the labels' onsets, in {unit}")
    return [Span(float(onset), 0.0, label) for onset, label in zip(onsets, labels, strict=True)]


def mne_events(array: np.ndarray) -> list[Span]:
    """The markers at their samples, if each row has a sample, the code before the event, and its code."""
    is_whole = array.dtype.kind in "iuf" and array.shape[1:] == (3,) and len(array) and not (array % 1).any()
    if not is_whole or array[:, 0].max() < 2 or (np.diff(array[:, 0].astype(float)) < 0).any():
        return []
    return [Span(sample, 0.0, normalise_label(code)) for sample, _, code in array.tolist()]


def _on_the_clock(markers: list[Span], clock: SampleClock) -> list[Span]:
    onsets = clock(np.array([marker.onset for marker in markers])).tolist()
    return [marker._replace(onset=onset) for marker, onset in zip(markers, onsets, strict=True)]


def _names_channels(texts: list[str] | None, shape: tuple[int, ...]) -> bool:
    """Whether a variable called `label` is, as in FieldTrip, a list of channels."""
    if not texts or len(set(texts)) != len(texts) or len(texts) not in shape:
        return False
    numbered = re.compile(r"(ch|chan|channel|e|el)[ _]?\d+", re.IGNORECASE).fullmatch
    known = sum(bool(kind_of(text) in ("eeg", "ecg", "eog", "emg") or numbered(text)) for text in texts)
    contacts = sum(bool(re.fullmatch(r"[A-Za-z']{1,4}\d{1,3}", text)) for text in texts)
    return 2 * known >= len(texts) or (len(texts) > 7 and 2 * contacts > len(texts))


def column_markers(name: str, codes: np.ndarray, clock: SampleClock, are_bits: bool = True) -> list[Span]:
    """The markers in a code for each sample. One that is held for a second or longer labels that span."""
    period = float(np.diff(clock(np.arange(3))).min())
    pulses = find_pulses(name, codes, 1 / period, are_bits)
    durations = pulses.length * (period if pulses.are_held else 0.0)
    return list(map(Span, clock(pulses.first).tolist(), durations.tolist(), map(str, pulses.code.tolist())))


def from_trials(
    name: str,
    trials: list[np.ndarray],
    hints: Hints,
    sfreq: float | None = None,
    names: list[str] | None = None,
    units: list[str] | None = None,
) -> Recording:
    """A recording from a matrix for each trial. The trials may differ in length."""
    if not trials or any(trial.ndim != 2 or not trial.size for trial in trials):
        raise DataError(f"{name}: its trials are not all matrices of channels and samples")
    stated = (hints.axes or "").replace("e", "")
    if stated == "tc" or (stated != "ct" and trials[0].shape[0] > trials[0].shape[1]):
        trials = [trial.T for trial in trials]
    if len({len(trial) for trial in trials}) > 1:
        raise DataError(f"{name}: its trials differ in their number of channels")
    lengths = [trial.shape[1] for trial in trials]
    is_even = len(set(lengths)) == 1 and len(trials) > 1
    array, axes = (np.stack(trials), "ect") if is_even else (np.hstack(trials), "ct")
    recording = from_array(name, array, replace(hints, axes=axes), sfreq=sfreq, names=names, units=units)
    recording.trials = lengths if len(set(lengths)) > 1 else None
    return recording


def from_array(
    name: str,
    array: np.ndarray,
    hints: Hints,
    *,
    n_labels: int | None = None,
    sfreq: float | None = None,
    names: list[str] | None = None,
    units: list[str] | None = None,
) -> Recording:
    """A recording from an array with its axes in any order."""
    if array.dtype.kind not in "iuf":
        raise DataError(f"{name}: holds values of type {array.dtype}, not real numbers")
    if array.ndim > 3 and not hints.axes:
        array = array.squeeze()
    if array.ndim not in _ORDERS or not array.size:
        raise DataError(f"{name}: an array of shape {array.shape} is not epochs, channels and samples")
    names = names or list(hints.channel_names or ())
    shape = array.shape
    order = _axis_order(name, shape, hints, n_labels or hints.n_labels, len(names) or hints.n_channels)
    reading = " × ".join(_AXIS_NAMES[axis] for axis in order)
    if "c" not in order:
        array, order = array[np.newaxis], "c" + order
    array = array.transpose([order.index(axis) for axis in "cet" if axis in order])
    if len(array) > CHANNELS or (names and len(names) != len(array)):
        problem = f"{len(names)} channel names" if names else f"at most {CHANNELS} channels"
        raise DataError(f"{name}: shape {shape}, read as {reading}, does not fit {problem}; set data.axes")
    units = units * len(array) if units and len(units) == 1 else units or [""] * len(array)
    numbered = [f"ch{index + 1}" for index in range(len(array))]
    signals = [
        Signal(label, sfreq, unit, partial(np.asarray, channel))
        for label, unit, channel in zip(names or numbered, units, array, strict=True)
    ]
    guessed = not hints.axes and not names and sum(size > 1 for size in shape) > 1
    return Recording(
        name,
        signals,
        n_times=array.shape[-1],
        n_epochs=array.shape[1] if array.ndim == 3 else None,
        named=names not in ([], numbered),
        may_be_epochs=guessed and array.ndim == 2,
        notes=[f"the array was read as {reading}; if that is wrong, set data.axes"] if guessed else [],
    )


def _axis_order(
    name: str, shape: tuple[int, ...], hints: Hints, n_labels: int | None, n_channels: int | None
) -> str:
    if hints.axes and len(shape) > 1:
        if len(hints.axes) != len(shape):
            raise DataError(f"{name}: has shape {shape}, which does not fit data.axes: {hints.axes}")
        return hints.axes

    def fit(order: str) -> tuple[bool, ...]:
        """The evidence for an order, the strongest first."""
        size = {"c": 1} | dict(zip(order, shape, strict=True))
        is_table = len(shape) == 2 and size["t"] < SHORTEST_EPOCH
        return (
            size["t"] > 1,
            n_labels is not None and size.get("e") == n_labels and not is_table,
            size["c"] == n_channels and ("e" in size) >= bool(hints.epoch_samples and min(shape) > size["c"]),
            "e" in size and size["t"] == hints.epoch_samples,
            size["t"] >= size["c"] and (len(shape) == 3 or "e" not in size or bool(hints.epoch_samples)),
        )

    orders = _ORDERS[len(shape)]
    if len(shape) == 2 and not hints.epoch_samples and n_labels not in shape:
        orders = orders[:2]
    return max(orders, key=fit)


def texts_of(array: np.ndarray | None) -> list[str] | None:
    if array is None or array.dtype.kind not in "US":
        return None
    return [
        tidy(text.decode("latin-1") if isinstance(text, bytes) else text) for text in array.ravel().tolist()
    ]


def _count_labels(shape: tuple[int, ...]) -> int:
    """A vector has a label in each place, and a one-hot matrix in each row."""
    return max(shape) if _is_vector(shape) else shape[0]


def labels_of(name: str, array: np.ndarray) -> list[str]:
    if array.squeeze().ndim > 1:
        if array.ndim > 2 or not np.isin(array, (0, 1)).all() or (array.sum(axis=1) != 1).any():
            raise DataError(f"{name}: labels of shape {array.shape} are neither a vector nor one-hot rows")
        array = array.argmax(axis=1)
    return ["" if value != value else normalise_label(value) for value in array.ravel().tolist()]
