"""Finding the columns in a text file of samples: the delimiter, where the numbers start, and the header."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import TEXT_BYTES, check_size
from eegtune.datasets.files.text import parse_number, tidy
from eegtune.datasets.formats.timestamps import clock_seconds
from eegtune.datasets.signals.triggers import is_trigger
from eegtune.datasets.signals.units import microvolts_per

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
_NO_TEXT = {"", "nan", "n/a", "#n/a", "null", "-"}
LABEL_HEADINGS = ("label", "labels", "class", "stage", "y")
_HEAD_LINES = 240  # enough to reach well past any preamble
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:[(\[（]([^(\[]+)[)\]）]|[_ /]([^\W_]{2,}))")
is_comment = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%)").match  # but not a spreadsheet's #DIV/0!


@dataclass(frozen=True)
class TextColumn:
    file: str
    heading: str  # empty without a header
    unit: str
    is_text: bool
    cells: np.ndarray  # numbers if NumPy's fast parser took the file, else text
    lines: np.ndarray  # where each cell stands
    is_class: bool = False  # its file says that it holds the labels

    def texts(self) -> list[str]:
        """Empty where a value is missing."""
        cells = [str(cell) for cell in self.cells.tolist()]
        spelled = {cell: "" if (text := clean(cell)).lower() in _NO_TEXT else text for cell in set(cells)}
        return [spelled[cell] for cell in cells]

    def rows(self, which: np.ndarray) -> "TextColumn":
        return replace(self, cells=self.cells[which], lines=self.lines[which])

    def numbers(self) -> np.ndarray:
        if self.cells.dtype != object:
            return self.cells
        with suppress(ValueError):
            return self.cells.astype(float)
        texts = [clean(cell) for cell in self.cells]
        has_points = any("." in text and "," not in text for text in texts)
        values = []
        for line, text in zip(self.lines, texts, strict=True):
            value = np.nan if text.lower() in _MISSING else parse_number(text)
            if value is None or (has_points and "," in text):
                raise DataError(f"{self.file}, line {line}: {text[:40]!r} is not a plain number")
            values.append(value)
        return np.array(values)


@dataclass(frozen=True)
class TextTable:
    columns: list[TextColumn]
    preamble: str  # all that stands above the samples
    is_cut_off: bool  # its last row was incomplete, and was left out

    def outline(self) -> str:
        lines = []
        for number, column in enumerate(self.columns, 1):
            values = list(dict.fromkeys(column.rows(np.arange(len(column.cells))[:200]).texts()))
            shown = ", ".join(value[:30] or "(empty)" for value in values[:3]) + ", …" * (len(values) > 3)
            lines.append(f"  {column.heading[:50] or f'column {number}'}: {shown}")
        lines[12:-6] = [f"  {len(lines) - 18} more columns"] if len(lines) > 20 else lines[12:-6]
        return "\n".join([f"  {len(self.columns[0].cells):,} rows of", *lines])


def read_columns(name: str, lines: list[str], first_line: int = 1) -> TextTable:
    head = {index: line for index, line in enumerate(lines[:_HEAD_LINES]) if line.strip(" \t,;")}
    content = {index: line for index, line in head.items() if not is_comment(line)}
    delimiter = find_delimiter(name, list(content.values()), lines)
    rows = {index: _cells(line, delimiter) for index, line in content.items()}
    is_text, is_sparse = _column_kinds(name, list(rows.values()))
    start = _first_samples(
        name, rows, [text or sparse for text, sparse in zip(is_text, is_sparse, strict=True)]
    )
    above = [_cells(line.lstrip("#% "), delimiter) for index, line in head.items() if index < start]
    width = len(is_text)
    if above and len(above[-1]) == width - 1 > 1:
        # The delimiter ends each row but not the header, or R wrote no heading above its row names.
        above[-1] = ["index", *above[-1]] if rows[start][-1] else [*above[-1], ""]
    elif above and len(above[-1]) > width > 1 and all(map(holds_events, above[-1][width:])):
        is_text += [True] * (len(above[-1]) - width)  # only the rows with an event have these cells
    headings, units = _header(above, len(is_text))
    while width > 1 and holds_events(headings[width - 1]):
        width -= 1
    cells, numbers, is_cut_off = _body(name, lines, start, delimiter, width, len(is_text))
    columns = [
        TextColumn(name, *column, numbers + first_line - 1)
        for column in zip(headings, units, is_text, cells, strict=True)
    ]
    # A delimiter at the end of each line leaves a column with nothing in it.
    filled = [c for c in columns if c.heading or c.cells.dtype != object or any(map(str.strip, c.cells))]
    return TextTable(filled, "\n".join(lines[:start]), is_cut_off)


def holds_events(heading: str) -> bool:
    """`Elements` is where Mind Monitor writes blinks and markers."""
    return is_trigger(heading) or heading.lower() == "elements"


def clean(cell: str) -> str:
    return tidy(cell).strip("'")


def split_lines(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False))


def _cells(line: str, delimiter: str) -> list[str]:
    return [clean(cell) for cell in split_lines([line], delimiter)[0]]


def is_value(cell: str) -> bool:
    is_time = clock_seconds(cell) is not None and not re.search(r"[^\W\dTZ]", cell)
    return is_time or parse_number(cell) is not None or cell.lower() in ("nan", "inf", "-inf")


def is_word(cell: str) -> bool:
    return not is_value(cell) and cell.lower() not in _MISSING


def find_delimiter(name: str, head: list[str], lines: list[str]) -> str:
    body = [line.strip(" ") for line in head[len(head) // 2 :]]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line for line in body) > len(body):
            return delimiter
    if not any("," in line for line in body):
        return " " if any(" " in line for line in body) else ";"
    if all(re.fullmatch(r"-?\d+(,\d+)?( +-?\d+(,\d+)?)+", line) for line in body):
        return " "
    if all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in body):
        # `12,5` is one number with a decimal comma, or two whole numbers.
        heading = next((line for line in reversed(head) if any(map(is_word, _cells(line, ",")))), None)
        if any(",-" in line for line in lines):
            return ","
        if heading is not None:
            return "," if len(_cells(heading, ",")) == 2 else ";"
        if any(re.search(r"^-0,|,0\d|^[^,]*$|[eE]", line) for line in head):
            return ";"
        raise DataError(
            f"{name}: {body[0]!r} may be one number with a decimal comma or two channels; "
            "add a first line that names the channels"
        )
    return ","


def _column_kinds(name: str, rows: list[list[str]]) -> tuple[list[bool], list[bool]]:
    """Whether each column holds text, and whether it is mostly empty, going by rows far from any header."""
    rows = [cells for cells in rows[len(rows) // 2 :] if any(map(is_value, cells))]
    if not rows:
        raise DataError(f"{name}: holds no samples: there is no row of numbers near its start")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    is_text = [sum(map(is_word, column)) > sum(map(is_value, column)) for column in columns]
    return is_text, [index > 0 and 2 * column.count("") > len(column) for index, column in enumerate(columns)]


def _first_samples(name: str, rows: dict[int, list[str]], is_text: list[bool]) -> int:
    """The line on which the samples start. A damaged row counts, so that it is reported, not skipped."""
    for (index, cells), below in zip(rows.items(), [*list(rows.values())[1:], []], strict=True):
        is_heading = index == 0 and _numbers_the_columns(cells) and any("." in cell for cell in below)
        is_heading |= index == 0 and _numbers_the_columns(
            [c for c in cells if c and c not in LABEL_HEADINGS], 8
        )
        if len(cells) < len(is_text) or is_heading:
            continue
        numeric = [cell for cell, text in zip(cells, is_text, strict=False) if not text]
        is_whole = any(map(is_value, numeric)) and not any(map(is_word, numeric))
        # A heading may be a whole number, but hardly a fraction; `Rate,173.61` has the header below it.
        has_fraction = any(re.fullmatch(r"-?\d+[.,]\d+|-\d+", cell) for cell in numeric)
        if is_whole or (has_fraction and any(map(is_value, below))):
            return index
    raise DataError(f"{name}: holds no samples: there is no whole row of numbers near its start")


def _numbers_the_columns(cells: list[str], fewest: int = 2) -> bool:
    """pandas writes 0, 1, 2 above columns that have no names."""
    return len(cells) >= fewest and cells == [str(position) for position in range(len(cells))]


def _header(rows: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The names and units in the lines above the samples."""
    rows = [cells[:width] for cells in rows if len(cells) >= width and not any(cells[width:])]
    rows = [cells for cells in rows if sum(map(bool, cells)) >= max(width - 2, 1) and any(cells[1:] or cells)]
    if not rows or _numbers_the_columns(rows[-1]):
        return [""] * width, [""] * width
    units = [cell.strip("()[] ") for cell in rows[-1]]
    is_units = all(unit in ("", "-", "s", "ms") for unit in units) or any(map(microvolts_per, units))
    if is_units and len(rows) > 1:
        pairs = [
            (name, own or unit.strip("-"))
            for (name, own), unit in zip(map(name_and_unit, rows[-2]), units, strict=True)
        ]
    elif all(map(microvolts_per, units)):
        pairs = [("", unit) for unit in units]
    else:
        pairs = [name_and_unit(heading) for heading in rows[-1]]
    return [name for name, _ in pairs], [unit for _, unit in pairs]


