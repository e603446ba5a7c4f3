"""Labels without a header: one on each line, perhaps with times before or after it."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, LabelHints
from eegtune.datasets.annotations.table import LABELS, likely_labels
from eegtune.datasets.annotations.times import TimeColumn, time_value, timed_labels, until_each
from eegtune.datasets.errors import DataError, refusal
from eegtune.datasets.files.tables import column_key, parse_table
from eegtune.datasets.files.text import parse_number, tidy
from eegtune.datasets.files.times import parse_moment
from eegtune.datasets.signals.labels import Span, is_word, normalise_label, sleep_stage, unscored_labels

_TITLE_ROWS, _PREAMBLE_ROWS = 4, 20
_TITLE = re.compile(r"\[[^\W\d][\w ]{2,}\]")
_LABEL_AND_TIME = re.compile(r'"?([^\t;,"]{1,60}?)"?[\t;, ] *"?(\d[\d.,:eE+-]{0,30})"?')
_ADVICE = "A table needs a header: onset, duration, label"


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    numbered = {
        number: line for number, line in enumerate(map(tidy, text.split("\n")), 1) if line.strip(",;")
    }
    numbered = {number: line for number, line in numbered.items() if not re.match(r'(?i)#|"?sep=."?$', line)}
    lines, column = list(numbered.values()), None
    for position, line in enumerate(lines[:_TITLE_ROWS]):
        cell = line.rstrip(",;").replace('"', "")
        is_heading = (
            column_key(cell) in (*LABELS, column_key(hints.column or "label")) and cell.lower() != "y"
        )
        if is_heading and cell not in lines[position + 1 :]:
            lines, column = lines[position + 1 :], cell
            break
    if len(lines) > 1 and _TITLE.fullmatch(lines[0].rstrip(",;").strip('"')) and "[" not in lines[1]:
        lines = lines[1:]
    if not lines:
        return None
    if timed := _timed(path, lines, list(numbered)[-len(lines) :]):
        return _from_origin(timed, text)
    if timed := _label_and_time(path, lines, list(numbered)[-len(lines) :]):
        return timed
    labels = _one_each(path, lines)
    if len(labels) > 8 and not _is_code(labels[0]) and all(map(_is_code, set(labels[1:]))):
        return LabelFile(
            labels[1:], notes=[f"the first line of its label file, {labels[0]!r}, was taken for a title"]
        )
    return LabelFile(labels, column=column)


def _is_code(label: str) -> bool:
    """A number, a sleep stage, or what stands among those for no stage."""
    return (
        bool(sleep_stage(label))
        or not is_word(label)
        or len(label) < 3
        or bool(unscored_labels({label, "W", "R"}))
    )


def _is_time(cell: str) -> bool:
    return time_value(cell) is not None


def _timed(path: Path, lines: list[str], numbers: list[int]) -> LabelFile | None:
    """`onset duration label`, `start end label`, `onset label` or `epoch label`, perhaps below a preamble."""
    skipped = next(
        (index for index, line in enumerate(lines[:_PREAMBLE_ROWS]) if re.match(r'"?[-+.]?\d', line)), 0
    )
    if 2 * skipped > len(lines) and not all(":" in line for line in lines[:skipped]):
        return None
    body, numbers = lines[skipped:], numbers[skipped:]
    endings = {re.split(r"[\s,;|]", line)[-1] for line in body}
    if any(re.split(r"[\s,;|]", line)[-1] in endings and ":" not in line for line in lines[:skipped]):
        return None  # a damaged row is no preamble
    for count in (2, 1):
        for delimiter in (";", "\t", "|", ",", None):
            rows = []
            for line in body:
                row = [
                    cell.strip(' "')
                    for cell in line.rstrip(",;" if count == 1 else "").split(delimiter, count)
                ]
                if len(row) <= count or not all(map(_is_time, row[:count])):
                    break
                rows.append(row)
            else:
                if found := _from_rows(
                    path, rows, numbers, is_decimal=delimiter == "," and parse_number(body[0]) is not None
                ):
                    return found
    return None


def _from_rows(path: Path, rows: list[list[str]], numbers: list[int], is_decimal: bool) -> LabelFile | None:
    labels = [normalise_label(row[-1]) for row in rows]
    onset = TimeColumn("onset", "", [row[0] for row in rows])
    starts = [time_value(cell) or 0.0 for cell in onset.cells]
    if len(rows[0]) == 2:
        if not parse_moment(onset.cells[0]):  # `13 Hz` and `1,5` are labels
            steps = [b - a for a, b in pairwise(starts)]
            if not steps or min(steps) <= 0 or len(set(labels)) == 1 or (is_decimal and len(rows) < 5):
                return None
            if 2 * steps.count(1) > len(steps) and all(start.is_integer() for start in starts):
                onset = onset._replace(unit="epochs")
        return replace(
            timed_labels(path, numbers, labels, onset),
            fits_epochs=True,
            origin_unsaid=True,
            may_be_ends=not onset.unit and labels[-1] in labels[:-1],
        )
    if len(rows) == 1 and len(rest := re.split(r"[\s,;]+", rows[0][-1])) > 1 and all(map(_is_time, rest[:2])):
        return None  # a row of labels
    second = TimeColumn("duration", "", [row[1] for row in rows])
    spans = list(map(Span, starts, (time_value(cell) or 0.0 for cell in second.cells), labels))
    are_adjoining = len(spans) > 2 and all(a.duration == b.onset for a, b in pairwise(spans))
    # They are ends if each lies between its start and the next, and as durations they would overlap.
    are_between = (
        all(a.onset < a.duration <= b.onset for a, b in pairwise(spans))
        and spans[-1].onset < spans[-1].duration
    )
    would_overlap = any(a.onset + a.duration > b.onset + 1e-6 for a, b in pairwise(spans))
    if are_adjoining or (are_between and (would_overlap or parse_moment(second.cells[0]))):
        found = timed_labels(path, numbers, labels, onset, end=second._replace(heading="end"))
    else:
        found = timed_labels(path, numbers, labels, onset, second)
        if are_between:
            found = replace(
                found,
                notes=[
                    "the second column of its label file was taken for durations; "
                    "a header (onset, end, label) says otherwise"
                ],
            )
    return replace(found, origin_unsaid=True)


def _label_and_time(path: Path, lines: list[str], numbers: list[int]) -> LabelFile | None:
    """A label and a time on each line. Visbrain gives each stage's end, below lines that start with `*`."""
    body = {number: line for number, line in zip(numbers, lines, strict=True) if not line.startswith("*")}
    rows = [found for line in body.values() if (found := _LABEL_AND_TIME.fullmatch(line.rstrip(",;")))]
    times = [time for row in rows if (time := time_value(row[2])) is not None]
    if len(times) < max(len(body), 2) or any(a >= b for a, b in pairwise(times)):
        return None
    labels, column = [normalise_label(row[1]) for row in rows], TimeColumn("time", "", [r[2] for r in rows])
    is_counted = all(b - a == 1 for a, b in pairwise(times)) and all(" " in line for line in body.values())
    if len(set(labels)) == 1 or is_counted or parse_number(rows[0][0]) is not None:  # `Stage 1` and `1,5`
        return None
    if len(body) < len(lines):
        return until_each(path, list(body), labels, column)
    return replace(
        timed_labels(path, list(body), labels, column), may_be_ends=times[0] > 0, origin_unsaid=True
    )


