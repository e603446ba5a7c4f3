"""Every tabular file as the same table of columns: text, Parquet, spreadsheets and ARFF."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import SPREADSHEETS, arrow_table, cell_text, sheets
from eegtune.datasets.files.text import decode
from eegtune.datasets.formats.columns import (
    TextColumn,
    TextTable,
    is_value,
    is_word,
    name_and_unit,
    read_columns,
)
from eegtune.datasets.signals.recording import Hints

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|\S+)\s*(\S.*)""", re.IGNORECASE)


def text_of(source: Source, hints: Hints) -> str:
    """A spreadsheet's is that of its largest sheet, with tabs between the cells."""
    if source.suffix not in SPREADSHEETS:
        return decode(source.read_bytes(), source, hints.encoding)
    rows = max(sheets(source), key=lambda rows: sum(len(cells) for _, cells in rows))
    width = max((len(cells) for _, cells in rows), default=0)
    padded = ([re.sub(r"\s", " ", cell) for cell in cells] + [""] * (width - len(cells)) for _, cells in rows)
    return "".join("\t".join(cells) + "\n" for cells in padded)


def columnar_table(source: Source) -> TextTable:
    table = arrow_table(source)
    if not table.num_rows or not table.num_columns:
        raise DataError(f"{source}: holds no samples")
    rows = np.arange(table.num_rows) + 1
    columns = [
        _column(str(source), "index" if heading.startswith("__index_level") else heading, column, rows)
        for heading, column in zip(table.column_names, table.columns, strict=True)
    ]
    return TextTable(columns, "", False)


def _column(name: str, heading: str, column: Any, rows: np.ndarray) -> TextColumn:
    from pyarrow import types

    heading, unit = name_and_unit(heading)
    if types.is_nested(column.type):
        raise DataError(
            f"{name}: column {heading!r} holds lists, not single values. A function of yours can read it: "
            "name one in data.reader"
        )
    if types.is_timestamp(column.type) or types.is_duration(column.type):
        values = column.to_numpy()
        seconds = (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
        return TextColumn(name, "time", "s", False, seconds, rows)
    if types.is_floating(column.type) or types.is_integer(column.type):
        return TextColumn(name, heading, unit, False, column.to_numpy().astype(float), rows)
    cells = [cell_text(cell) for cell in column.to_pylist()]
    is_text = sum(map(is_word, cells[:200])) > sum(map(is_value, cells[:200]))
    return TextColumn(name, heading, unit, is_text, np.array(cells, object), rows)


def arff_table(name: str, lines: list[str]) -> TextTable:
    """Weka's format. Its last attribute is the class, if it lists its values."""
    start = next((n for n, line in enumerate(lines, 1) if line.strip().lower() == "@data"), 0)
    attributes = [found for line in lines[:start] if (found := _ATTRIBUTE.match(line.strip()))]
    if not attributes:
        raise DataError(f"{name}: has no lines `@attribute` and `@data`, as an ARFF file must")
    body = [line.replace("?", "nan") for line in lines[start:]]
    if any(line.lstrip().startswith("{") for line in body[:100]):
        raise DataError(f"{name}: is sparse ARFF, which is not read. Save it with all values")
    headings = [found[1].strip("'\"") for found in attributes]
    if attributes[0][2].lower().startswith("relational"):  # each row quotes a line for each channel
        count = next((line.count("\\n") + 1 for line in body if line.strip()), 1)
        has_class = attributes[-1][2].startswith("{")
        samples = range(1, len(attributes) - has_class)
        headings = [f"ch{c + 1}_{t}" for c in range(count) for t in samples] + headings[-1:] * has_class
        body = [re.sub("['\"]", "", line.replace("\\n", ",")) for line in body]
    elif any("'" in line for line in body):
        body = [line.replace("'", '"') for line in body]
    table = read_columns(name, [",".join(f'"{each}"' for each in headings), *body], first_line=start)
    if len(table.columns) != len(headings):
        raise DataError(f"{name}: has {len(headings)} attributes, but {len(table.columns)} values in a row")
    if attributes[-1][2].startswith("{"):
        table.columns[-1] = replace(table.columns[-1], is_class=True)
    return table
