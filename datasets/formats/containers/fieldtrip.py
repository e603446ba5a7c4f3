"""FieldTrip's raw and timelocked structures."""

from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, listing, refusal
from eegtune.datasets.formats.arrays import Samples, from_parts
from eegtune.datasets.formats.axes import AxisOrder
from eegtune.datasets.formats.codes import labels_of
from eegtune.datasets.formats.containers.tree import Place, Tree, Variable
from eegtune.datasets.signals.recording import Hints, Recording


def recording(tree: Tree, hints: Hints) -> Recording | None:
    places = [place for place in tree.structs("trial", "label") if _has_trials(tree.below(place))]
    if (fields := one_struct(tree, places, hints, "trial", "FieldTrip")) is None:
        return None
    name, names, trials = tree.name, fields.texts("label"), _field(fields, "trial")
    is_stacked = trials[0].place == ("trial",)
    if is_stacked and (order := fields.texts("dimord")) != ["rpt_chan_time"]:
        raise DataError(f"{name}: its FieldTrip data are {listing(order)}, not trials of samples")
    if any(len(each.shape) != 2 + is_stacked or each.shape[-2] != len(names) for each in trials):
        raise DataError(f"{name}: not all of its trials have a row for each of its {len(names)} channels")
    unit_of = dict(zip(fields.texts("hdr.label"), fields.texts("hdr.chanunit"), strict=False))
    times = [each.load().ravel() for each in _field(fields, "time") if each.size]
    sfreq = fields.number("fsample")
    if sfreq is None and times and np.ptp(times[0]) > 0:
        sfreq = round(float((len(times[0]) - 1) / np.ptp(times[0])), 4)
    found = from_parts(
        name,
        [Samples(each.shape, each.load, each.block) for each in trials],
        AxisOrder("ect" if is_stacked else "ct"),
        replace(hints, axes="ct"),
        sfreq=sfreq,
        names=names,
        units=[unit_of.get(channel, "").replace("unknown", "") for channel in names],
    )
    starts = {round(float(each[0]), 6) for each in times}
    found.tmin = starts.pop() if len(starts) == 1 else None
    if (table := fields.get("trialinfo")) is not None:
        found.annotations = partial(_conditions, tree, table, hints.label_column)
        found.label_column = hints.label_column
    return found


def one_struct(tree: Tree, places: list[Place], hints: Hints, signal: str, maker: str) -> Tree | None:
    """The fields of the structure that `data.variable` names, or of the only one."""
    paths = {".".join(map(str, place)): place for place in places}
    meant = [path for path in paths if hints.variable in (None, path, f"{path}.{signal}".lstrip("."))]
    if len(meant) > 1:
        cause = f"{tree.name}: holds the {maker} structures {listing(meant)}. Name one in data.variable"
        raise refusal(cause, {"variable": meant[0]}, tree.outline())
    return tree.below(paths[meant[0]]) if meant else None


def _field(fields: Tree, name: str) -> list[Variable]:
    """The array of this name, or those in its cells."""
    return [each for each in fields.variables if each.place[0] == name and each.name == name]


def _has_trials(fields: Tree) -> bool:
    trials = _field(fields, "trial")
    return bool(trials and fields.texts("label") and (len(trials[0].place) > 1 or fields.texts("dimord")))


def _conditions(tree: Tree, table: np.ndarray, column: str | None) -> list[str]:
    """`trialinfo` has a row for each trial, and columns that mean what the lab chose."""
    width = table.shape[1] if table.ndim == 2 else 1
    if width == 1:
        return labels_of(tree.name, table)
    number = (column or "").rpartition(".")[2]
    if number not in [str(index + 1) for index in range(width)]:
        cause = (
            f"{tree.name}: its `trialinfo` has {width} columns. Give the number of the one that holds the "
        )
        counts = [len(np.unique(values)) for values in table.T]
        likely = min(range(width), key=lambda index: (counts[index] < 2, counts[index])) + 1
        raise refusal(f"{cause}labels in data.label_column, counting from 1", {"label_column": likely})
    return labels_of(tree.name, table[:, int(number) - 1])
