"""The event exports of RemLogic and Somnologica, as in the CAP Sleep Database."""

import re
from dataclasses import replace
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, LabelHints, table
from eegtune.datasets.files.tables import Table, parse_table
from eegtune.datasets.signals.labels import sleep_stage

_HEADER = re.compile(r"(?im)^.{0,80}Time ?\[hh:mm:ss[.\w]{0,5}\]\W{1,4}Event\W{1,4}Duration")
_STAGE = "SLEEP-"


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    found = _HEADER.search(text)
    if not found or not re.search(rf"RemLogic|Somnologica|{_STAGE}", text):
        return None
    above = "\n" * text.count("\n", 0, found.start())  # the preamble may be long; line numbers stay right
    return from_table(
        parse_table(str(path), above + text[found.start() :], ("time", "event", "duration")), hints
    )


def from_table(events: Table, hints: LabelHints) -> LabelFile:
    """The sleep stages. Arousals and other events have rows too, which also name the stage they lie in."""
    staged = [index for index, row in enumerate(events.rows) if row.get("event", "").startswith(_STAGE)]
    notes = []
    if not hints.column:
        column = "sleep_stage" if staged and "sleep_stage" in events.columns else "event"
        if 0 < len(staged) < len(events.rows):
            notes.append("only its sleep stages were read; data.label_column: Event reads all events")
        if staged:
            rows = [events.rows[index] | {column: _stage(events.rows[index][column])} for index in staged]
            events = replace(events, rows=rows, lines=[events.lines[index] for index in staged])
        hints = replace(hints, column=column)
    labels = table.from_table(events, hints)
    return replace(
        labels,
        onsets="clock" if labels.onsets == "hms" else labels.onsets,
        notes=[*labels.notes, *notes],
    )


def _stage(text: str) -> str:
    name = text.removeprefix(_STAGE)
    if name == text:
        return "?" if text.upper() in ("N/A", "") else text
    return {"S0": "W", "MT": "MT"}.get(name) or sleep_stage(name) or "?"