def _from_origin(labels: LabelFile, text: str) -> LabelFile:
    """MNE's text annotations name the moment that they count from."""
    origin = re.search(r"# orig_time : (.{1,40})", text[:4096])
    if not origin or not parse_moment(origin[1]):
        return labels
    dated = timed_labels(Path(), [1], [""], TimeColumn("orig_time", "", [origin[1]]))
    return replace(labels, onsets="date", start=dated.start) if dated.start else labels


def _one_each(path: Path, lines: list[str]) -> list[str]:
    spellings = {line: normalise_label(line.rstrip(",;").strip('"')) for line in dict.fromkeys(lines)}
    wordy = [line for line, label in spellings.items() if " " in label and re.search(r"\d", label)]
    is_varied = len(wordy) > max(20, 0.8 * len(lines))
    all_keyed = len({re.split(r"[:=]", line)[0] for line in spellings}) == 1 < len(lines)
    for line, label in spellings.items():
        has_cells = re.search(r"[,;\t]", label) and not line.startswith('"') and parse_number(line) is None
        is_markup = re.match(r"<[?!/A-Za-z].*>|[{\[]($|[\s\"{\[])|\[[A-Z].{3,}\]$|\{.*:", label[:500])
        is_keyed = re.match(r"[^:=]{2,60}(: | = |:$)", label) and not all_keyed
        has_times = re.search(r"\d:\d\d:\d\d", label) or sum(map(_is_time, label.split()[:50])) > 1
        if has_cells or is_markup or is_keyed or has_times or (is_varied and line == wordy[0]):
            cause = f"{path}: {line[:60]!r} is not one label, and the file is of no known kind. {_ADVICE}"
            raise refusal(cause, _likely_column(path, lines) if has_cells else {})
    return [spellings[line] for line in lines]


def _likely_column(path: Path, lines: list[str]) -> dict[str, str]:
    """For a table none of whose headings is known."""
    with suppress(DataError):
        table = parse_table(str(path), "\n".join(lines))
        if not any(map(_is_time, table.header)) and (heading := likely_labels(table, table.columns)):
            return {"label_column": heading}
    return {}
