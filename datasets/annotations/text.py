"""Labels as text or in a spreadsheet. The content tells which kind of file it is."""

import re
from dataclasses import replace
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, LabelHints, chb_mit, lines, remlogic, table, tuh, xml
from eegtune.datasets.annotations.mne import read_event_lines
from eegtune.datasets.errors import NoLabels
from eegtune.datasets.files.limits import LABEL_BYTES, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import SPREADSHEETS, read_rows
from eegtune.datasets.files.text import decode, tidy, unicode_encoding

# Each has `parse(path, text, hints)`, which returns None for text of another kind. They are tried in order.
KINDS = (xml, chb_mit, tuh, remlogic, table, lines)


def read(path: Path, hints: LabelHints) -> LabelFile:
    check_size(path, path.stat().st_size, LABEL_BYTES)
    if path.suffix.lower() in (*SPREADSHEETS, ".xls", ".ods"):
        rows = ([re.sub(r"\s", " ", cell) for cell in cells] for _, cells in read_rows(path, table.HEADINGS))
        return _parse(path, "\n".join("\t".join(cells).rstrip() for cells in rows), hints)
    data = Source(path).read_bytes()
    labels = _parse(path, decode(data, path, hints.encoding or xml.declared_encoding(data)), hints)
    if hints.encoding or unicode_encoding(data) or xml.declared_encoding(data):
        return labels
    note = "its labels are not Unicode; if they look wrong, set data.encoding"
    return replace(labels, notes=[*labels.notes, note])


def _parse(path: Path, text: str, hints: LabelHints) -> LabelFile:
    if re.search(r"[-_]eve\.txt$", path.name) and not re.search(r"(?m)^[^#\n]*[A-Za-z]{2}", text[:4096]):
        return read_event_lines(path, [tidy(line) for line in text.split("\n")])
    for kind in KINDS:
        if labels := kind.parse(path, text, hints):
            return labels
    raise NoLabels(f"{path}: holds no labels")
