"""Labels as text or in another table. The content tells which kind of file it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from eegtune.datasets.annotations import (
    LabelFile,
    LabelHints,
    chb_mit,
    lines,
    one_hot,
    remlogic,
    table,
    tuh,
    xml,
)
from eegtune.datasets.annotations.mne import read_event_lines
from eegtune.datasets.errors import NoLabels
from eegtune.datasets.files.limits import LABEL_BYTES, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import COLUMNAR, SPREADSHEETS, read_rows
from eegtune.datasets.files.text import decode, tidy, unicode_encoding

# Each has `parse(path, text, hints)`, which returns None for text of another kind. They are tried in order.
KINDS = (xml, chb_mit, tuh, remlogic, one_hot, table, lines)


@dataclass
class _Text:
    text: str
    notes: Sequence[str] = ()
    kinds: Sequence[ModuleType] = KINDS  # those that it may still be


def read(path: Path, hints: LabelHints) -> LabelFile:
    """A file that several recordings share is decoded, and told apart, only once."""
    load = _load if len(hints.sharers) > 1 else _load.__wrapped__
    found = load(Source(path).inner(), Source(path).stamp(), hints.encoding, hints.column)
    text = found.text
    if re.search(r"[-_]eve\.txt$", path.name) and not re.search(r"(?m)^[^#\n]*[A-Za-z]{2}", text[:4096]):
        return read_event_lines(path, [tidy(line) for line in text.split("\n")])
    for kind in found.kinds:
        if labels := kind.parse(path, text, hints):
            found.kinds = [kind]
            return replace(labels, notes=[*labels.notes, *found.notes])
    raise NoLabels(f"{path}: holds no labels")


@lru_cache(maxsize=2)
def _load(source: Source, _stamp: str, encoding: str | None, _column: str | None) -> _Text:
    check_size(source, source.path.stat().st_size, LABEL_BYTES)
    if source.suffix in (*SPREADSHEETS, *COLUMNAR, ".xls", ".ods"):
        rows = (cells for _, cells in read_rows(source.path, table.HEADINGS))
        return _Text("\n".join("\t".join(re.sub(r"\s", " ", cell) for cell in row).rstrip() for row in rows))
    data = source.read_bytes()
    check_size(source, len(data), LABEL_BYTES)
    text = decode(data, source, encoding or xml.declared_encoding(data))
    if encoding or unicode_encoding(data) or xml.declared_encoding(data):
        return _Text(text)
    return _Text(text, ["its labels are not Unicode; if they look wrong, set data.encoding"])
