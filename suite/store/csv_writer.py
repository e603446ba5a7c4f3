"""CSV files in which users' names stay text, even in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from eegtune.suite.store.atomic import write_whole

FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")

Rows = Iterable[Mapping[str, Any] | Iterable[Any]]


def write_csv(target: Path | str | TextIO, columns: Sequence[str], rows: Rows) -> None:
    """Write to an open file, or to a path atomically. A row is its values in order, or maps columns to them.

    Text that a spreadsheet would take for a formula gets an apostrophe before it. None is an empty
    cell, and a list or dictionary is JSON.
    """
    if isinstance(target, Path | str):
        text = io.StringIO()
        write_csv(text, columns, rows)
        write_whole(Path(target), text.getvalue().encode(errors="backslashreplace"), sync=False)
        return
    writer = csv.writer(target)
    writer.writerow(map(_cell, columns))
    for row in rows:
        writer.writerow(map(_cell, map(row.get, columns) if isinstance(row, Mapping) else row))


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return abs(value) if value == 0 and isinstance(value, float) else value  # never -0.0
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, list | tuple | dict) else str(value)
    return f"'{text}" if FORMULA.match(text) and not NUMBER.fullmatch(text) else text
