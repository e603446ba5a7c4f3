"""What each column in a table of samples holds, as told by its heading, its headset, or its values."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.tables import column_key
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.files.times import SECONDS_PER, squash, time_heading
from eegtune.datasets.formats.columns import LABEL_HEADINGS, TextColumn, TextTable, holds_events
from eegtune.datasets.formats.timestamps import clock_seconds
from eegtune.datasets.signals.recording import Hints

Content = Literal["signal", "time", "label", "events", "epoch", "auxiliary", "text"]

_TIME = re.compile(r"(elapsed_)?time(_?stamps?|s|_and_date|_sec(onds)?)?|t|sec(onds)?|date_?time")
_ROW_NUMBER = {"", "index", "sample", "samples", "sample_index", "sample_interval", "unnamed:_0"}
_COUNTER = re.compile(
    r"(eeg)?counter|(sample|packet|package|serial|row)(number|num|no|nr|count|counter|index|id)|"
    r"(subject|participant|patient|session|run|block)(id|number)?|id"
)
_EPOCH = re.compile(r"(epoch|trial|segment)s?(number|num|no|nr|index|id)?")
_OF_THE_DEVICE = re.compile(r"quality|impedance|battery|(^|[\W_])(cq|rssi)($|[\W_])")
_CONDITION = ("condition", "target", "trial_type", "category")
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bsrate|\bsfreq|\bfs|\btime(?=:\d+(?:\.\d+)?Hz))"
    r"(?: ?[(\[]Hz[)\]])?\"? {0,9}[:=,;\t ]=? {0,9}"
    r"\"?(?:eeg_)?(\d+(?:[.,]\d+)?)(?![\d.,]*[,;\t] *\d) ?(kHz)?",
    re.IGNORECASE,
)
# For each headset: a heading that only its files have, and the headings of its EEG, as `squash` spells them.
_HEADSETS = {
    "OpenBCI": (r"exgchannel\d+", r"exgchannel\d+"),
    "Mind Monitor": (r"raw(tp9|af7|af8|tp10)", r"raw.+"),
    "Emotiv": (r"eegcounter", r"eeg[a-z]{1,2}(\d\d?|z)"),
    "Unicorn": (r"validationindicator", r"eeg\d+"),
}
_MOST_G = 4
_FEWEST_ROWS = 32  # from which a column's values show what it holds


def stated_rate(table: TextTable) -> float | None:
    """The rate in a line such as `%Sample Rate = 250 Hz`, or in OpenViBE's heading `Time:512Hz`."""
    found = _RATE.search(table.preamble[:65536])
    rate = parse_number(found[1]) if found else None
    return rate * (1000 if found[2] else 1) if found and rate else None


def is_never_a_channel(column: TextColumn) -> bool:
    """Other columns that are no inputs can still be named in data.channels, and models may rely on them."""
    key = column_key(column.heading)
    is_listed = column.is_class or bool(_TIME.fullmatch(key)) or key in _ROW_NUMBER or key in LABEL_HEADINGS
    return column.is_text or (is_listed if column.heading else _is_clock(column))


def contents(table: TextTable, hints: Hints) -> list[Content]:
    columns = table.columns
    if len(columns) == 1:
        return ["signal"]
    found = _by_headings(columns) if any(column.heading for column in columns) else _by_values(table, hints)
    for index in named(columns, hints.events):
        found[index] = "events"
    for index in named(columns, hints.people):
        found[index] = "auxiliary"
    if chosen := named(columns, hints.label_column):
        found = ["auxiliary" if content == "label" else content for content in found]
        found[chosen[0]] = "label"
    return found


def named(columns: list[TextColumn], name: str | None) -> list[int]:
    """The column with this heading. Without headings it is a number, from 1, or -1 for the last."""
    if name is None:
        return []
    if any(column.heading for column in columns):
        return [index for index, column in enumerate(columns) if squash(column.heading) == squash(name)][:1]
    number = int(name) if re.fullmatch(r"-?\d{1,6}", name) else 0
    return [number - 1 if number > 0 else len(columns) + number] if 0 < abs(number) <= len(columns) else []


def time_unit(column: TextColumn) -> str:
    """Empty if the heading does not say."""
    heading = time_heading(column.heading)
    unit = column.unit or (heading.unit if heading else "")
    return "s" if re.fullmatch(r"Time:[\d.]+Hz", column.heading) else unit if unit in SECONDS_PER else ""


