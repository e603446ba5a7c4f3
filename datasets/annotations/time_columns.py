"""Which columns of a label table hold times, as told by their headings or else by their cells."""

import re
from dataclasses import replace
from itertools import pairwise
from statistics import median

from eegtune.datasets.annotations.times import MISSING, time_value
from eegtune.datasets.files.tables import Table
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.files.times import parse_moment, squash, time_heading

# The plainest headings come first. Any other spelling of a time is understood after them.
PLAIN_HEADINGS = {
    "onset": (
        "onset",
        "start",
        "start_time",
        "onset_s",
        "onset_sec",
        "start_s",
        "start_sec",
        "begin",
        "time",
    ),
    "duration": ("duration", "duration_s", "duration_sec", "length"),
    "end": ("end", "stop", "offset", "end_time", "stop_time", "end_s", "end_sec"),
}
_EPOCH = re.compile(r"(epoche?s?|page)(number|num|no|nr|index|idx|id)?")
_NO_TIME = re.compile(r"trial|index|id$|number|subject|^n[or]?$|(^|[\W_])rt$|response|reaction")
_RANGE = re.compile(r"([\d:., APM]{1,24}?) ?(?:[-–—]|to) ?(\d[\d:., APM]{0,23})", re.IGNORECASE)


def counts_epochs(heading: str) -> bool:
    return bool(_EPOCH.fullmatch(squash(heading)))


def with_whole_times(table: Table, label: str | None) -> Table:
    """The table with one time in each cell: fields of a clock are joined, and `0-30` becomes two columns."""
    if not table.rows:
        return table
    units = {
        heading.unit: key
        for key, heading in zip(table.columns, map(time_heading, table.header), strict=True)
        if heading and heading.role == "position" and all(row[key].isdecimal() for row in table.rows)
    }
    units |= {unit: unit for unit in ("h", "min") if unit in table.columns}
    if {"h", "min"} <= units.keys() and not table.find(PLAIN_HEADINGS["onset"]):
        keys = [units[unit] for unit in ("h", "min", "s") if unit in units]
        clocks = [":".join([*(row[key] for key in keys), "00"][:3]) for row in table.rows]
        return _replacing(table, keys, {"time": clocks})
    for key, heading in zip(table.columns, table.header, strict=True):
        is_free = time_heading(heading) or counts_epochs(key) or not time_column(table, "onset")
        if key == label or not is_free or not _RANGE.fullmatch(table.rows[0][key]):
            continue
        pairs = [found.groups() for row in table.rows if (found := _RANGE.fullmatch(row[key]))]
        if len(set(pairs)) == len(table.rows):
            stated = time_heading(heading)
            unit = "epochs" if counts_epochs(key) else stated.unit if stated else ""
            names = (f"{role}_{unit}".strip("_") for role in ("start", "end"))
            return _replacing(
                table, [key], dict(zip(names, map(list, zip(*pairs, strict=True)), strict=True))
            )
    return table


def _replacing(table: Table, old: list[str], new: dict[str, list[str]]) -> Table:
    kept = [pair for pair in zip(table.columns, table.header, strict=True) if pair[0] not in (*old, *new)]
    return replace(
        table,
        columns=[*new, *(key for key, _ in kept)],
        header=[*new, *(heading for _, heading in kept)],
        rows=[row | {key: cells[at] for key, cells in new.items()} for at, row in enumerate(table.rows)],
    )


def time_column(table: Table, role: str) -> str | None:
    """The column whose heading says that it holds each label's `onset`, `duration` or `end`."""
    if plain := table.find(PLAIN_HEADINGS[role]):
        return plain
    for wanted in ("onset", "time", "position") if role == "onset" else (role,):
        for key, heading in zip(table.columns, map(time_heading, table.header), strict=True):
            if heading and heading.role == wanted:
                cells = [row[key] for row in table.rows if row[key].lower() not in MISSING][:9]
                is_counter = key == "sample" and cells[:3] in (list("012"), list("123"))
                has_times = any(time_value(cell) is not None for cell in cells)
                if (has_times and not is_counter) or (cells and wanted != "position"):
                    return key
    return None


def numbers_rows(table: Table, key: str) -> bool:
    """Whether most rows have a number of their own. A damaged cell is reported when it is read."""
    numbers = [number for row in table.rows if (number := parse_number(row[key])) is not None]
    return 2 * len(set(numbers)) > len(table.rows)


def holds_lengths(table: Table, key: str) -> bool:
    """Whether a column called `Epochs` says how many each label lasts, and not which it is."""
    numbers = [parse_number(row[key]) or 0 for row in table.rows]
    is_every_epoch = (
        max(numbers, default=0) - min(numbers, default=0) + 1 == len(set(numbers)) == len(numbers)
    )
    return squash(key) == "epochs" and numbers != sorted(numbers) and not is_every_epoch


def holds_times(table: Table, key: str) -> bool:
    """Clock times, or rising numbers that do not merely count the rows, under a heading that is not known."""
    cells = [row[key] for row in table.rows]
    if 2 * sum(bool(parse_moment(cell) or re.search(r"\d:\d\d:\d\d", cell)) for cell in cells) > len(cells):
        return True
    numbers = [parse_number(cell) for cell in cells]
    steps = [b - a for a, b in pairwise(numbers) if a is not None and b is not None]
    is_rising = len(steps) == len(cells) - 1 > 0 and min(steps) > 0 and set(steps) != {1}
    # A few numbers may rise by chance, but hardly from 0.
    return is_rising and (len(steps) > 2 or numbers[0] == 0) and not _NO_TIME.search(key)


def may_end_labels(table: Table, onset: str, key: str) -> bool:
    """Whether its numbers fit between the onsets as ends or as durations, and leave time without a label."""
    rows = [(time_value(row[onset]), time_value(row[key])) for row in table.rows]
    pairs = [(start, value) for start, value in rows if start is not None and value is not None]
    if len(pairs) < max(len(rows), 2) or _NO_TIME.search(key):
        return False
    spans = [(start, value, until - start) for (start, value), (until, _) in pairwise(pairs) if until > start]
    as_ends = [(value - start) / room for start, value, room in spans]
    as_durations = [value / room for _, value, room in spans]
    return any(
        shares and 0 < min(shares) < 0.999 and max(shares) < 1.001 and median(shares) > 0.25
        for shares in (as_ends, as_durations)
    )