def name_and_unit(heading: str) -> tuple[str, str]:
    """`Cz (mV)`, `Cz_mV` and `Time [ms]` state a unit. `EEG (C4-A1)` and `Lead V` do not."""
    if split := len(heading) < 200 and _NAME_AND_UNIT.fullmatch(heading):
        unit = split[2] or split[3]
        if unit in ("s", "ms") or microvolts_per(unit) is not None:
            return split[1], unit
    return heading, ""


def _body(
    name: str, lines: list[str], start: int, delimiter: str, fewest: int, width: int
) -> tuple[list[np.ndarray], np.ndarray, bool]:
    """Each column's cells, the line of each row, and whether the last row is cut off."""
    body = lines[start:]
    with suppress(ValueError):
        has_commas = delimiter != "," and not any("." in line for line in body)
        plain = [line.replace(",", ".") for line in body] if has_commas else body
        table = np.loadtxt(plain, delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2)
        if table.shape[1] == width:
            return list(table.T), np.arange(len(table)) + start + 1, False
    numbers = [n for n, line in enumerate(body, start + 1) if line.strip(" ") and not is_comment(line)]
    while not lines[numbers[-1] - 1].strip(" \t,;"):
        numbers.pop()
    rows = split_lines([lines[number - 1] for number in numbers], delimiter)
    if len(rows) != len(numbers):
        raise DataError(f"{name}: has a quotation mark that is not closed")
    # A recorder that is stopped leaves a last line without an end.
    is_cut_off = len(rows) >= _HEAD_LINES and len(rows[-1]) < fewest and numbers[-1] == len(lines)
    if is_cut_off:
        del rows[-1], numbers[-1]
    for number, cells in zip(numbers, rows, strict=True):
        if len(cells) < fewest or any(map(str.strip, cells[width:])):
            raise DataError(f"{name}, line {number}: has {len(cells)} values where other lines have {width}")
    check_size(name, 8 * len(rows) * width, TEXT_BYTES * 4)
    padded = [cells[:width] + [""] * (width - len(cells)) for cells in rows]
    return list(np.array(padded, dtype=object).T), np.array(numbers), is_cut_off
