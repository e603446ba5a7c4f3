"""Labels in a file of named arrays: a vector, a matrix, MNE's events, or a table with times."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegtune.datasets.annotations import LabelFile, LabelHints, table
from eegtune.datasets.errors import DataError, NoLabels, refusal
from eegtune.datasets.files.limits import LABEL_BYTES, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import Table, cell_text, column_key
from eegtune.datasets.files.times import squash, time_heading
from eegtune.datasets.formats.codes import is_one_hot, labels_of, may_be_classes, mne_events, texts_of
from eegtune.datasets.formats.containers import open_tree
from eegtune.datasets.formats.containers.roles import LABELS, label_count
from eegtune.datasets.formats.containers.tree import Tree, Variable, gathered, total_size


def read(path: Path, hints: LabelHints) -> LabelFile:
    tree = open_tree(Source(path).inner())
    column = hints.column if hints.column and hints.column.isdecimal() else None
    name, found = _labels(tree, None if column else hints.column)
    check_size(path, 8 * total_size(found), LABEL_BYTES)
    if column:
        found = [own for each in found if (own := each.column(int(column)))]
        if not found:
            raise refusal(f"{path}: has no column {column} for data.label_column", {}, tree.outline())
    array = gathered(found)
    if events := mne_events(array):
        return LabelFile(events, "acquired")
    if array.shape[1:] == (2,) and _are_times(array[:, 0]):
        return _timed(tree, {"onset": _cells(array[:, 0])}, labels_of(str(path), array[:, 1]), hints)
    if array.squeeze().ndim == 2 and not (is_one_hot(array) or is_one_hot(array.T)):
        cause = f"{path}: labels of shape {array.shape} are neither a vector nor one-hot rows. "
        cause += "Name a column in data.label_column, counting from 1"
        turned = array if len(array) >= array.shape[1] else array.T
        likely = next((n for n, values in enumerate(turned.T, 1) if may_be_classes(values)), 1)
        raise refusal(cause, {"label_column": f"{name}.{likely}"}, tree.outline())
    labels = labels_of(str(path), array)
    if times := _times_beside(tree, found, len(labels), hints.onsets):
        return _timed(tree, times, labels, hints)
    return LabelFile(labels, column=hints.column)


def _are_times(values: np.ndarray) -> bool:
    """Whether numbers rise, and do not merely count the rows."""
    steps = np.diff(values.astype(float)) if values.dtype.kind in "iuf" else np.zeros(0)
    return len(steps) > 2 and steps.min() > 0 and steps.max() > 1


def _timed(tree: Tree, times: dict[str, list[str]], labels: list[str], hints: LabelHints) -> LabelFile:
    headings = [*times, "label"]
    keys = list(map(column_key, headings))
    rows = [dict(zip(keys, row, strict=True)) for row in zip(*times.values(), labels, strict=True)]
    timed = Table(Path(tree.name), headings, keys, rows, list(range(1, len(rows) + 1)))
    found = table.from_table(timed, LabelHints(of_numbers=hints.of_numbers))
    return replace(found, counts_from=int(tree.is_matlab))


def _labels(tree: Tree, wanted: str | None) -> tuple[str, list[Variable]]:
    """Those that `data.label_column` names, those of a usual name, or the only ones."""
    if wanted and (found := tree.find(wanted)):
        return wanted, found
    families = {path: own for path, own in tree.families.items() if total_size(own)}
    if not families:
        raise NoLabels(f"{tree.name}: holds no labels")
    usual = [
        path
        for name in (*LABELS, *map(squash, table.LABELS), *table.RARER_LABELS)
        for path, own in families.items()
        if squash(own[0].name) == name
    ]
    long = [path for path, own in families.items() if total_size(own) > 1 and not time_heading(own[0].name)]
    chosen = usual[:1] or long or list(families)
    if len(chosen) == 1 and not wanted:
        return chosen[0], families[chosen[0]]
    likely = [path for path in chosen if families[path][0].kind != "unread"]
    likely.sort(key=lambda path: (not may_be_classes(gathered(families[path])), -total_size(families[path])))
    fault = f"has no variable {wanted!r}" if wanted else "has no one variable that is the labels"
    keys = {"label_column": likely[0]} if likely else {}
    raise refusal(f"{tree.name}: {fault}. Name one in data.label_column", keys, tree.outline())


def _times_beside(tree: Tree, found: list[Variable], count: int, onsets: str | None) -> dict[str, list[str]]:
    """By heading, the variables in the labels' struct that are named as times, and as long as the labels."""
    beside = {
        str(own[0].place[-1]): own
        for own in tree.families.values()
        if own[0].place[:-1] == found[0].place[:-1] and own[0].place != found[0].place
        if time_heading(str(own[0].place[-1])) and sum(map(label_count, own)) == count > 1
    }
    if onsets and (stated := tree.find(onsets)):
        if total_size(stated) != count:
            raise DataError(f"{tree.name}: has {count} labels, but {total_size(stated)} in {onsets!r}")
        beside = {"onset": stated} | {key: own for key, own in beside.items() if key.lower() != "onset"}
    return {heading: _cells(gathered(own)) for heading, own in beside.items()}


def _cells(array: np.ndarray) -> list[str]:
    return texts_of(array) or [cell_text(value) for value in array.ravel().tolist()]