def _by_headings(columns: list[TextColumn]) -> list[Content]:
    keys = {column_key(column.heading) for column in columns}
    headings = [squash(column.heading) for column in columns]
    eeg = next((eeg for own, eeg in _HEADSETS.values() if any(re.fullmatch(own, h) for h in headings)), ".*")

    def content(column: TextColumn) -> Content:
        key, timed = column_key(column.heading), time_heading(column.heading)
        is_time = _TIME.fullmatch(key) or re.fullmatch(r"time:[\d.]+hz", key)
        if (is_time or (timed and timed.role == "time" and _rises(column))) and not column.is_text:
            return "time"
        if column.is_class and not keys.intersection(LABEL_HEADINGS):
            return "label"
        if key in LABEL_HEADINGS and not (key == "y" and {"x", "z"} <= keys):
            return "label"
        if key in _CONDITION:
            return "auxiliary" if keys.intersection(LABEL_HEADINGS) else "label"
        if holds_events(column.heading):
            is_detail = re.search(r"date|duration|time", key) or (
                key[-5:] == "index" and "markervalueint" in keys
            )
            return "auxiliary" if is_detail else "events"
        if _EPOCH.fullmatch(squash(key)):
            return "epoch"
        if column.is_text:
            return "text"
        is_counter = key in _ROW_NUMBER or _COUNTER.fullmatch(squash(key)) or _OF_THE_DEVICE.search(key)
        return "auxiliary" if is_counter or not re.fullmatch(eeg, squash(column.heading)) else "signal"

    return list(map(content, columns))


def _by_values(table: TextTable, hints: Hints) -> list[Content]:
    """Without headings: clock times, timestamps and counters are told from signals by their values."""
    columns = table.columns
    found: list[Content] = ["signal"] * len(columns)
    is_samples = len(columns[0].cells) >= max(_FEWEST_ROWS, len(columns)) and hints.axes in (None, "tc")
    for index, column in enumerate(columns):
        if column.is_text:
            found[index] = "label" if index in (0, len(columns) - 1) and "label" not in found else "text"
        elif _is_clock(column):
            found[index] = "time"
        elif (is_samples and column.cells.dtype != object) or (is_samples and index in (0, len(columns) - 1)):
            found[index] = _content_of(column.numbers(), is_first=index == 0)
    if re.search(r"OpenBCI|OBCI", table.preamble):  # a counter, the EEG, three accelerometers, and times
        stated = re.search(r"Number of channels = (\d{1,4})", table.preamble)
        count = int(stated[1]) if stated else len(columns) - found[1:].count("time") - 4
        for index in (0, *range(max(count, 1) + 1, len(columns))):
            found[index] = "time" if found[index] == "time" else "auxiliary"
    elif is_samples and found[0] == "auxiliary" and found[-2] == "time" and (eeg := _before_motion(columns)):
        for index in range(eeg + 1, len(found) - 2):  # BrainFlow's, which ends with the time and a marker
            found[index] = "auxiliary"
        found[-1] = "events"
    return found if "signal" in found else ["signal"] * len(columns)


def _before_motion(columns: list[TextColumn]) -> int | None:
    """How many columns stand between a counter and three accelerometers, whose values are in g."""
    peaks = [np.abs(np.nan_to_num(column.numbers())).max() for column in columns[1:-2]]
    counts = (n for n in (4, 8, 16, 24, 32) if len(peaks[n : n + 3]) == 3 and max(peaks[:n]) > _MOST_G)
    return next((count for count in counts if 0 < max(peaks[count : count + 3]) <= _MOST_G), None)


def _content_of(values: np.ndarray, is_first: bool) -> Content:
    if not np.isfinite(values).all():
        return "signal"
    steps = np.diff(values)
    if 1e9 < values[0] < values[-1] < 1.01 * values[0] and np.mean(steps >= 0) > 0.8:  # since 1970
        return "time"
    if is_first and np.mean(steps == 1) > 0.9:
        return "auxiliary"
    return "time" if is_first and steps.min() > 0 and steps.max() <= 2.01 * steps.min() else "signal"


def _is_clock(column: TextColumn) -> bool:
    return column.cells.dtype == object and clock_seconds(column.cells[0]) is not None


def _rises(column: TextColumn) -> bool:
    with suppress(DataError):
        return (
            _is_clock(column) or len(column.cells) < 2 or bool(np.mean(np.diff(column.numbers()) >= 0) > 0.8)
        )
    return False
