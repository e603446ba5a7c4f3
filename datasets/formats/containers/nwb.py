"""Neurodata Without Borders: one series of samples, its electrodes, and a table of intervals for labels."""

from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError, listing, refusal
from eegtune.datasets.formats.arrays import Samples, from_parts
from eegtune.datasets.formats.axes import AxisOrder
from eegtune.datasets.formats.codes import labels_of, may_be_classes
from eegtune.datasets.formats.containers.roles import LABELS
from eegtune.datasets.formats.containers.tree import Tree, Variable
from eegtune.datasets.formats.timestamps import time_samples
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Hints, Recording

_ELECTRODES = "general.extracellular_ephys.electrodes"
_NAMES = ("channel_name", "label", "name")  # columns that labs add to the electrodes' table
_USUAL = (*LABELS, "trial_type", "tags")


def recording(tree: Tree, hints: Hints) -> Recording | None:
    if (series := _series(tree, hints)) is None:
        return None
    data = next((each for each in series.variables if each.place == ("data",)), None)
    if data is None or data.kind != "numbers" or len(data.shape) not in (1, 2):
        raise DataError(f"{tree.name}: its series is not samples by channels")
    gains, offset = series.get("channel_conversion"), series.number("data.offset") or 0.0
    scale = (series.number("data.conversion") or 1.0) * (1.0 if gains is None else gains.astype(float))
    block = partial(_in_units, data, scale, offset)
    sfreq, origin = series.number("starting_time.rate"), series.number("starting_time") or 0.0
    found = from_parts(
        tree.name,
        [Samples(data.shape, partial(block, ()), block)],
        AxisOrder("tc"[: len(data.shape)]),
        replace(hints, axes="tc"),
        sfreq=sfreq,
        names=_names(tree, series, hints),
        units=series.texts("data.unit"),
    )
    if sfreq is None and (times := series.get("timestamps")) is not None and times.size == found.n_times:
        sfreq, origin = time_samples(found, times.astype(float), None, unit_known=True), float(times[0])
        found.signals, found.start = [replace(each, sfreq=sfreq) for each in found.signals], None
    columns = _label_columns(tree)
    wanted = (hints.label_column or "").replace("/", ".")
    chosen = [path for path in columns if f".{path}".endswith(f".{wanted}")] if wanted else []
    usual = [path for name in _USUAL for path in columns if path.endswith(f".{name}")]
    if path := next(iter(chosen if wanted else usual), None):
        found.annotations, found.label_column = partial(_spans, tree, path, origin), hints.label_column
        found.notes += [] if wanted else [f"its labels are in {path!r}; data.label_column picks another"]
        found.decided |= {} if wanted else {"label_column": path}
    found.label_choices = lambda: [path for path in columns if may_be_classes(tree.vector(path))]
    bad = [tree.get(f"intervals.invalid_times.{edge}_time") for edge in ("start", "stop")]
    if bad[0] is not None and bad[1] is not None:
        found.rejected = list(zip((bad[0] - origin).tolist(), (bad[1] - bad[0]).tolist(), strict=True))
    return found


def _series(tree: Tree, hints: Hints) -> Tree | None:
    """The one that `data.variable` names, or the only one of electrodes."""
    types = {
        each.place[:-1]: str(each.load())
        for each in tree.variables
        if each.name == "neurodata_type" and each.kind == "text"
    }
    places = {".".join(map(str, place)): place for place in tree.structs("data") if place in types}
    if hints.variable:
        wanted = hints.variable.replace("/", ".").strip(".").removesuffix(".data")
        meant = [path for path in places if f".{path}".endswith(f".{wanted}")]
    else:
        meant = [path for path, place in places.items() if types[place] == "ElectricalSeries"] or list(places)
    if len(meant) == 1 or not places:
        return tree.below(places[meant[0]]) if meant else None
    cause = f"{tree.name}: holds the series {listing(places)}. Name one in data.variable"
    raise refusal(cause, {"variable": next(iter(meant or places))}, tree.outline())


def _in_units(
    data: Variable, scale: float | np.ndarray, offset: float, where: tuple[slice, ...]
) -> np.ndarray:
    samples = (data.block(where) if data.block else data.load()[where]) * np.asarray(scale, float) + offset
    return np.asarray(samples, np.result_type(np.float32, *[np.float64] * bool(offset)))


def _names(tree: Tree, series: Tree, hints: Hints) -> list[str] | None:
    paths = [hints.names_variable] if hints.names_variable else [f"{_ELECTRODES}.{name}" for name in _NAMES]
    names, rows = next(filter(None, map(tree.texts, paths)), []), series.get("electrodes")
    if rows is None or not names or rows.max(initial=0) >= len(names):
        return None
    return [names[row] for row in rows.ravel().astype(int).tolist()]


def _label_columns(tree: Tree) -> list[str]:
    """The columns of the tables of intervals, but for their times."""
    return [
        each.path
        for each in tree.variables
        if len(each.place) == 3 and each.place[0] == "intervals" and each.place[1] != "invalid_times"
        if each.shape and each.kind != "unread" and each.name not in ("id", "colnames")
        if not each.name.endswith(("_time", "_index"))
    ]


def _spans(tree: Tree, path: str, origin: float) -> list[Span]:
    """Intervals count from the session's start, as the series does."""
    starts, stops = (tree.get(f"{path.rpartition('.')[0]}.{edge}_time") for edge in ("start", "stop"))
    labels = labels_of(tree.name, tree.vector(path))
    if (ends := tree.get(f"{path}_index")) is not None:  # each row has a list, which ends there
        labels = ["/".join(labels[a:b]) for a, b in zip([0, *ends[:-1].tolist()], ends.tolist(), strict=True)]
    if starts is None or stops is None or not len(starts) == len(stops) == len(labels):
        raise DataError(f"{tree.name}: {path!r} does not have a start_time and a stop_time in each row")
    return list(map(Span, (starts - origin).tolist(), np.nan_to_num(stops - starts).tolist(), labels))
