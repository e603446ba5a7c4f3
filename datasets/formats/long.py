"""Tables with a row for each sample of each channel."""

from dataclasses import replace

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import CHANNELS
from eegtune.datasets.files.tables import is_subject_heading
from eegtune.datasets.files.times import squash
from eegtune.datasets.formats.columns import LABEL_HEADINGS, TextColumn, TextTable
from eegtune.datasets.signals.channels import are_channel_names

_CHANNEL = ("channel", "channelname", "chname", "electrode", "sensor", "sensorposition", "variable")
_VALUE = ("value", "amplitude", "voltage", "sensorvalue")
_WIDEST = 5  # columns, without headings


def unstacked(table: TextTable) -> TextTable:
    """With a column for each channel instead. Any other table stays as it is."""
    by_heading = {squash(column.heading): column for column in _headed(table.columns)}
    channel = next(
        (by_heading[key] for key in _CHANNEL if key in by_heading and by_heading[key].is_text), None
    )
    value = next((by_heading[key] for key in _VALUE if key in by_heading), None)
    if not channel or not value:
        return table
    texts = np.array(channel.texts())
    names = list(dict.fromkeys(texts.tolist()))
    if len(names) > CHANNELS or len({int((texts == name).sum()) for name in names}) > 1:
        raise DataError(
            f"{channel.file}: the channels in its column {channel.heading!r} differ in their number of rows"
        )
    if len(names) == 1:
        return table
    others = [
        column.rows(texts == names[0])
        for key, column in by_heading.items()
        if key not in (*_CHANNEL, *_VALUE, "chtype")
    ]
    return replace(
        table, columns=others + [replace(value.rows(texts == name), heading=name) for name in names]
    )


def _headed(columns: list[TextColumn]) -> list[TextColumn]:
    """Without the usual headings, a column of channels' names shows such a table. The value is last."""
    texts = [column for column in columns[:-1] if column.is_text]
    headings = {squash(column.heading) for column in columns}
    is_headed = headings.intersection(_CHANNEL) and headings.intersection(_VALUE)
    if is_headed or len(columns) > _WIDEST or len(texts) != 1 or headings.intersection(LABEL_HEADINGS):
        return columns
    cells = np.array(texts[0].texts())
    names = list(dict.fromkeys(cells.tolist()))
    if not 1 < len(names) <= len(cells) / 4 or not are_channel_names(names) or columns[-1].is_text:
        return columns
    headed = [replace(texts[0], heading="channel"), replace(columns[-1], heading="value")]
    for column in (column for column in columns[:-1] if not column.is_text):
        steps = np.diff(column.rows(cells == names[0]).numbers())
        if len(steps) < 2 or np.mean(np.isclose(steps, np.median(steps), rtol=0.5)) < 0.8:
            return columns  # it is no counter and no time
        heading = {0: "trial", 1: "sample"}.get(np.median(steps), "time")
        headed.append(column if is_subject_heading(column.heading) else replace(column, heading=heading))
    return headed
