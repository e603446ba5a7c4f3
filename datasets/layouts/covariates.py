"""Covariates: columns of the manifest or of participants.tsv that a model gets beside the signal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from eegtune.datasets.errors import DataError, listing, suggestion
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.layouts.file_labels import find_column
from eegtune.datasets.layouts.manifest import Manifest, holds_labels, unread_columns
from eegtune.datasets.signals.labels import is_blank, natural_order, normalise_label

Cells = tuple[str, ...]  # one recording's covariates as text, which is empty for a blank

MOST_LEVELS = 100


class Covariate(BaseModel, frozen=True):
    """One column, and how it becomes numbers."""

    name: str
    levels: list[str] | None = None  # None for a number
    has_blanks: bool = False

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "Covariate":
        """From its cells in the recordings that may be trained on."""
        distinct = {cell.casefold(): cell for cell in sorted(filter(None, cells), reverse=True)}.values()
        words = [cell for cell in distinct if parse_number(cell) is None]
        if not distinct:
            raise DataError(f"data.covariates: {name!r} is blank for every recording that is trained on")
        if words and len(distinct) - len(words) >= len(
            words
        ):  # then a word is more likely a slip than a category
            raise _no_number(name, words)
        if words and len(distinct) > MOST_LEVELS:
            raise DataError(
                f"data.covariates: {name!r} has {len(distinct)} different values, such as "
                f"{listing(words, 3)}, which are too many for categories. Group them, or leave it out"
            )
        return cls(
            name=name, levels=sorted(distinct, key=natural_order) if words else None, has_blanks="" in cells
        )

    @property
    def column_names(self) -> list[str]:
        own = [self.name] if self.levels is None else [f"{self.name}={level}" for level in self.levels]
        return own + [f"{self.name} is blank"] * self.has_blanks

    def is_stranger(self, cell: str) -> bool:
        """Whether it is a category that was not trained on."""
        return bool(cell and self.levels and cell.casefold() not in map(str.casefold, self.levels))

    def encode(self, cell: str) -> list[float]:
        """A blank is NaN, and so is a category that was not trained on."""
        is_known = bool(cell) and not self.is_stranger(cell)
        if not is_known:
            values = [np.nan] * len(self.levels or [self.name])
        elif self.levels:
            values = [float(cell.casefold() == level.casefold()) for level in self.levels]
        elif (number := parse_number(cell)) is not None and abs(number) < np.finfo(np.float32).max:
            values = [number]
        else:
            raise _no_number(self.name, [cell])
        return values + [float(not is_known)] * self.has_blanks


def _no_number(name: str, words: list[str]) -> DataError:
    return DataError(
        f"the covariate {name!r} holds numbers, but also {listing(words, 3)}. Write a plain number there, or "
        "leave it blank. If its values are categories, write them all as words"
    )


def column_names(covariates: Sequence[Covariate]) -> tuple[str, ...]:
    return tuple(name for covariate in covariates for name in covariate.column_names)


def encode(covariates: Sequence[Covariate], recordings: Sequence[Cells]) -> np.ndarray:
    """Recordings × `column_names`."""
    if not recordings or not all(recordings):
        raise DataError(
            f"this model needs the covariates {listing(each.name for each in covariates)}. List the "
            "recordings in a manifest that has those columns or, for arrays, use Predictor.with_covariates"
        )
    rows = (zip(covariates, cells, strict=True) for cells in recordings)
    return np.array([[value for each, cell in row for value in each.encode(cell)] for row in rows])


def strangers(covariates: Sequence[Covariate], recordings: Sequence[Cells]) -> list[str]:
    """A sentence for each covariate that has categories here which the model has not seen."""
    unseen = (
        (each, sorted({cells[index] for cells in recordings if each.is_stranger(cells[index])}))
        for index, each in enumerate(covariates)
    )
    return [
        f"the covariate {each.name!r} is {listing(new, 5)}, which counts as blank: the model knows only "
        f"{listing(each.levels or ())}"
        for each, new in unseen
        if new
    ]


def cells_of(covariates: Sequence[Covariate], values: Mapping[str, Any]) -> Cells:
    """From one person's values by name, where None is a blank."""
    names = [each.name for each in covariates]
    if set(values) != set(names):
        raise DataError(f"this model's covariates are {listing(names)}, not {listing(values)}")
    return tuple("" if values[name] is None else _cell(values[name]) for name in names)


def _cell(written: object) -> str:
    return "" if is_blank(text := normalise_label(written)) else text


def with_covariates(manifest: Manifest, names: Sequence[str]) -> Manifest:
    """Give each entry its cells."""
    columns, read, absent = [], [], dict[str, None]()
    for name in names:
        if not (found := find_column(manifest, name)):
            header = manifest.table.header if manifest.table else []
            raise DataError(
                f"{manifest.path}: the covariate {name!r} is no column of the manifest or of a "
                f"participants.tsv beside it.{suggestion(name, header)}"
            )
        table, key, rows = found
        if table is manifest.table:
            if holds_labels(table, key):
                raise DataError(f"{manifest.path}: the covariate {name!r} is the column of the labels")
            read.append(key)
        if all(row is None for row in rows):
            raise DataError(
                f"{table.path}: lists none of the subjects, such as {manifest.entries[0].subject!r}"
            )
        absent |= {
            entry.subject: None for entry, row in zip(manifest.entries, rows, strict=True) if row is None
        }
        columns.append(["" if row is None else _cell(table.rows[row][key]) for row in rows])
    if not columns:
        return manifest
    entries = [
        replace(entry, covariates=cells)
        for entry, cells in zip(manifest.entries, zip(*columns, strict=True), strict=True)
    ]
    notes = manifest.notes
    if table_of_rows := manifest.table:
        outdated = unread_columns(table_of_rows)
        notes = [*unread_columns(table_of_rows, *read), *(note for note in notes if note not in outdated)]
    if absent:
        notes = [
            *notes,
            f"participants.tsv has no row for {listing(absent)}, whose covariates there are blank",
        ]
    return replace(manifest, entries=entries, notes=notes, covariate_columns=read)
