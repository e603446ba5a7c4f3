"""Which axis of an array is which, as `data.axes` says or as the shape suggests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegtune.datasets.errors import DataError, refusal
from eegtune.datasets.signals.recording import Hints

Shape = tuple[int, ...]

AXIS_NAMES = {"e": "epochs", "c": "channels", "t": "samples", "k": "classes", "p": "people"}
OF_EPOCHS = "ekp"  # each combination of places along these is one epoch
SHORTEST_EPOCH = 33  # a narrower table with a label for each row is samples by channels
_IDLE = "-"  # an axis of length 1 that means nothing
# The more usual order comes first.
_ORDERS = {1: ("t",), 2: ("ct", "tc", "et", "te"), 3: ("ect", "etc", "cte", "tce", "cet", "tec")}


@dataclass(frozen=True)
class AxisOrder:
    """A letter for each axis."""

    letters: str

    def __str__(self) -> str:
        return " × ".join(AXIS_NAMES[letter] for letter in self.letters if letter != _IDLE)

    @property
    def has_epochs(self) -> bool:
        return bool(self.axes(OF_EPOCHS))

    def axes(self, letters: str) -> list[int]:
        return [axis for axis, letter in enumerate(self.letters) if letter in letters]

    def sizes(self, shape: Shape) -> Shape:
        """How many channels, epochs and samples there are."""
        return tuple(math.prod(shape[axis] for axis in self.axes(each)) for each in ("c", OF_EPOCHS, "t"))

    def arrange(self, array: np.ndarray) -> np.ndarray:
        """As channels × epochs × samples."""
        axes = [axis for letters in ("c", OF_EPOCHS, "t", _IDLE) for axis in self.axes(letters)]
        return array.transpose(axes).reshape(self.sizes(array.shape))

    def places(self, letter: str, shape: Shape) -> list[int]:
        """Where each epoch lies along the axis of classes or of people. Empty without that axis."""
        if letter not in self.letters:
            return []
        axes = self.axes(OF_EPOCHS)
        places = np.indices([shape[axis] for axis in axes])[axes.index(self.letters.index(letter))]
        return list(places.ravel().tolist())


def order_of(
    name: str, shapes: Sequence[Shape], hints: Hints, n_labels: int | None, n_channels: int | None
) -> AxisOrder:
    """The order that these arrays share. Several matrices are one trial or run each."""
    shape = shapes[0]
    if len({len(each) for each in shapes}) > 1 or not shape or not all(map(math.prod, shapes)):
        raise DataError(f"{name}: an array of shape {shape} is not epochs, channels and samples")
    if hints.axes and len(shape) > 1:
        return _stated(name, shape, hints.axes, are_several=len(shapes) > 1)
    if len(shape) > 3:
        long = tuple(size for size in shape if size > 1) or shape[:1]
        if len(long) > 3:
            legend = ", ".join(f"{letter} for {what}" for letter, what in AXIS_NAMES.items())
            cause = f"{name}: has shape {shape}, with more axes than epochs, channels and samples. "
            cause += f"Give each a letter in data.axes: {legend}. An e may stand several times"
            likely = _likely(shape, n_labels, n_channels)
            meaning = " × ".join(f"{size} {AXIS_NAMES[at]}" for size, at in zip(shape, likely, strict=True))
            cause += f". The guess below means {meaning}; check that against the data set's description"
            raise refusal(cause, {"axes": likely})
        letters = list(order_of(name, [long], hints, n_labels, n_channels).letters)
        return AxisOrder("".join(letters.pop(0) if size > 1 else _IDLE for size in shape))
    orders = _ORDERS[len(shape)]
    if len(shape) == 2 and (len(shapes) > 1 or (not hints.epoch_samples and n_labels not in shape)):
        orders = orders[:2]

    def fit(order: str) -> tuple[bool, ...]:
        """The evidence for an order, the strongest first."""
        size = {"c": 1} | dict(zip(order, shape, strict=True))
        is_table = len(shape) == 2 and size["t"] < SHORTEST_EPOCH
        return (
            size["t"] > 1,
            len(shapes) == 1 or len({AxisOrder(order).sizes(each)[0] for each in shapes}) == 1,
            n_labels is not None and size.get("e") == n_labels and not is_table,
            size["c"] == n_channels
            and (len(shapes) > 1 or ("e" in size) >= bool(hints.epoch_samples and min(shape) > size["c"])),
            "e" in size and size["t"] == hints.epoch_samples,
            size["t"] >= size["c"] and (len(shape) == 3 or "e" not in size or bool(hints.epoch_samples)),
        )

    return AxisOrder(max(orders, key=fit))


def _stated(name: str, shape: Shape, letters: str, are_several: bool) -> AxisOrder:
    if len(letters) == len(shape):
        return AxisOrder(letters)
    if are_several and len(letters) == len(shape) + 1 and "e" in letters:  # the arrays are the epochs
        return AxisOrder(letters.replace("e", "", 1))
    if len(letters) == sum(size > 1 for size in shape):
        left = list(letters)
        return AxisOrder("".join(left.pop(0) if size > 1 else _IDLE for size in shape))
    flat = ". If each row holds all channels of an epoch, name those in data.channel_names"
    raise DataError(
        f"{name}: has shape {shape}, which does not fit data.axes: {letters}"
        + flat * (len(shape) == 2 and letters in ("ect", "etc"))
    )


def _likely(shape: Shape, n_labels: int | None, n_channels: int | None) -> str:
    """Time is the longest axis, with the channels beside it. Of the others, one counts the classes."""
    time = shape.index(max(shape))
    others = [axis for axis, size in enumerate(shape) if axis != time and size > 1]
    channels = min(
        others,
        key=lambda axis: (shape[axis] != n_channels, shape[axis] == n_labels, abs(axis - time + 0.1)),
    )
    others.remove(channels)
    letters = {time: "t", channels: "c"}
    if n_labels != math.prod(shape[axis] for axis in others):
        letters[min(others, key=lambda axis: shape[axis] != n_labels)] = "k"
    return "".join(letters.get(axis, "e") for axis in range(len(shape)))


def unflattened(array: np.ndarray, letters: str | None, n_channels: int) -> np.ndarray:
    """With three axes, if `data.axes` has three and each row of a matrix holds all channels of an epoch."""
    if array.ndim != 2 or letters not in ("ect", "etc") or not n_channels or array.shape[1] % n_channels:
        return array
    return array.reshape(len(array), *((n_channels, -1) if letters == "ect" else (-1, n_channels)))
