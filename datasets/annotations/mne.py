"""MNE's files of events (-eve.fif, .eve) and of annotations (-annot.fif), and BrainVision's markers."""

import re
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, LabelHints
from eegtune.datasets.annotations.times import split_cells
from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import LABEL_BYTES, check_size
from eegtune.datasets.files.text import parse_number, read_text
from eegtune.datasets.signals.labels import Span, normalise_label


def read(path: Path, hints: LabelHints) -> LabelFile:
    check_size(path, path.stat().st_size, LABEL_BYTES)
    if path.suffix.lower() == ".eve":
        return read_event_lines(path, read_text(path, hints.encoding).split("\n"))
    if path.suffix.lower() == ".vmrk":
        return _markers(path, read_text(path, hints.encoding))
    import mne

    if not re.search(r"annot\.fif", path.name):
        events = mne.read_events(path, verbose="error").tolist()
        return LabelFile([Span(sample, 0, str(code)) for sample, _, code in events if code], "acquired")
    marks = mne.read_annotations(path)
    spans = [Span(float(m["onset"]), float(m["duration"]), normalise_label(m["description"])) for m in marks]
    return (
        LabelFile(spans, "date", start=marks.orig_time.timestamp()) if marks.orig_time else LabelFile(spans)
    )


def read_event_lines(path: Path, lines: list[str]) -> LabelFile:
    """Each line has a sample, perhaps its time, the code before the event, and the event's code."""
    spans = []
    for number, line in enumerate(lines, 1):
        cells = split_cells(line)
        if not cells or line.lstrip().startswith("#"):
            continue
        values = [parse_number(cell) for cell in cells]
        if len(values) not in (3, 4) or not all(value is not None and abs(value) < 1e18 for value in values):
            raise DataError(f"{path}, line {number}: {line[:60]!r} is not a sample, a number and a code")
        if values[-1]:
            spans.append(Span(values[0] or 0, 0, normalise_label(cells[-1])))
    return LabelFile(spans, "acquired")


def _markers(path: Path, text: str) -> LabelFile:
    """They are named as MNE names those of a recording. MNE itself needs the header to read them."""
    marks = re.findall(r"(?m)^Mk\d+=([^,\n]*),([^,\n]*),(\d{1,15}),(\d{0,15})", text)
    spans = [
        Span(int(sample) - 1, int(length) if int(length or 0) > 1 else 0, normalise_label(f"{kind}/{name}"))
        for kind, name, sample, length in marks
    ]
    if not spans:
        raise DataError(f"{path}: holds no BrainVision markers")
    return LabelFile(spans, "samples", "samples")
