"""A recording from the arrays of a tree's signal, whatever their axes are."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import refusal
from eegtune.datasets.formats.arrays import Samples, from_parts
from eegtune.datasets.formats.axes import order_of, unflattened
from eegtune.datasets.formats.containers.choosing import find_signal
from eegtune.datasets.formats.containers.completing import Completion
from eegtune.datasets.formats.containers.roles import (
    Roles,
    are_channels,
    label_count,
)
from eegtune.datasets.formats.containers.tree import Tree, Variable, total_size
from eegtune.datasets.signals.recording import Hints, Recording

_OF_CLASSES = re.compile(r"freqs|frequencies|class|stimul|target|condition")


def recording(tree: Tree, hints: Hints) -> Recording:
    roles = find_signal(tree, hints)
    if are_channels(roles.parts) and roles.path not in tree.families:  # they keep their file's order
        own = {each.place for each in roles.parts}
        roles = replace(roles, parts=[each for each in tree.variables if each.place in own])
    parts, names = [_samples(tree, each) for each in roles.parts], roles.names
    given = names or list(hints.channel_names or ())
    are_vectors = len(parts) > 1 and all(
        each.is_vector and each.shape == parts[0].shape for each in roles.parts
    )
    if are_channels(roles.parts) or (are_vectors and len(given) == len(parts)):
        names = given if len(given) == len(parts) else [str(each.place[-1]) for each in roles.parts]
        if roles.parts[0].is_vector:
            block, axes = partial(_stacked, parts), "ct"
            parts = [Samples((len(parts), roles.parts[0].size), block, block if parts[0].block else None)]
        else:
            rows, columns = parts[0].shape
            own_axes = (hints.axes or "").replace("c", "")
            axes = "c" + (own_axes if len(own_axes) == 2 else _epochs_or_times(rows, columns, roles))
            parts = [Samples((len(parts), rows, columns), partial(_piled, parts))]
        roles, hints = replace(roles, parts=roles.parts[:1]), replace(hints, axes=axes)
    elif tree.texts("dimord") == ["chan_time"]:
        hints = replace(hints, axes="ct")
    count = len(names or hints.channel_names or ())
    if len(parts) == 1 and len(parts[0].shape) == 2 and len(hints.axes or "") == 3:
        parts = [Samples.of(unflattened(parts[0].load(), hints.axes, count))]
    shapes = [part.shape for part in parts]
    order = order_of(tree.name, shapes, hints, hints.n_labels or _n_labels(roles), count or hints.n_channels)
    found = from_parts(tree.name, parts, order, hints, sfreq=roles.rate, names=names, units=roles.units)
    if are_vectors and len(parts) > 1 and not given:
        found.notes.append(
            f"each of {roles.path!r} was taken as an epoch; if they are channels, set data.channel_names"
        )
    sizes = [order.sizes(shape) for shape in shapes]
    Completion(roles, found, order, [size[1] for size in sizes], [size[2] for size in sizes]).complete()
    return found


def _samples(tree: Tree, variable: Variable) -> Samples:
    if variable.kind == "numbers":
        return Samples(variable.shape, variable.load, variable.block)
    try:
        return Samples.of(variable.load().astype(float))
    except ValueError:
        cause = f"{tree.name}: {variable.path!r} holds text, not numbers. Name the signal in data.variable"
        raise refusal(cause, {}, tree.outline()) from None


def _stacked(parts: list[Samples], where: tuple[slice, ...] = (slice(None),)) -> np.ndarray:
    """Vectors as the rows of a matrix, from one sample to another."""
    rows = []
    for part in parts:
        own = tuple(where[-1] if size > 1 else slice(None) for size in part.shape)
        rows.append((part.block(own) if part.block else part.load()[own]).ravel())
    return np.array(rows)


def _piled(parts: list[Samples]) -> np.ndarray:
    return np.stack([part.load() for part in parts])


def _epochs_or_times(rows: int, columns: int, roles: Roles) -> str:
    """The axes of one channel's matrix. The epochs are as many as the labels, or else the fewer."""
    count = roles.hints.n_labels or sum(map(label_count, roles.labels))
    if roles.hints.epoch_samples in (rows, columns):
        return "et" if columns == roles.hints.epoch_samples else "te"
    return "et" if rows == count or (columns != count and rows <= columns) else "te"


def _n_labels(roles: Roles) -> int | None:
    """Of the first array, as evidence for its axis of epochs."""
    shape = roles.parts[0].shape
    if len(shape) > 3 and not roles.labels:  # a list of the classes shows their axis
        lists = (own[0] for _, own in roles.candidates() if _OF_CLASSES.search(own[0].name))
        return next((each.size for each in lists if each.size > 1 and each.size in shape), None)
    if roles.hints.onsets and len(shape) == 3:  # its labels may be one for each sample
        return None
    indices, own = roles.groups(roles.labels)[0]
    if len(indices) > 1 or total_size(own) < 2:
        return None
    if len(shape) > 3 and len(own) == 1 and own[0].shape in (shape[:2], shape[-2:]):
        return own[0].size  # a label for each place along two axes of epochs
    count = sum(map(label_count, own))
    return (
        own[0].shape[0]
        if len(own) == 1 and not own[0].is_vector and count not in roles.parts[0].shape
        else count
    )
