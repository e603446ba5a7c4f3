"""Labels and markers from arrays of numbers or text."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.tables import is_subject_heading
from eegtune.datasets.files.text import tidy
from eegtune.datasets.files.times import squash
from eegtune.datasets.signals.labels import Span, normalise_label
from eegtune.datasets.signals.recording import SampleClock
from eegtune.datasets.signals.triggers import find_pulses

MOST_CLASSES = 50  # of a column that is proposed for the labels
_VAGUELY_PEOPLE = re.compile(
    r"(sub|subj|subject|participant|patient|person|user)s?(ids?|index|idx|no|num|number|name)?|[ps]?ids?|name|groups"
)


def texts_of(array: np.ndarray | None) -> list[str] | None:
    if array is None or array.dtype.kind not in "US":
        return None
    return [
        tidy(text.decode("latin-1") if isinstance(text, bytes) else text) for text in array.ravel().tolist()
    ]


def is_one_hot(array: np.ndarray) -> bool:
    """Whether each row has one 1 among zeros."""
    is_binary = array.ndim == 2 and array.dtype.kind in "biuf" and np.isin(array, (0, 1)).all()
    return bool(is_binary and (array.sum(axis=1) == 1).all())


def labels_of(name: str, array: np.ndarray) -> list[str]:
    if array.size and array.squeeze().ndim > 1:
        if not (is_one_hot(array) or is_one_hot(array := array.T)):
            raise DataError(f"{name}: labels of shape {array.T.shape} are neither a vector nor one-hot rows")
        array = array.argmax(axis=1)
    return ["" if value != value else normalise_label(value) for value in array.ravel().tolist()]


def may_be_classes(values: np.ndarray) -> bool:
    """Whether a few different values recur."""
    return 1 < len(set(values.ravel().tolist())) <= min(MOST_CLASSES, max(values.size // 2, 2))


def mne_events(array: np.ndarray) -> list[Span]:
    """The markers at their samples, if each row has a sample, the code before the event, and its code."""
    is_whole = array.dtype.kind in "iuf" and array.shape[1:] == (3,) and len(array) and not (array % 1).any()
    if not is_whole or array[:, 0].max() <= len(array) or (np.diff(array[:, 0].astype(float)) < 0).any():
        return []
    return [Span(sample, 0.0, normalise_label(code)) for sample, _, code in array.tolist()]


def on_the_clock(markers: list[Span], clock: SampleClock) -> list[Span]:
    """In seconds, from markers whose onsets and durations count samples."""
    period = float(np.diff(clock(np.arange(3))).min())
    onsets = clock(np.array([marker.onset for marker in markers], float)).tolist()
    return [Span(at, each.duration * period, each.label) for each, at in zip(markers, onsets, strict=True)]


def column_markers(name: str, codes: np.ndarray, clock: SampleClock, are_bits: bool = True) -> list[Span]:
    """The markers in a code for each sample. One that is held for a second or longer labels that span."""
    period = float(np.diff(clock(np.arange(3))).min())
    pulses = find_pulses(name, codes, 1 / period, are_bits)
    durations = pulses.length * (period if pulses.are_held else 0.0)
    return list(map(Span, clock(pulses.first).tolist(), durations.tolist(), map(str, pulses.code.tolist())))


def may_name_people(name: str, values: Callable[[], Sequence[object]]) -> bool:
    """Whether a column or variable holds several people. Under a vague name, they must recur."""
    is_vague = not is_subject_heading(name)
    if is_vague and not _VAGUELY_PEOPLE.fullmatch(squash(name)):
        return False
    every = [value for value in values() if value != ""]
    changes = sum(one != other for one, other in pairwise(every))
    return changes > 0 and (not is_vague or 2 * changes < len(every))


def several_people(name: str) -> str:
    return (
        f"its {name!r} names several people, it seems, but a file counts as one subject's. "
        f"To keep people apart in the split, set data.people: {name!r}"
    )
