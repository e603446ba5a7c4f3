"""A recording from one array of samples, or from one for each trial or run."""

import math
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import IO

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.cache import scratch_folder
from eegtune.datasets.files.limits import CHANNELS, check_size
from eegtune.datasets.formats.axes import OF_EPOCHS, AxisOrder, Shape, order_of, unflattened
from eegtune.datasets.signals.recording import Hints, Recording, Signal

MOST_HELD_BYTES = 1 << 26  # larger arrays wait on disk, if their file lets them be read in blocks
_BETWEEN_RUNS = 1.0  # seconds


@dataclass(frozen=True)
class Samples:
    """An array whose shape is known before it is loaded."""

    shape: Shape
    load: Callable[[], np.ndarray]
    block: Callable[[tuple[slice, ...]], np.ndarray] | None = None  # reads a part, and no more

    @classmethod
    def of(cls, array: np.ndarray) -> "Samples":
        return cls(array.shape, partial(np.asarray, array))


def from_array(
    name: str,
    array: np.ndarray,
    hints: Hints,
    *,
    sfreq: float | None = None,
    names: list[str] | None = None,
    units: list[str] | None = None,
) -> Recording:
    """A recording from an array with its axes in any order."""
    if array.dtype.kind not in "iuf":
        raise DataError(f"{name}: holds values of type {array.dtype}, not real numbers")
    count = len(names or hints.channel_names or ())
    array = unflattened(array, hints.axes, count)
    order = order_of(name, [array.shape], hints, hints.n_labels, count or hints.n_channels)
    return from_parts(name, [Samples.of(array)], order, hints, sfreq=sfreq, names=names, units=units)


def from_parts(
    name: str,
    parts: Sequence[Samples],
    order: AxisOrder,
    hints: Hints,
    *,
    sfreq: float | None = None,
    names: list[str] | None = None,
    units: list[str] | None = None,
) -> Recording:
    """The arrays' epochs follow each other. Several arrays without an axis of epochs are one trial each."""
    shape, sizes = parts[0].shape, [order.sizes(part.shape) for part in parts]
    count, names = sizes[0][0], names or list(hints.channel_names or ())
    check_size(name, 4 * sum(map(math.prod, sizes)))
    if any(size[0] != count for size in sizes):
        raise DataError(f"{name}: its trials differ in their number of channels")
    if count > CHANNELS or (names and len(names) != count):
        problem = f"{len(names)} channel names" if names else f"at most {CHANNELS} channels"
        raise DataError(f"{name}: shape {shape}, read as {order}, does not fit {problem}; set data.axes")
    lengths = [n_times for _, n_epochs, n_times in sizes for _ in range(n_epochs)]
    recording = Recording(name, [], sum(lengths), named=names not in ([], _numbered(count)))
    if len(set(lengths)) > 1:
        recording.trials = lengths
    elif order.has_epochs or len(parts) > 1:
        recording.n_epochs, recording.n_times = len(lengths), lengths[0]

    channels = _Channels(parts, order, (recording.n_epochs, -1) if recording.n_epochs else (-1,))
    units = units if units and len(units) == count else [units[0] if units else ""] * count
    recording.signals = [
        channels.signal(index, label, sfreq, unit)
        for index, (label, unit) in enumerate(zip(names or _numbered(count), units, strict=True))
    ]
    if "k" in order.letters:
        recording.class_of_epoch = [place for part in parts for place in order.places("k", part.shape)]
        numbers = [str(place + 1) for place in recording.class_of_epoch]
        recording.annotations = lambda: numbers
    if "p" in order.letters:
        recording.people = [str(place + 1) for part in parts for place in order.places("p", part.shape)]
    if not hints.axes and not names and sum(size > 1 for size in shape) > 1:
        recording.may_be_epochs = not recording.n_epochs and not recording.trials
        recording.notes.append(f"the array was read as {order}; if that is wrong, set data.axes")
        recording.decided["axes"] = order.letters.replace("-", "")
    return recording


def as_runs(recording: Recording, lengths: Sequence[int], sfreq: float | None) -> None:
    """Make stretches of a continuous recording out of its samples, with a pause after each."""
    if not sfreq:
        raise DataError(f"{recording.name}: states no sampling rate; set data.sfreq")
    durations = np.array(lengths) / sfreq
    onsets = np.r_[0, np.cumsum(np.ceil(durations[:-1]) + _BETWEEN_RUNS)]
    recording.stretches = list(zip(onsets.tolist(), durations.tolist(), strict=True))
    recording.n_times, recording.n_epochs, recording.trials = sum(lengths), None, None
    recording.signals = [replace(each, read=partial(_flat, each.read)) for each in recording.signals]


def _flat(read: Callable[[], np.ndarray]) -> np.ndarray:
    return read().ravel()


def _numbered(count: int) -> list[str]:
    return [f"ch{index + 1}" for index in range(count)]


class _Channels:
    """Gives each channel's samples of all the arrays, end to end."""

    def __init__(self, parts: Sequence[Samples], order: AxisOrder, shape: Shape) -> None:
        self._parts, self._order, self._shape = parts, order, shape
        self._length = sum(math.prod(order.sizes(part.shape)[1:]) for part in parts)
        size = 8 * sum(math.prod(part.shape) for part in parts)
        self._is_held = size <= 2 * MOST_HELD_BYTES or not any(part.block for part in parts)

    def signal(self, index: int, name: str, sfreq: float | None, unit: str) -> Signal:
        if self._is_held:
            return Signal(name, sfreq, unit, partial(self._held, index))
        part = partial(self._spooled, index)
        is_long = len(self._shape) == 1 or 8 * self._length > MOST_HELD_BYTES
        return Signal(
            name,
            sfreq,
            unit,
            lambda: part(0, self._length).reshape(self._shape),
            part=part if is_long else None,
        )

    @cached_property
    def _arrays(self) -> list[np.ndarray]:
        return [self._order.arrange(part.load()) for part in self._parts]

    def _held(self, index: int) -> np.ndarray:
        rows = [array[index] for array in self._arrays]
        return (np.concatenate(rows, axis=None) if len(rows) > 1 else rows[0]).reshape(self._shape)

    @cached_property
    def _spool(self) -> tuple[IO[bytes], np.dtype]:
        """A file with one channel after another. In the original, each would take a pass through all."""
        file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, file.close)
        axis, done, dtype = (self._order.axes(OF_EPOCHS) or self._order.axes("t"))[0], 0, None
        for part in self._parts:
            step = max(MOST_HELD_BYTES // 16 * part.shape[axis] // math.prod(part.shape), 1)
            for first in range(0, part.shape[axis], step):
                where = (*[slice(None)] * axis, slice(first, first + step))
                block = self._order.arrange(part.block(where) if part.block else part.load()[where])
                dtype = dtype or np.result_type(block.dtype, np.float32)
                for index, rows in enumerate(block):
                    file.seek((index * self._length + done) * dtype.itemsize)
                    file.write(np.ascontiguousarray(rows, dtype).data)
                done += block[0].size
        assert dtype is not None
        return file, dtype

    def _spooled(self, index: int, start: int, stop: int) -> np.ndarray:
        file, dtype = self._spool
        file.seek((index * self._length + start) * dtype.itemsize)
        return np.frombuffer(file.read(max(min(stop, self._length) - start, 0) * dtype.itemsize), dtype)
