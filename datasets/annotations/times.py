"""From a label table's columns of times to spans, in whatever way the times are written."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple, cast

from eegtune.datasets.annotations import DurationUnit, LabelFile, OnsetUnit
from eegtune.datasets.errors import DataError
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.files.times import DAY, SECONDS_PER, dated_readings, parse_moment
from eegtune.datasets.signals.labels import Span

MISSING = ("", "n/a", "na", "nan", "#n/a", "-")
_DAYS_TO_1970 = 25569


class TimeColumn(NamedTuple):
    heading: str
    unit: str  # as `time_heading` names them
    cells: list[str]


class _Times(NamedTuple):
    values: list[float]
    unit: OnsetUnit
    others: tuple[float, ...] = ()  # what else the first of some dates could mean


def time_value(cell: str) -> float | None:
    """A number as it stands, or a clock's time in seconds."""
    return moment.seconds if (moment := parse_moment(cell)) else parse_number(cell)


def split_cells(line: str) -> list[str]:
    """Of a line of times and codes. Commas are decimal ones if anything else stands between the cells."""
    return re.findall(r'[^\s;|"]+' if re.search(r"[;\t]|\d +\d", line) else r'[^\s,|"]+', line)


def until_each(path: Path, lines: list[int], labels: list[str], ends: TimeColumn) -> LabelFile:
    """Labels that each last from the end of the one before, or from the recording's start."""
    onsets = ends._replace(cells=["0", *ends.cells][:-1])
    return timed_labels(path, lines, labels, onsets, end=ends)


def timed_labels(
    path: Path,
    lines: list[int],
    labels: list[str],
    onset: TimeColumn,
    duration: TimeColumn | None = None,
    end: TimeColumn | None = None,
) -> LabelFile:
    """Without a duration or an end, a label lasts until the next. A row without an onset is left out."""
    rows = [index for index, cell in enumerate(onset.cells) if cell.lower() not in MISSING]
    if not rows:
        if lines:
            raise DataError(f"{path}: no row has a time in column {onset.heading!r}")
        return LabelFile([])
    untimed = len(lines) - len(rows)
    notes = ["rows of its label file without an onset were left out"] if untimed else []
    lines, labels = [lines[row] for row in rows], [labels[row] for row in rows]

    def times(column: TimeColumn, missing: list[str]) -> _Times:
        cells = [column.cells[row] for row in rows]
        cells = [
            other if cell.lower() in MISSING else cell for cell, other in zip(cells, missing, strict=True)
        ]
        return _read(path, lines, column._replace(cells=cells))

    starts = times(onset, labels)
    lengths, unit = [1.0 if starts.unit == "epochs" else math.inf] * len(rows), starts.unit
    if duration:
        lengths, unit, _ = times(duration, ["0"] * len(rows))
        if unit == "unsaid" and onset.unit:
            lengths, unit = _in_the_onsets_unit(lengths, starts, onset.unit)
    elif end:
        stops = times(end._replace(unit=end.unit or onset.unit), [onset.cells[row] for row in rows])
        if {starts.unit, stops.unit} & {"samples", "epochs"} and starts.unit != stops.unit:
            raise DataError(f"{path}: columns {onset.heading!r} and {end.heading!r} are in different units")
        lengths = [
            stop - start + (unit == "epochs") for start, stop in zip(starts.values, stops.values, strict=True)
        ]
        if stops.unit in ("hms", "clock"):  # it may end after midnight
            lengths = [length % DAY if length < -DAY / 2 else length for length in lengths]
    for line, length in zip(lines, lengths, strict=True):
        if length < 0:
            raise DataError(f"{path}, line {line}: the label ends before it starts")

    first, found = 0.0, LabelFile([], starts.unit, notes=notes, n_untimed=untimed)
    if starts.unit == "epochs":
        first = float(min(starts.values) > 0)
        if not (duration or end) and starts.values == [first + index for index in range(len(rows))]:
            return LabelFile(labels, notes=notes, n_untimed=untimed)
        if min(starts.values) > 1:
            notes.append("the epochs in its label file were taken to count from 1")
    elif starts.unit == "date":
        first = starts.values[0]
        found = replace(found, start=first, other_starts=starts.others)
    spans = list(map(Span, [start - first for start in starts.values], lengths, labels))
    kept = cast(DurationUnit, unit) if unit in ("unsaid", "samples", "epochs") else "seconds"
    return replace(found, labels=spans, durations=kept)


