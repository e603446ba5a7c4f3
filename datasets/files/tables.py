"""Tables as people save them: any delimiter, a title above the header, empty rows, .xlsx, Parquet."""

import csv
import io
import os
import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from eegtune.datasets.errors import DataError, listing, reading
from eegtune.datasets.files.limits import TEXT_BYTES, check_packing, check_size
from eegtune.datasets.files.sources import Source, check_entry
from eegtune.datasets.files.text import read_text, tidy

SPREADSHEETS = (".xlsx", ".xlsm")
COLUMNAR = (".parquet", ".pq")
_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_ROWS = 50

NumberedRow = tuple[int, list[str]]  # the line number and the cells


@dataclass(frozen=True)
class Table:
    """Every cell is text, so `007` and `NA` stay what they are."""

    path: Path
    header: list[str]  # as written
    columns: list[str]  # as `column_key` spells them
    rows: list[dict[str, str]]  # by `columns`
    lines: list[int]  # where each row stands in the file

    def find(self, names: Iterable[str]) -> str | None:
        """The first of these columns that the table has."""
        return next((name for name in names if name in self.columns), None)

    def places(self, column: str) -> dict[str, list[int]]:
        """The rows in which each cell of a column stands. They are found once."""
        if column not in self._places:
            found = self._places[column] = {}
            for index, row in enumerate(self.rows):
                found.setdefault(row[column], []).append(index)
        return self._places[column]

    @cached_property
    def _places(self) -> dict[str, dict[str, list[int]]]:
        return {}


def is_subject_heading(heading: str) -> bool:
    return bool(re.fullmatch(r"(subject|participant|patient)s?_?(ids?)?", column_key(heading)))


def column_key(heading: str) -> str:
    """`Subject ID` is `subject_id`, and `Onset (s)` is `onset`."""
    heading = unicodedata.normalize("NFKC", heading[:200])
    return re.sub(r"[\s_-]+", "_", re.sub(r"\s*[(\[].*[)\]]$", "", heading.strip("'#: ")).casefold())


def read_table(
    path: str | os.PathLike[str], expected: Collection[str] = (), encoding: str | None = None
) -> Table:
    """Read a table. Its header is the row that holds most of the `expected` column names."""
    return _table(Path(path), read_rows(Path(path), expected, encoding), expected)


def parse_table(name: str, text: str, expected: Collection[str] = ()) -> Table:
    """As `read_table`, for text that is already in hand."""
    return _table(Path(name), _text_rows(name, text, expected), expected)


def _table(path: Path, rows: list[NumberedRow], expected: Collection[str]) -> Table:
    if not rows:
        raise DataError(f"{path}: is empty")
    start = _find_header(rows[:_HEADER_SEARCH_ROWS], expected)[1]
    header = rows[start][1]
    columns = [column_key(cell) for cell in header]
    for name in expected:
        if name and columns.count(name) > 1:
            raise DataError(f"{path}: has two columns named {name!r}")
    body = [row for row in rows[start + 1 :] if row[1] != header and not _is_comment(row[1], len(header))]
    for line, cells in body:
        if any(cells[len(header) :]):
            raise DataError(
                f"{path}, line {line}: has more cells than the header's {len(header)} ({listing(cells)}); "
                "put quotes around a value that holds the delimiter"
            )
    padding = [""] * len(columns)
    records = [dict(zip(columns, cells + padding, strict=False)) for _, cells in body]
    return Table(path, header, columns, records, [line for line, _ in body])


def read_rows(path: Path, expected: Collection[str] = (), encoding: str | None = None) -> list[NumberedRow]:
    """The rows that are not empty, from the sheet or with the delimiter that best shows a header."""
    source = Source(path)
    if source.suffix in SPREADSHEETS:
        with reading(path, "a spreadsheet"):
            return max(
                sheets(source), key=lambda rows: _find_header(rows[:_HEADER_SEARCH_ROWS], expected)[0][0]
            )
    if source.suffix in COLUMNAR:
        with reading(path, "a table"):
            table = arrow_table(source)
            cells = zip(*(column.to_pylist() for column in table.columns), strict=True)
            return list(enumerate([table.column_names, *([cell_text(c) for c in row] for row in cells)], 1))
    if path.suffix.lower() in (".xls", ".ods"):
        raise DataError(f"{path}: this kind of spreadsheet cannot be read; save it as .xlsx or .csv")
    return _text_rows(path, read_text(path, encoding), expected)


def _text_rows(name: object, text: str, expected: Collection[str]) -> list[NumberedRow]:
    with reading(name, "a table"):
        if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
            return list(split_rows(text, declared[1]))[1:]

        def merit(delimiter: str) -> tuple[int, int]:
            head = list(islice(split_rows(text[:65536], delimiter), _HEADER_SEARCH_ROWS))
            named, regular = _find_header(head, expected)[0]
            # Spaces separate cells only where the header proves it: they are common inside cells.
            return (named, regular) if delimiter != " " else (named if named > 1 else -1, -1)

        return list(split_rows(text, max(_DELIMITERS, key=merit)))


def split_rows(text: str, delimiter: str) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(tidied := [tidy(cell) for cell in cells]):
            yield reader.line_num, tidied


def _is_comment(cells: list[str], width: int) -> bool:
    return width > 1 and cells[0].startswith("#") and not any(cells[1:])


def _find_header(rows: list[NumberedRow], expected: Collection[str]) -> tuple[tuple[int, int], int]:
    """How much the best row looks like a header (names found, rows as wide as it), and its position."""
    if not rows:
        return (-1, 0), 0
    widths = [len(cells) for _, cells in rows]
    merits = [
        (
            len({column_key(cell) for cell in cells}.intersection(expected)),
            widths[index:].count(len(cells)) if sum(map(bool, cells)) > 1 else 0,
        )
        for index, (_, cells) in enumerate(rows)
    ]
    return max(merits), merits.index(max(merits))


def arrow_table(source: Source) -> Any:
    """A Parquet file."""
    from pyarrow import BufferReader, parquet

    data = source.read_bytes()
    file = parquet.ParquetFile(BufferReader(data))
    groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
    cells = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    check_size(source, 8 * cells)
    check_packing(source, max(8 * cells, sum(group.total_byte_size for group in groups)), len(data))
    return file.read(use_threads=False)


def sheets(source: Source) -> list[list[NumberedRow]]:
    import openpyxl

    file = io.BytesIO(source.read_bytes())
    with zipfile.ZipFile(file) as archive:
        check_size(source, sum(entry.file_size for entry in archive.infolist()), TEXT_BYTES)
        for entry in archive.infolist():
            check_entry(source, entry)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    try:
        found = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # a sheet may claim any size
            rows = ([cell_text(c.value, c.number_format) for c in cells] for cells in sheet.iter_rows())
            found.append([(line, cells) for line, cells in enumerate(rows, 1) if any(cells)])
        return found
    finally:
        book.close()


def cell_text(value: object, number_format: str | None = None) -> str:
    """What the spreadsheet shows: 7 formatted as `000` is `007`."""
    if value is None or value != value:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        return str(int(value)).zfill(
            len(number_format) if number_format and set(number_format) == {"0"} else 0
        )
    return tidy(str(value))
