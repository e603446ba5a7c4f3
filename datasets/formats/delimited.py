"""Samples as text: one column for each channel, perhaps with a header, a row of units and a time column."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import DataError
from ..labels import normalise_label
from ..recording import Hints, Recording, Signal
from ..sources import Source
from ..tables import column_key, split_rows
from ..text import decode, parse_number
from ..units import microvolts_per
from .arrays import from_array
from .timeline import clock_seconds, rate_and_stretches

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
_TIME = re.compile(r"(elapsed_)?time(_?stamps?|s|_and_date|_m?s|_sec(onds)?)?|t|sec(onds)?|date_?time")
_COUNTER = {"", "index", "sample", "samples", "sample_#", "sample_index", "sample_interval", "unnamed:_0"}
_LABEL = {"label", "labels", "class", "stage", "y"}
_HEAD_LINES = 60


def read(source: Source, hints: Hints) -> Recording:
    name = str(source)
    text = decode(source.read_bytes(), name, hints.encoding)
    lines = text.split("\n")
    if re.fullmatch(r"[-+\d.eE\n]+", text[:400]) and text.strip():  # a bare column, the commonest case
        try:
            return from_array(name, np.loadtxt(lines, comments=None, ndmin=1), hints)
        except ValueError:
            pass
    delimiter = _delimiter(name, lines)
    start, width = _first_samples(name, lines, delimiter)
    headings, units = _header(lines[:start], delimiter, width)
    columns = _columns(name, lines, start, delimiter, width)
    if headings is None:
        samples = [_numbers(name, column, lines) for column in columns]
        return from_array(name, np.column_stack(samples), hints)
    return _from_columns(name, headings, units, columns, lines)


def _cells(line: str, delimiter: str) -> list[str]:
    if line.lstrip().startswith("#") and not line.lstrip().upper().startswith("#N/A"):
        return []
    cells = (
        line.split()
        if delimiter == " " and '"' not in line
        else next(split_rows(line, delimiter), (0, []))[1]
    )
    return [cell.strip("'") for cell in cells]


def _is_samples(cells: list[str]) -> bool:
    """Numbers, with at most a time of day and a label among them."""
    numbers = sum(parse_number(cell) is not None for cell in cells)
    words = sum(cell.lower() not in _MISSING and clock_seconds(cell) is None for cell in cells) - numbers
    return (numbers > 0 and words <= (1 if len(cells) > 1 else 0)) or (
        not words and "nan" in map(str.lower, cells)
    )


def _delimiter(name: str, lines: list[str]) -> str:
    head = [line.strip(" ") for line in lines[: 4 * _HEAD_LINES] if line.strip() and not line.startswith("#")]
    body = head[len(head) // 2 :]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line for line in body) > len(body):
            return delimiter
    if not any("," in line for line in body):
        return " " if any(" " in line for line in body) else ";"
    if all(re.fullmatch(r"-?\d+(,\d+)?( +-?\d+(,\d+)?)+", line) for line in body):
        return " "
    if all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in body):
        # `12,5` is one number with a decimal comma, or two whole numbers.
        heading = next((line for line in reversed(head) if not _is_samples(_cells(line, ","))), None)
        if heading is not None:
            return "," if len(_cells(heading, ",")) == 2 else ";"
        if any(re.search(r"^-0,|,0\d|^[^,]*$|[eE]", line) for line in head):
            return ";"
        if not any(",-" in line for line in lines):
            raise DataError(
                f"{name}: {body[0]!r} may be one number with a decimal comma or two channels; "
                "add a first line that names the channels"
            )
    return ","


def _first_samples(name: str, lines: list[str], delimiter: str) -> tuple[int, int]:
    """The line on which the samples start, and the number of columns."""
    rows = {index: _cells(line, delimiter) for index, line in enumerate(lines[: 4 * _HEAD_LINES])}
    rows = {index: cells for index, cells in rows.items() if _is_samples(cells)}
    if not rows:
        raise DataError(f"{name}: holds no samples: there is no row of numbers near its start")
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    # A title such as `Rate,250` also looks like samples, but has its word where the others have numbers.
    usual = Counter(_word_places(cells) for cells in rows.values()).most_common(1)[0][0]
    return next(i for i, cells in rows.items() if _word_places(cells) <= usual and len(cells) >= width), width


def _word_places(cells: list[str]) -> frozenset[int]:
    return frozenset(
        i for i, cell in enumerate(cells) if cell.lower() not in _MISSING and parse_number(cell) is None
    )


def _header(lines: list[str], delimiter: str, width: int) -> tuple[list[str] | None, list[str]]:
    """The names and units in the lines above the samples."""
    rows = [cells for line in lines if (cells := _cells(line.lstrip("#% "), delimiter))]
    rows = [cells + [""] * (width - len(cells)) for cells in rows if width - 1 <= len(cells) <= width]
    rows = [cells for cells in rows if 2 * sum(map(bool, cells)) >= width]
    if not rows:
        return None, [""] * width
    if any(microvolts_per(cell) is not None for cell in rows[-1]) and len(rows) > 1:
        return rows[-2], [cell.strip("()[]") for cell in rows[-1]]
    names, units = zip(*map(_name_and_unit, rows[-1]), strict=True)
    return list(names), list(units)


def _name_and_unit(heading: str) -> tuple[str, str]:
    """`Cz (mV)`, `Cz_mV` and `Time [ms]` state a unit. `EEG (C4-A1)` and `Lead V` do not."""
    if split := re.fullmatch(r"(.+?)\s*(?:[(\[]([^(\[]+)[)\]]|[_ /]([^\W_]{2,}))", heading):
        unit = split[2] or split[3]
        if unit in ("s", "ms") or microvolts_per(unit) is not None:
            return split[1], unit
    return heading, ""


def _columns(name: str, lines: list[str], start: int, delimiter: str, width: int) -> list[np.ndarray]:
    """The columns as numbers if NumPy's fast parser takes them, else as text."""
    try:
        body = lines[start:] if delimiter == "," else [line.replace(",", ".") for line in lines[start:]]
        table = np.loadtxt(body, delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2)
        if table.shape[1] == width:
            return list(table.T)
    except ValueError:
        pass
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        if not line.strip() or (line.startswith("#") and not line.upper().startswith("#N/A")):
            continue
        cells = _cells(line, delimiter) or [""] * width
        if len(cells) < width or any(cells[width:]):
            raise DataError(f"{name}, line {number}: has {len(cells)} values where other lines have {width}")
        rows.append(cells[:width])
    while not any(rows[-1]):
        rows.pop()
    return list(np.array(rows, dtype=object).T)


