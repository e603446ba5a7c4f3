"""A table of samples: one column for each channel, perhaps with columns of times, labels and markers."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import CHANNELS
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import COLUMNAR, is_subject_heading
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.files.times import DAY, SECONDS_PER, dated_readings, parse_moment, squash
from eegtune.datasets.formats import tabular, wide
from eegtune.datasets.formats.arrays import as_runs, from_array
from eegtune.datasets.formats.codes import column_markers, may_be_classes, may_name_people, several_people
from eegtune.datasets.formats.columns import TextColumn, TextTable, read_columns
from eegtune.datasets.formats.headings import (
    Content,
    contents,
    is_never_a_channel,
    named,
    stated_rate,
    time_unit,
)
from eegtune.datasets.formats.long import unstacked
from eegtune.datasets.formats.timestamps import clock_seconds, time_samples
from eegtune.datasets.signals.labels import Span, normalise_label
from eegtune.datasets.signals.recording import Hints, Recording, Role, SampleClock, Signal

_Columns = list[tuple[TextColumn, Content]]


def read(source: Source, hints: Hints) -> Recording:
    name, turned = str(source), None
    if source.suffix in COLUMNAR:
        table = tabular.columnar_table(source)
    else:
        text = tabular.text_of(source, hints)
        lines = text.split("\n")
        if re.fullmatch(r"[-+\d.eE\n]+", text[:400]) and text.strip():  # a bare column, the commonest case
            with suppress(ValueError):
                return from_array(name, np.loadtxt(lines, comments=None, ndmin=1), hints)
        if source.suffix == ".arff":
            table = tabular.arff_table(name, lines)
        else:
            table = (turned := wide.channel_rows(name, lines, hints)) or read_columns(name, lines)
    by_channel = unstacked(table)
    recording = _from_table(name, by_channel, replace(hints, axes=None) if turned else hints)
    recording.holds, recording.label_choices = table.outline, partial(_label_choices, by_channel)
    for column in () if hints.people else table.columns:
        if column.heading != hints.label_column and may_name_people(column.heading, column.texts):
            recording.notes.append(several_people(column.heading))
    if table.is_cut_off:
        recording.notes.append("its last row is cut off and was left out")
    return recording


def _label_choices(table: TextTable) -> list[str]:
    """The columns in which a few values recur. Labels more often stand last than first."""
    found = [
        (may_name_people(column.heading, column.texts), -number, column.heading or str(number))
        for number, column in enumerate(table.columns, 1)
        if not is_subject_heading(column.heading) and may_be_classes(column.cells.astype(object).astype(str))
    ]
    return [heading for *_, heading in sorted(found)]


def _from_table(name: str, table: TextTable, hints: Hints) -> Recording:
    columns: _Columns = list(zip(table.columns, contents(table, hints), strict=True))
    signals, label = _of(columns, "signal"), _first(columns, "label")
    has_headings, is_timed = any(column.heading for column in table.columns), bool(_of(columns, "time"))
    in_header = stated_rate(table)
    sfreq = hints.sfreq if hints.sfreq and (hints.sfreq_is_firm or not in_header) else in_header
    labels = _labels(label) if label else None
    people = next((_labels(table.columns[index]) for index in named(table.columns, hints.people)), None)
    if signals and not is_timed and (has_headings or label) and wide.rows_are_epochs(signals, labels, hints):
        recording = wide.from_epoch_rows(name, signals, hints, sfreq)
        recording.people = people
    elif not has_headings and len(signals) == len(columns):
        array = np.column_stack([column.numbers() for column in signals])
        recording = from_array(name, array, hints, sfreq=in_header and sfreq, units=[signals[0].unit])
    else:
        recording = _from_columns(name, columns, hints, sfreq, is_firm=hints.sfreq_is_firm or bool(in_header))
        labels = None
        if has_headings and hints.axes in ("et", "te", "ct"):
            recording.notes.append(f"data.axes: {hints.axes} was not applied, since its rows are samples")
    if labels:
        recording.annotations = lambda: labels
    if named(table.columns, hints.label_column):
        recording.label_column = hints.label_column
    if in_header and sfreq != in_header:
        recording.notes.append(f"the stated rate of {sfreq:g} Hz was used, not its header's {in_header:g} Hz")
        recording.times_overruled = True
    return recording


def _from_columns(
    name: str, columns: _Columns, hints: Hints, sfreq: float | None, is_firm: bool
) -> Recording:
    recording = Recording(name, [], 0)
    columns = _samples_only(recording, columns, hints.events)
    if not (count := len(columns[0][0].cells)):
        raise DataError(f"{name}: holds no samples")
    recording.n_times = count
    time = min(_of(columns, "time"), key=lambda column: not is_never_a_channel(column), default=None)
    times, unit_known = _times(time) if time else (None, False)
    person = next((columns[at][0] for at in named([column for column, _ in columns], hints.people)), None)
    turns = _changes(person)
    lengths = _epoch_lengths(times, _first(columns, "epoch"), turns, count)
    runs = lengths or (np.diff(np.r_[0, turns, count]).tolist() if len(turns) else None)
    if times is not None:
        # A long table's times start anew in each epoch, so the first tells the rate.
        timed = Recording(name, [], 0, notes=recording.notes) if runs else recording
        times = times[: runs[0]] if runs else times
        sfreq = time_samples(timed, times, sfreq, unit_known=unit_known, is_firm=is_firm)
        if (
            time
            and recording.start is not None
            and (first := parse_moment(str(time.cells[0])))
            and first.date
        ):
            recording.start = next((reading[0] for reading in dated_readings([first])), recording.start)
    elif sfreq == hints.sfreq:
        sfreq = None  # the file states none
    shape: tuple[int, ...] = (-1,)
    if lengths:
        if len(set(lengths)) == 1:
            recording.n_epochs, recording.n_times = shape = len(lengths), lengths[0]
        else:
            recording.trials = lengths
    _add_signals(recording, columns, hints, sfreq, shape)
    if runs and not lengths:
        as_runs(recording, runs, sfreq or hints.sfreq)
    if person:
        firsts = np.cumsum([0, *runs[:-1]]) if runs else np.zeros(len(recording.stretches or [0]), int)
        recording.people = _labels(person.rows(firsts))
    if label := _first(columns, "label"):
        recording.annotations = partial(_epoch_labels, label, lengths) if lengths else partial(_labels, label)
    recording.may_be_epochs = not time and not hints.axes and wide.may_be_epochs(_of(columns, "signal"))
    if recording.may_be_epochs:
        recording.notes.append("each row was taken as a sample; if the rows are epochs, set data.axes: et")
    return recording


def _add_signals(
    recording: Recording, columns: _Columns, hints: Hints, sfreq: float | None, shape: tuple[int, ...]
) -> None:
    kept = [
        (column, content)
        for column, content in columns
        if content == "signal" or not is_never_a_channel(column)
    ]
    if any(column.heading for column, _ in columns):  # a column without one numbers the rows
        kept = [(column, content) for column, content in kept if column.heading or content == "signal"]
    if len(kept) > CHANNELS:
        raise DataError(
            f"{recording.name}: has {len(kept):,} channels; if its rows are epochs, set data.axes: et"
        )
    names = [column.heading for column, _ in kept]
    if not any(names):
        # Channels are numbered as the table's columns are. Beside text or clock times, only signals count.
        given, recording.named = list(hints.channel_names or ()), bool(hints.channel_names)
        every = len(given) == len(kept) if given else len(kept) == len(columns)
        places = [index for index, (_, content) in enumerate(kept) if every or content == "signal"]
        if given and len(given) != len(places):
            raise DataError(
                f"{recording.name}: has {len(places)} channels, but data.channel_names has {len(given)}"
            )
        names = [f"column {index + 1}" for index in range(len(kept))]
        for number, place in enumerate(places):
            names[place] = given[number] if given else f"ch{number + 1}"
    roles: dict[Content, Role] = {"signal": "signal", "events": "trigger"}
    for name, (column, content) in zip(names, kept, strict=True):
        samples = partial(_samples, column, shape)
        recording.signals.append(Signal(name, sfreq, column.unit, samples, roles.get(content, "auxiliary")))
    for column in _of(columns, "text"):
        recording.notes.append(f"column {column.heading!r} holds text and was left out")


def _samples(column: TextColumn, shape: tuple[int, ...]) -> np.ndarray:
    return column.numbers().reshape(shape)


def _of(columns: _Columns, wanted: Content) -> list[TextColumn]:
    return [column for column, content in columns if content == wanted]


def _first(columns: _Columns, wanted: Content) -> TextColumn | None:
    return next(iter(_of(columns, wanted)), None)


def _labels(column: TextColumn) -> list[str]:
    return [normalise_label(value) for value in column.cells.tolist()]


def _epoch_labels(column: TextColumn, lengths: list[int]) -> list[str]:
    labels, found, first = _labels(column), [], 0
    for length in lengths:
        if len(own := set(labels[first : first + length]) - {""}) > 1:
            raise DataError(
                f"{column.file}, line {column.lines[first]}: the epoch that starts here has several labels "
                f"in {column.heading!r}. Name another column in data.label_column"
            )
        found.append(own.pop() if own else "")
        first += length
    return found


def _samples_only(recording: Recording, columns: _Columns, events: str | None) -> _Columns:
    """Leave out the rows that hold no samples, and give the recording the markers of all rows."""
    is_sample = np.ones(len(columns[0][0].cells), bool)
    if columns[0][0].cells.dtype == object:

        def filled(wanted: list[TextColumn]) -> np.ndarray:
            cells = (np.char.str_len(np.char.strip(column.cells.astype("U8"))) > 0 for column in wanted)
            return np.any([np.zeros_like(is_sample), *cells], axis=0)

        sparse = [
            column
            for column in _of(columns, "events") + _of(columns, "text")
            if filled([column]).mean() < 0.5
        ]
        is_sample = filled(_of(columns, "signal")) | ~filled(sparse)
        if _of(columns, "time"):  # with times to go by, empty rows are no samples
            is_sample &= filled([column for column, _ in columns])
    by_heading = {squash(column.heading): column for column, _ in columns}
    for column, content in columns:
        if content == "events":
            details = by_heading if squash(column.heading) == "eventid" else {}
            time = _first(columns, "time")
            recording.events[column.heading or str(events)] = partial(
                _markers, column, is_sample, details, time
            )
    return columns if is_sample.all() else [(column.rows(is_sample), content) for column, content in columns]


def _markers(
    column: TextColumn,
    is_sample: np.ndarray,
    details: dict[str, TextColumn],
    time: TextColumn | None,
    clock: SampleClock,
) -> list[Span]:
    texts = column.texts()
    sample = np.maximum(np.cumsum(is_sample) - 1, 0)
    if time and "eventdate" in details and "eventduration" in details:
        return _stimulations(texts, details, time, clock(sample))
    numbers = {text: parse_number(text or "0") for text in set(texts)}
    if is_sample.all() and all(number is not None and number.is_integer() for number in numbers.values()):
        codes = np.array([numbers[text] for text in texts])
        return column_markers(f"{column.file}: column {column.heading!r}", codes, clock)
    labels = ["", *(text if numbers[text] != 0 else "" for text in texts)]
    order = {label: index for index, label in enumerate(dict.fromkeys(labels))}
    codes = np.array([order[label] for label in labels])
    if is_sample.all():
        spans = column_markers(f"{column.file}: column {column.heading!r}", codes[1:], clock, are_bits=False)
        spelled = dict(zip(map(str, codes.tolist()), labels, strict=True))
        return [span._replace(label=normalise_label(spelled[span.label])) for span in spans]
    rows = np.flatnonzero(codes[1:])
    return [
        Span(onset, 0.0, normalise_label(texts[row]))
        for onset, row in zip(clock(sample[rows]).tolist(), rows, strict=True)
    ]


def _stimulations(
    texts: list[str], details: dict[str, TextColumn], time: TextColumn, seconds: np.ndarray
) -> list[Span]:
    """OpenViBE writes several events into one row, with colons between them, and gives each its own time."""
    spans, dates, durations = [], details["eventdate"].texts(), details["eventduration"].texts()
    for row in (row for row, text in enumerate(texts) if text):
        codes, own = texts[row].split(":"), parse_number(str(time.cells[row]).strip())
        starts, lengths = (
            [parse_number(n or "0") for n in cell.split(":")] for cell in (dates[row], durations[row])
        )
        if own is None or not len(codes) == len(starts) == len(lengths) or None in starts + lengths:
            raise DataError(
                f"{time.file}, line {time.lines[row]}: its events, dates and durations do not agree"
            )
        for code, start, length in zip(codes, starts, lengths, strict=True):
            onset = float(seconds[row]) + ((start or 0) - own if dates[row] else 0)
            spans.append(Span(onset, length or 0.0, normalise_label(code)))
    return spans


def _times(column: TextColumn) -> tuple[np.ndarray, bool]:
    """The times, and whether they are known to be seconds."""
    is_clock = column.cells.dtype == object and clock_seconds(column.cells[0]) is not None
    unit = time_unit(column)
    if is_clock:
        seconds = np.array([clock_seconds(cell) for cell in column.cells], dtype=float)
    else:
        seconds = column.numbers() / (1000 if unit == "ms" else 1 / SECONDS_PER.get(unit, 1))
    if len(untimed := column.lines[~np.isfinite(seconds)]):
        raise DataError(f"{column.file}, line {untimed[0]}: has no time")
    return (np.unwrap(seconds, period=DAY) if is_clock else seconds), is_clock or bool(unit)


def _changes(column: TextColumn | None) -> np.ndarray:
    """The rows whose value differs from the one before."""
    return np.flatnonzero(column.cells[1:] != column.cells[:-1]) + 1 if column else np.zeros(0, int)


def _epoch_lengths(
    times: np.ndarray | None, epoch: TextColumn | None, turns: np.ndarray, count: int
) -> list[int] | None:
    """The samples in each epoch of a long table. If time runs on, they are only a recorder's blocks.

    `turns` are the rows at which another person begins.
    """
    firsts = _changes(epoch)
    if times is not None and not (len(firsts) and (times[firsts] < times[firsts - 1]).all()):
        firsts = np.flatnonzero(np.diff(times) < 0) + 1
        if (times[firsts] != times[0]).any():
            return None
    if not len(np.setdiff1d(firsts, turns)):
        return None
    firsts = np.union1d(firsts, turns)
    lengths = np.diff(np.r_[0, firsts, count])
    return (
        lengths.tolist()
        if lengths.min() > 1 and (epoch or len(lengths) > 2 or lengths[0] == lengths[1])
        else None
    )
