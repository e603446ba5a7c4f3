"""A recording's own rows in a label table that covers a whole study.

A column that names people, sessions or files decides whose row it is. It is told by its heading, or else by
holding the names that the manifest gives to the recordings which share the table.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise, takewhile
from pathlib import PureWindowsPath
from typing import NamedTuple

from eegtune.datasets.annotations import LabelHints
from eegtune.datasets.annotations.time_columns import PLAIN_HEADINGS, time_column
from eegtune.datasets.annotations.times import time_value
from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.tables import Table, is_subject_heading
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.formats import EXTENSIONS
from eegtune.datasets.signals.labels import normalise_label


@lru_cache(maxsize=65536)
def _extension(path: str) -> str:
    return max(filter(path.casefold().endswith, EXTENSIONS), key=len, default="")


@lru_cache(maxsize=65536)
def _parts(path: str) -> tuple[str, ...]:
    """A file's name without a recording's extension, and then its folders from the inside out."""
    parts = [part for part in re.split(r"[\\/]", path.casefold()) if part.strip(".")] or [""]
    return (parts[-1].removesuffix(_extension(path)), *reversed(parts[:-1]))


@lru_cache(maxsize=65536)
def _plain(name: str) -> str:
    """`sub-01` is `1`, since spreadsheets drop leading zeros."""
    name = normalise_label(name.casefold().removeprefix("sub-").removeprefix("ses-"))
    return name.lstrip("0") or "0" if name.isdecimal() else name


class _Role(NamedTuple):
    field: str  # of `Owner`
    is_heading: Callable[[str], object]
    key: Callable[[str], str]  # is equal for all spellings of a name


_FILES = re.compile(r"(file|f)_?name|(file_?)?path|file|edf|record(ing)?(_?id)?")
_ROLES = (
    _Role("file", _FILES.fullmatch, lambda path: _parts(path)[0]),
    _Role("subject", is_subject_heading, _plain),
    _Role("session", re.compile(r"session(_?id)?").fullmatch, _plain),
)


def own_rows(table: Table, hints: LabelHints, read: set[str | None]) -> tuple[Table, list[str]]:
    """The rows that belong to the recording, and notes. `read` are the columns of labels and times."""
    notes: list[str] = []
    # The rows of one array's epochs may say from whom each came.
    is_of_epochs = len(hints.sharers) < 2 and not time_column(table, "onset")
    for role in _ROLES[:1] if is_of_epochs else _ROLES:
        names = {getattr(owner, role.field) for owner in (hints.own, *hints.sharers)} - {""}
        column = next(filter(role.is_heading, table.columns), None)
        if column := column or _named_by_cells(table, role, names, read, notes):
            own = _own_cells(table, column, role, hints)
            if not own:
                notes += _unmatched(table, column, role, names, hints)
            elif len(_values(table, column)) > 1:
                notes += _rows_of_nobody(table, column, role, names)
                table = _keeping(table, column, own, column in read)
    return table, notes


def _named_by_cells(
    table: Table, role: _Role, names: set[str], read: set[str | None], notes: list[str]
) -> str | None:
    """A column under any other heading that holds these names. Numbers may as well count trials."""
    keys = set(map(role.key, names))
    for column in table.columns:
        if column in read or any(other.is_heading(column) for other in _ROLES):
            continue
        cells = _values(table, column)
        held = keys.intersection(map(role.key, cells)) if len(cells) > 1 else set()
        has_words = any(parse_number(key) is None for key in held)
        if has_words and len(names) > 1 and held == keys:
            notes.append(f"column {column!r} of its label file was taken to name each row's {role.field}")
            return column
        if has_words or 2 * len(held) > max(len(cells), 2):
            notes.append(
                f"column {column!r} of its label file was not read; "
                f"if it says whose each row is, call it `{role.field}`"
            )
    return None


def _own_cells(table: Table, column: str, role: _Role, hints: LabelHints) -> set[str]:
    """The ways in which the column spells this recording's name."""
    name = getattr(hints.own, role.field)
    cells = {cell for cell in _values(table, column) if role.key(cell) == role.key(name)}
    others = {getattr(owner, role.field) for owner in hints.sharers} - {name}
    if role.field == "file":
        return _nearest(cells, name, others)
    return cells - others


