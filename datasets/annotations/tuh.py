"""The annotations of the Temple University Hospital corpora: .tse, .csv, and their _bi forms."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import cast

from eegtune.datasets.annotations import LabelFile, LabelHints, table
from eegtune.datasets.annotations.times import split_cells
from eegtune.datasets.errors import DataError
from eegtune.datasets.files.tables import parse_table
from eegtune.datasets.files.text import parse_number, tidy
from eegtune.datasets.files.times import squash
from eegtune.datasets.signals.labels import Span

_BACKGROUND = "bckg"
_HEADINGS = ("channel", "starttime", "stoptime", "label", "confidence")
_COLUMNS = ("channel", "start_time", "stop_time", "label")


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    head = text[:4096]
    if re.search(r"version ?= ?tse_", head) or path.suffix.lower().startswith(".tse"):
        labels = LabelFile(_terms(path, text))
    elif _HEADINGS[-1] in head.casefold() and any(
        all(word in squash(line) for word in _HEADINGS) for line in head.split("\n")
    ):
        rows = parse_table(str(path), text, _COLUMNS)
        if not rows.find(("start_time", "starttime")):
            raise DataError(f"{path}: has no header with the columns {', '.join(_COLUMNS)} near its start")
        plain = table.from_table(rows, hints) if rows.rows else LabelFile([])
        labels = replace(plain, onsets="seconds", durations="seconds", other_columns=())
    else:
        return None
    # Each channel has rows of its own. An event on any of them outranks the background of the others.
    spans = cast(list[Span], labels.labels)
    events = _joined([span for span in spans if span.label not in ("", _BACKGROUND)])
    quiet = _joined([span for span in spans if span.label == _BACKGROUND])
    # Where seizures are marked, all the rest is background, whether or not a row says so.
    only_seizures = not quiet and all(span.label == "seiz" or span.label.endswith("sz") for span in events)
    return replace(
        labels, labels=events + _outside(quiet, events), background=_BACKGROUND if only_seizures else None
    )


def _terms(path: Path, text: str) -> list[Span]:
    spans = []
    for number, line in enumerate(map(tidy, text.split("\n")), 1):
        cells = split_cells(line)
        if not cells or cells[0].startswith(("#", "version")):
            continue
        start, stop = (parse_number(cell) for cell in [*cells, ""][:2])
        if len(cells) < 3 or start is None or stop is None or not -math.inf < start <= stop < math.inf:
            raise DataError(f"{path}, line {number}: {line[:60]!r} is not a start, a stop and a label")
        spans.append(Span(start, stop - start, cells[2]))
    return spans


def _joined(spans: list[Span]) -> list[Span]:
    """One span for those of a label that overlap."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.label, span.onset)):
        last = joined[-1] if joined else None
        if last and last.label == span.label and span.onset < last.onset + last.duration - 1e-6:
            joined[-1] = last._replace(duration=max(last.duration, span.onset + span.duration - last.onset))
        else:
            joined.append(span)
    return sorted(joined)


def _outside(spans: list[Span], events: list[Span]) -> list[Span]:
    """The parts of these spans that no event covers. Both are sorted, and the spans do not overlap."""
    parts, index, covered = [], 0, -math.inf
    for span in spans:
        end = span.onset + span.duration
        while True:
            start = max(span.onset, covered)
            has_event = index < len(events) and events[index].onset < end - 1e-6
            stop = events[index].onset if has_event else end
            if stop - start > 1e-6:
                parts.append(
                    span if (start, stop) == (span.onset, end) else Span(start, stop - start, span.label)
                )
            if not has_event:
                break
            covered, index = max(covered, events[index].onset + events[index].duration), index + 1
    return parts