def _numbers(name: str, column: np.ndarray, lines: list[str]) -> np.ndarray:
    if column.dtype != object:
        return column
    values = [np.nan if cell.lower() in _MISSING else parse_number(cell) for cell in column]
    if None in values:
        bad = column[values.index(None)]
        number = next((number for number, line in enumerate(lines, 1) if bad in line), "?")
        raise DataError(f"{name}, line {number}: {bad[:40]!r} is not a number")
    return np.array(values, dtype=float)


def _from_columns(
    name: str, headings: list[str], units: list[str], columns: list[np.ndarray], lines: list[str]
) -> Recording:
    keys = [column_key(heading) for heading in headings]
    time = next((index for index, key in enumerate(keys) if _TIME.fullmatch(key) and len(keys) > 1), None)
    if time is not None and columns[time].dtype == object:
        timed = columns[time] != ""  # a row without a time is an empty row, not a missing sample
        columns = [column[timed] for column in columns]
    recording = Recording(name, [], len(columns[0]))
    for index, (key, column) in enumerate(zip(keys, columns, strict=True)):
        if index == time or (len(keys) > 1 and (key in _COUNTER or _TIME.fullmatch(key))):
            continue
        if key in _LABEL and len(keys) > 1 and not (key == "y" and "x" in keys and "z" in keys):
            recording.annotations = partial(_labels, column)
        else:  # parsed on demand, so that a column of text does no harm unless it is chosen
            recording.signals.append(
                Signal(headings[index], None, units[index], partial(_numbers, name, column, lines))
            )
    if time is not None:
        seconds = _seconds(name, columns[time], lines) / (
            1000 if "ms" in (units[time], keys[time][-2:]) else 1
        )
        sfreq, recording.stretches = rate_and_stretches(name, seconds)
        recording.signals = [replace(signal, sfreq=sfreq) for signal in recording.signals]
    return recording


def _labels(column: np.ndarray) -> list[str]:
    return [normalise_label(value) for value in column.tolist()]


def _seconds(name: str, column: np.ndarray, lines: list[str]) -> np.ndarray:
    if column.dtype != object or clock_seconds(column[0]) is None:
        return _numbers(name, column, lines)
    return np.unwrap(np.array([clock_seconds(cell) for cell in column], dtype=float), period=24 * 3600)
