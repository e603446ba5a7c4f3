"""Text in which time runs along each row: a row for each channel, or for each epoch."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import groupby, takewhile

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import CHANNELS
from eegtune.datasets.files.times import time_heading
from eegtune.datasets.formats.arrays import from_array
from eegtune.datasets.formats.axes import SHORTEST_EPOCH
from eegtune.datasets.formats.columns import (
    TextColumn,
    TextTable,
    clean,
    find_delimiter,
    is_comment,
    is_value,
    is_word,
    name_and_unit,
    split_lines,
)
from eegtune.datasets.signals.recording import Hints, Recording

_NUMBERED = re.compile(r"(.{0,40}?)[ _.]?(-?\d+(?:[.,]\d+)?)(?: ?m?s)?")
_CHANNEL_STEMS = ("ch", "chan", "channel", "e", "eeg", "electrode", "exg channel")
_START = 2000  # characters of a row that show what it holds


def channel_rows(name: str, lines: list[str], hints: Hints) -> TextTable | None:
    """The table turned on its side, if each row starts with a channel's name. A row may hold the times."""
    if hints.axes in ("et", "te", "ect", "etc") or len(lines) > 2 * CHANNELS:
        return None
    rows = {n: line for n, line in enumerate(lines, 1) if line.strip(" \t,;") and not is_comment(line)}
    if not rows or not re.match(r"\W*[^\W\d]", last := rows[max(rows)]) or len(last) < 2 * len(rows):
        return None
    starts = [re.sub(r"^\D*\d*[^\s,;|]* +(?=-?\d+[.,]?\d* )", "", line[:_START]) for line in rows.values()]
    delimiter = find_delimiter(name, [start.rpartition(" ")[0] or start for start in starts[-1:]], starts)
    table = dict(zip(rows, split_lines(list(rows.values()), delimiter), strict=False))
    width = len(table[max(table)])
    columns: list[TextColumn] = []
    for number, cells in table.items():
        words = list(takewhile(is_word, map(clean, cells[:4]))) if delimiter == " " else [clean(cells[0])]
        values = cells[len(words) :]
        while values and not values[-1].strip():
            values.pop()
        if not columns and 2 * len(values) < width - 4:
            continue  # a title
        if len(values) <= max(len(rows), 7) or not any(map(is_value, map(clean, values[:8]))):
            return None
        heading, unit = name_and_unit(" ".join(words))
        if not heading and not columns:
            heading = "index" if [clean(v) for v in values[:3]] in (list("012"), list("123")) else "time"
        if not is_word(heading):
            return None
        columns.append(
            TextColumn(name, heading, unit, False, np.array(values, object), np.full(len(values), number))
        )
    headings = [column.heading for column in columns]
    if len(set(headings)) < (0.8 * len(headings) if hints.axes != "ct" else 1):  # labels of epochs repeat
        return None
    for column in columns:
        if len(column.cells) != len(columns[0].cells):
            raise DataError(
                f"{name}, line {column.lines[0]}: has {len(column.cells)} values "
                f"where the first channel has {len(columns[0].cells)}"
            )
    if columns and (timed := time_heading(headings[0])) and timed.role == "time" and len(columns) == 1:
        return None
    return TextTable(columns, "\n".join(lines[: columns[0].lines[0] - 1]), False) if columns else None


def sample_columns(columns: list[TextColumn]) -> dict[str, list[TextColumn]]:
    """If the headings number samples, as `X1 … X178` or `Cz_1 … Pz_50` do: each channel's columns."""
    groups = defaultdict(list)
    for column in columns:
        if numbered := _NUMBERED.fullmatch(column.heading[:80]):
            groups[numbered[1]].append(column)
    longest = max(map(len, groups.values()), default=0)
    whole = {stem: group for stem, group in groups.items() if len(group) == longest}
    return whole if longest > 7 and 2 * longest * len(whole) > len(columns) else {}


def may_be_epochs(columns: list[TextColumn]) -> bool:
    groups = sample_columns(columns)
    return any(len(g) >= SHORTEST_EPOCH and stem.lower() not in _CHANNEL_STEMS for stem, g in groups.items())


def rows_are_epochs(columns: list[TextColumn], labels: list[str] | None, hints: Hints) -> bool:
    """Whether the user says so, the training files were such, or the label changes from row to row."""
    if hints.axes or hints.n_channels:
        is_flattened = hints.axes in ("ect", "etc") and len(columns) >= SHORTEST_EPOCH
        return (
            hints.axes == "et"
            or is_flattened
            or (not hints.axes and bool(hints.epoch_samples and may_be_epochs(columns)))
        )
    if not labels or not (
        may_be_epochs(columns) or (len(columns) >= SHORTEST_EPOCH and not columns[0].heading)
    ):
        return False
    # As samples, no label would last as long as a row is wide.
    return len(set(labels)) > 1 and max(len(list(run)) for _, run in groupby(labels)) < len(columns)


def from_epoch_rows(name: str, columns: list[TextColumn], hints: Hints, sfreq: float | None) -> Recording:
    groups = sample_columns(columns) or {"": columns}
    array = np.array([[column.numbers() for column in group] for group in groups.values()])
    names = list(groups) if len(groups) > 1 else None
    units = [group[0].unit for group in groups.values()]
    if len(groups) == 1 and hints.axes in ("ect", "etc"):  # each row holds all channels
        recording = from_array(name, array[0].T, hints, sfreq=sfreq, units=units)
    else:
        recording = from_array(name, array, replace(hints, axes="cte"), sfreq=sfreq, names=names, units=units)
    used = {id(column) for group in groups.values() for column in group}
    recording.notes += [
        f"column {c.heading!r} holds no samples and was left out" for c in columns if id(c) not in used
    ]
    if not hints.axes:
        recording.notes.append("each row was taken as an epoch; if the rows are samples, set data.axes: tc")
        recording.decided["axes"] = "et"
    return recording
