"""Labels in a table with a header, such as BIDS events.tsv: which columns hold the labels and the times."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from eegtune.datasets.annotations import LabelFile, LabelHints
from eegtune.datasets.annotations.own_rows import own_rows
from eegtune.datasets.annotations.time_columns import (
    PLAIN_HEADINGS,
    counts_epochs,
    holds_lengths,
    holds_times,
    may_end_labels,
    numbers_rows,
    time_column,
    with_whole_times,
)
from eegtune.datasets.annotations.times import TimeColumn, timed_labels, until_each
from eegtune.datasets.errors import DataError, listing, refusal, suggestion
from eegtune.datasets.files.tables import Table, column_key, parse_table
from eegtune.datasets.files.text import parse_number, tidy
from eegtune.datasets.files.times import parse_moment, squash, time_heading
from eegtune.datasets.formats.codes import may_be_classes
from eegtune.datasets.signals.labels import is_word, normalise_label, not_a_number

LABELS = (
    *("label", "labels", "trial_type", "stage", "stages", "sleep_stage", "class", "description"),
    *("annotation", "annotations", "event", "hypnogram", "value", "y"),
)
RARER_LABELS = (
    *(
        "eventtype",
        "trialtype",
        "sleepstage",
        "condition",
        "type",
        "eventname",
        "eventcode",
        "eventid",
        "code",
    ),
    *("marker", "trigger", "identifier", "stimulus", "score", "scoring", "state", "category", "target"),
)
HEADINGS = (*(heading for own in PLAIN_HEADINGS.values() for heading in own), *LABELS)
_HEAD_ROWS = 200


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    headed = _headed_table if len(hints.sharers) > 1 else _headed_table.__wrapped__
    if (whole := headed(path, text, hints.column)) is None:
        return None
    times = {time_column(whole, role) for role in PLAIN_HEADINGS}
    own, notes = own_rows(whole, hints, times | {key for key in whole.columns if is_label(key, hints.column)})
    found = from_table(own, hints)
    return replace(found, notes=[*notes, *found.notes])


@lru_cache(maxsize=2)  # a study's table is asked for by each of its recordings
def _headed_table(path: Path, text: str, label_column: str | None) -> Table | None:
    """The header is the line near the top with most headings of times and labels."""
    lines = text.split("\n", _HEAD_ROWS)[:_HEAD_ROWS]
    best: tuple[int, int, list[str]] = (0, 0, [])
    for number, line in enumerate(map(tidy, lines)):
        cells = re.split(r"[,;\t|]", line[:65536].rstrip(",;").replace('"', ""))
        is_spaced = len(cells) == 1
        cells = [cell.strip() for cell in (line[:4096].replace('"', "").split() if is_spaced else cells)]
        if line.startswith("#") and not re.match(r"#\s*[,;\t]", line):
            continue
        if any(parse_number(cell) is not None or parse_moment(cell) for cell in cells):
            if best[0] > 1:
                break
            continue
        labels = [cell for cell in cells if is_label(cell, label_column)]
        times = [cell for cell in cells if is_time(cell)]
        known = list(dict.fromkeys(map(column_key, labels + times)))
        if len(known) > best[0] and (not is_spaced or (labels and times)):
            best = (len(known), number, known)
    if not best[0]:
        return None
    # What stands above the header is blanked, so that the lines keep their numbers.
    above = [line if re.fullmatch(r'(?i)"?sep=."?', line) else "" for line in lines[: best[1]]]
    text = "\n".join([*above, text.split("\n", best[1])[-1]])
    return parse_table(str(path), text, best[2])


def is_time(heading: str) -> bool:
    return bool(time_heading(heading)) or counts_epochs(heading)


def is_label(heading: str, wanted: str | None) -> bool:
    return column_key(heading) in LABELS or squash(heading) in (*RARER_LABELS, wanted and squash(wanted))


def from_table(written: Table, hints: LabelHints) -> LabelFile:
    table = with_whole_times(
        written, next((key for key in written.columns if is_label(key, hints.column)), None)
    )
    found = {role: time_column(table, role) for role in PLAIN_HEADINGS}
    found["onset"] = table.find([column_key(hints.onsets or " ")] * bool(hints.onsets)) or found["onset"]
    epoch = next(filter(counts_epochs, table.columns), None)
    if epoch and not found["duration"] and holds_lengths(table, epoch):
        found["duration"] = epoch
    if hints.sole_label and set(table.columns) <= {*found.values(), ""}:
        table = _with_column(table, LABELS[0], hints.sole_label)
    label, others = _label_columns(table, hints.column, {*found.values(), epoch})
    labels = _labels_in(table, label, hints)
    onset = found["onset"] if found["onset"] != label else None
    notes = []
    numbered = epoch if epoch and epoch != found["duration"] and numbers_rows(table, epoch) else None
    onset = onset or numbered
    if not onset and (onset := next((key for key in others if holds_times(table, key)), None)):
        notes.append(f"column {_heading(table, onset)!r} was taken for the labels' onsets")
    if onset and not (found["duration"] or found["end"]):
        notes += [
            f"column {_heading(table, key)!r} was not read; if it says when each label ends, "
            "call it `end` or `duration`"
            for key in others
            if key != onset and not is_label(key, None) and may_end_labels(table, onset, key)
        ]
    rest = [_heading(table, key) for key in others if key != onset]
    if onset is None and found["end"] and not found["duration"]:
        ends = TimeColumn(
            _heading(table, found["end"]),
            _unit(table, found["end"]),
            [row[found["end"]] for row in table.rows],
        )
        return replace(until_each(table.path, table.lines, labels, ends), column=_heading(table, label))
    if onset is None:
        if found["duration"] or found["end"]:
            raise DataError(f"{table.path}: has no `onset` column, only {listing(table.header)}")
        notes = [f"its labels were taken in order, since the numbers in {epoch!r} repeat"] if epoch else []
        return LabelFile(labels, column=_heading(table, label), other_columns=rest, notes=notes)

    def column(key: str | None) -> TimeColumn | None:
        if key is None:
            return None
        unit = "epochs" if key == epoch else _unit(table, key)
        cells = [row[key] for row in table.rows]
        if (
            key == onset
            and (date := table.find(("date", "start_date")))
            and parse_moment(cells[0] if cells else "")
        ):
            dated = [f"{row[date]} {row[key]}" for row in table.rows]
            cells = dated if parse_moment(dated[0]) else cells
        return TimeColumn(_heading(table, key), unit, cells)

    onsets = column(onset)
    assert onsets is not None
    duration, end = column(found["duration"]), column(found["end"])
    read = partial(timed_labels, table.path, table.lines, labels)
    fallback = None
    if clocks := _as_times_of_day(onsets):
        timed = replace(read(clocks, duration, end and (_as_times_of_day(end, 0) or end)), onsets="clock")
        note = "its labels' times were taken to count from its start, since they do not fit as times of day"
        with suppress(DataError):
            fallback = replace(read(onsets, duration, end), notes=[note])
    else:
        timed = read(onsets, duration, end)
    if not fallback and timed.onsets in ("hms", "clock", "date") and (numbers := column(numbered)):
        note = (
            f"the times in column {onsets.heading!r} do not fit it, so its labels were placed by epoch number"
        )
        with suppress(DataError):
            fallback = replace(read(numbers), notes=[note])
    return replace(
        timed,
        column=_heading(table, label),
        other_columns=rest,
        notes=[*notes, *timed.notes],
        fits_epochs=not written.find(PLAIN_HEADINGS["onset"]),
        origin_unsaid=True,
        fallback=fallback,
    )


def _with_column(table: Table, key: str, cell: str) -> Table:
    rows = [{**row, key: cell} for row in table.rows]
    return replace(table, header=[*table.header, key], columns=[*table.columns, key], rows=rows)


def _labels_in(table: Table, key: str, hints: LabelHints) -> list[str]:
    labels = ["" if row[key] == "n/a" else normalise_label(row[key]) for row in table.rows]
    for line, label in zip(table.lines, labels, strict=True):
        if hints.of_numbers and is_word(label):
            raise not_a_number(f"{table.path}, line {line}", label, hints.of_numbers)
    return labels


def _as_times_of_day(column: TimeColumn, first_hour: int = 6) -> TimeColumn | None:
    """`23:58` and `235800` may be times of day. Times since the start would hardly begin so late."""
    cells = column.cells
    if cells and not column.unit and all(re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", cell) for cell in cells):
        return column._replace(unit="hh:mm") if int(cells[0][:-3]) >= first_hour else None
    if not cells or not all(re.fullmatch(r"([01]\d|2[0-3])[0-5]\d[0-5]\d", cell) for cell in cells):
        return None
    if column.unit == "clock" or (not column.unit and len(cells) > 4 and int(cells[0][:2]) >= first_hour):
        return column._replace(cells=[f"{cell[:2]}:{cell[2:4]}:{cell[4:]}" for cell in cells])
    return None


def _unit(table: Table, key: str) -> str:
    heading = time_heading(_heading(table, key))
    return heading.unit if heading else ""


def _heading(table: Table, key: str) -> str:
    return table.header[table.columns.index(key)]


def likely_labels(table: Table, columns: list[str]) -> str | None:
    """The heading of the first of these in which a few values recur."""
    cells = ((key, np.array([row[key] for row in table.rows], object)) for key in columns if key)
    return next((_heading(table, key) for key, own in cells if may_be_classes(own)), None)


def _label_columns(table: Table, wanted: str | None, times: set[str | None]) -> tuple[str, list[str]]:
    """The column of labels, and the others that could be."""

    def is_filled(key: str) -> bool:
        return any(row[key] not in ("", "n/a") for row in table.rows)

    named = [key for key in LABELS if key in table.columns]
    rarer = [
        key for name in RARER_LABELS for key in table.columns if squash(key) == name and key not in named
    ]
    rest = [key for key in table.columns if key and key not in (*times, *HEADINGS, *rarer, "date")]
    if wanted:
        chosen = [
            key
            for key, heading in zip(table.columns, table.header, strict=True)
            if squash(wanted) in (squash(heading), squash(key))
        ]
        if not chosen:
            raise DataError(
                f"{table.path}: has no column {wanted!r} for data.label_column, only {listing(table.header)}."
                f"{suggestion(wanted, table.header)}"
            )
    else:
        chosen = list(filter(is_filled, named + rarer)) or named + rarer or (rest if len(rest) == 1 else [])
    if not chosen:
        cause = f"{table.path}: has no `label` or `trial_type` column, only {listing(table.header)}. "
        keys = {"label_column": likely} if (likely := likely_labels(table, rest)) else {}
        raise refusal(f"{cause}Name the one that holds the labels in data.label_column", keys)
    return chosen[0], [key for key in named + rarer + rest if key != chosen[0] and is_filled(key)]