def _in_the_onsets_unit(lengths: list[float], starts: _Times, unit: str) -> tuple[list[float], OnsetUnit]:
    """Durations that name no unit are seconds, unless the onsets' spacing shows them to share its unit."""
    if unit in ("samples", "epochs"):
        return lengths, "seconds" if unit == "epochs" and min(lengths) >= 20 else starts.unit
    scale, steps = SECONDS_PER.get(unit, 1.0), [b - a for a, b in pairwise(sorted(set(starts.values)))]
    usual = median(lengths) / median(steps) if steps else 1
    is_same = (
        usual > 0
        and abs(math.log(usual * scale)) < abs(math.log(usual))
        and (scale < 1 or usual * scale > 0.9)
    )
    return [length * scale for length in lengths] if is_same else lengths, "seconds"


def _read(path: Path, lines: list[int], column: TimeColumn) -> _Times:
    numbers = [parse_number(cell) for cell in column.cells]
    moments = [
        None if number is not None else parse_moment(cell, column.unit == "hh:mm")
        for cell, number in zip(column.cells, numbers, strict=True)
    ]
    for line, cell, number, moment in zip(lines, column.cells, numbers, moments, strict=True):
        if not moment and (number is None or not abs(number) < 1e20):
            raise DataError(
                f"{path}, line {line}: {column.heading} {cell[:40]!r} is not a number of seconds, "
                "a time or a date"
            )
    clocks = [moment for moment in moments if moment]
    if any(moment.date for moment in clocks):
        readings = dated_readings(clocks) if len(clocks) == len(moments) else []
        if not readings:
            raise DataError(f"{path}: not every row of column {column.heading!r} has a valid date")
        if 0 <= readings[0][0] < 365 * DAY:  # MNE counts from 1970 if the recording has no date
            return _Times(readings[0], "seconds")
        zoned = (reading[0] - zone for reading in readings for zone in {0, clocks[0].zone})
        return _Times(readings[0], "date", tuple(zoned))
    if not column.unit and (dates := _spreadsheet_dates(numbers)):
        return _Times(dates, "date")
    scale = SECONDS_PER.get(column.unit, 1.0)
    values = [
        moment.seconds if moment else (number or 0) * scale
        for number, moment in zip(numbers, moments, strict=True)
    ]
    if not clocks:
        return _Times(
            values,
            cast(
                OnsetUnit,
                "seconds"
                if column.unit in SECONDS_PER
                else column.unit
                if column.unit in ("samples", "epochs")
                else "unsaid",
            ),
        )
    heading = column.heading.lower()
    if any(moment.is_time_of_day for moment in clocks) or "clock" in heading or "day" in heading:
        return _Times(values, "clock")
    is_elapsed = max(values) >= DAY or "elapsed" in heading or heading.startswith("rel")
    return _Times(
        values, "hms" if all(moment.has_hours for moment in clocks) and not is_elapsed else "seconds"
    )


def _spreadsheet_dates(numbers: list[float | None]) -> list[float]:
    """Seconds since 1970, if these are days since 1900, as a spreadsheet shows dates without their format."""
    days = [number - _DAYS_TO_1970 for number in numbers if number is not None]
    if len(set(days)) < 3 or len(days) < len(numbers) or not 5000 < min(days) < max(days) < 30000:
        return []
    return [round(day * DAY, 2) for day in days] if max(days) - min(days) < 1 else []