def _keeping(table: Table, column: str, own: set[str], holds_labels: bool) -> Table:
    """Those rows. The column goes too, or it could be taken for the labels."""
    rows = sorted(index for cell in own for index in table.places(column)[cell])
    columns = [index for index, key in enumerate(table.columns) if key != column or holds_labels]
    return Table(
        table.path,
        [table.header[at] for at in columns],
        [table.columns[at] for at in columns],
        [table.rows[at] for at in rows],
        [table.lines[at] for at in rows],
    )


def _rows_of_nobody(table: Table, column: str, role: _Role, names: set[str]) -> list[str]:
    """A note on the rows that no recording gets: of people who were left out, misspelt or not filled in."""
    keys = set(map(role.key, names))
    cells = {cell: len(rows) for cell, rows in table.places(column).items() if role.key(cell) not in keys}
    note = (
        f"its label file's rows with {listing(cells, most=5)} in column {column!r}, "
        f"{sum(cells.values())} in all, name no {role.field} that has this file in the manifest, "
        "and were left out"
    )
    return [note] if cells else []


def _unmatched(table: Table, column: str, role: _Role, names: set[str], hints: LabelHints) -> list[str]:
    """No row names this recording. That is an error if the rows are others', and else may be worth a note."""
    name, cells, is_shared = getattr(hints.own, role.field), _values(table, column), len(hints.sharers) > 1
    are_stimuli = any(PureWindowsPath(cell).suffix and not _extension(cell) for cell in cells)
    may_be_owners = len(cells) > 1 and not are_stimuli
    is_stacked = may_be_owners and table.find(PLAIN_HEADINGS["onset"]) and _starts_anew(table)
    # One recording's log may well count sessions of its own.
    is_stacked_study = is_stacked and role.field != "session"
    are_others = is_stacked_study or set(map(role.key, names)) & set(map(role.key, cells))
    if name and are_others:
        raise DataError(
            f"{table.path}: has the labels of several recordings, and none of {name!r}: its column "
            f"{column!r} holds {listing(cells, most=5)}. Spell the {role.field} as the manifest does"
        )
    note = (
        f"column {column!r} of its label file ({listing(cells, most=3)}) names no {role.field} of the "
        "manifest, so it was not used to tell whose each row is"
    )
    return [note] if may_be_owners and (is_shared or is_stacked) else []


def _values(table: Table, column: str) -> list[str]:
    return list(filter(None, table.places(column)))


def _nearest(cells: set[str], path: str, others: set[str]) -> set[str]:
    """Of the cells with this file's name, those that agree best with its folders and no better with others'.

    The data may have moved since the table was written, so the outer folders need not agree.
    """
    best = max((_fit(cell, path) for cell in cells), default=(0,))
    found = {c for c in cells if _fit(c, path) == best and all(_fit(c, other) <= best for other in others)}
    return found if len(set(map(_parts, found))) == 1 else set()


def _fit(cell: str, path: str) -> tuple[int, ...]:
    """In how many parts a cell agrees with a path, whether the extension does, and whether all parts do."""
    count = len(list(takewhile(bool, map(str.__eq__, _parts(cell), _parts(path)))))
    is_other_format = _extension(cell) not in ("", _extension(path))
    return count, not is_other_format, count == len(_parts(cell))


def _starts_anew(table: Table) -> bool:
    """Whether its onsets fail to rise, as they would through one recording."""
    key = time_column(table, "onset")
    onsets = [time for row in table.rows if key and (time := time_value(row[key])) is not None]
    return any(later <= earlier for earlier, later in pairwise(onsets))
