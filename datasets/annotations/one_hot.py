"""A table with a column of 0 and 1 for each class, and a row for each sample, epoch or time."""

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, LabelHints, table
from eegtune.datasets.files.tables import parse_table
from eegtune.datasets.files.text import parse_number

_NO_CLASS = "none"
_TWO_FLAGS = re.compile(
    r'(?im)(^|[,;\t|])(?: *"?(?:[01](?:[.,]0+)?(?:e\+0+)?|true|false)"? *(?:[,;\t|]|$)){2}'
)


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    """A row with several ones has their names joined by `+`."""
    head = text[:4096]
    if hints.column or len(_TWO_FLAGS.findall(head)) < max(head.count("\n") // 2, 1):
        return None
    found = parse_table(str(path), text)
    if any(table.is_label(cell, None) or parse_number(cell) is not None for cell in found.header):
        return None
    classes = {
        key: heading
        for key, heading in zip(found.columns, found.header, strict=True)
        if key and not table.is_time(heading) and all(_flag(cell) in (0, 1) for cell in found.places(key))
    }
    if len(classes) < 2 or not found.rows:
        return None
    labels = [
        "+".join(name for key, name in classes.items() if _flag(row[key])) or _NO_CLASS for row in found.rows
    ]
    times = [index for index, heading in enumerate(found.header) if table.is_time(heading)]
    plain = replace(
        found,
        header=[*(found.header[index] for index in times), "label"],
        columns=[*(found.columns[index] for index in times), "label"],
        rows=[row | {"label": label} for row, label in zip(found.rows, labels, strict=True)],
    )
    return table.from_table(plain, hints)


@lru_cache(maxsize=64)
def _flag(cell: str) -> float | None:
    return {"false": 0, "true": 1}.get(cell.lower(), parse_number(cell))
