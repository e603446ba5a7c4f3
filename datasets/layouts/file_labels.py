"""Labels for whole files, from any column of the manifest or of participants.tsv."""

from dataclasses import replace

from eegtune.datasets.files.tables import Table, read_table
from eegtune.datasets.files.times import squash
from eegtune.datasets.layouts.manifest import Manifest, unread_columns
from eegtune.datasets.signals.labels import is_blank, is_word, normalise_label, not_a_number

UNLABELLED = "?"


def for_label_column(manifest: Manifest, column: str | None) -> Manifest:
    """A column of participants.tsv goes before the labels that a layout has found by itself."""
    if (
        column
        and manifest.unlabelled
        and find_column(manifest, column)
        and not _in_label_files(manifest, column)
    ):
        return replace(manifest, entries=manifest.unlabelled, notes=[])
    return manifest


def with_file_labels(manifest: Manifest, column: str | None, target: str, of_numbers: str | None) -> Manifest:
    """For a value or a rank, a blank leaves a file unlabelled. For classes, a row's own label is kept."""
    entries, is_scale = manifest.entries, target in ("value", "ordinal")
    places = [f"{manifest.path}, line {line}" for line in manifest.table.lines] if manifest.table else []
    is_open = is_scale or not any(entry.label or entry.annotations for entry in entries)
    if column and is_open and (found := find_column(manifest, column)):
        table, key, rows = found
        cells = ["" if row is None else normalise_label(table.rows[row][key]) for row in rows]
        labels = [UNLABELLED if is_blank(cell) else cell for cell in cells]
        entries = [
            replace(each, label=label, annotations=None) for each, label in zip(entries, labels, strict=True)
        ]
        places = [f"{table.path}, line {table.lines[row or 0]}" for row in rows]
        is_own = table is manifest.table
        notes = unread_columns(table, key, *manifest.covariate_columns) if is_own else manifest.notes
        note = f"each file's label is in column {column!r} of {table.path.name}"
        manifest = replace(manifest, notes=[*notes, note], label_column=column)
    if is_scale and any(entry.label for entry in entries):
        entries = [
            each if each.label or each.annotations else replace(each, label=UNLABELLED) for each in entries
        ]
    for entry, place in zip(entries, places or [entry.name for entry in entries], strict=True):
        if of_numbers and entry.label and is_word(entry.label):
            raise not_a_number(place, entry.label, of_numbers)
    return replace(manifest, entries=entries, table=None)


def _in_label_files(manifest: Manifest, column: str) -> bool:
    first = manifest.entries[0].annotations
    return bool(first and _key(read_table(first, ("onset", column), manifest.encoding), column))


def find_column(manifest: Manifest, wanted: str) -> tuple[Table, str, list[int | None]] | None:
    """The table that has it, its key there, and each entry's row."""
    if manifest.table and (key := _key(manifest.table, wanted)):
        return manifest.table, key, list(range(len(manifest.entries)))
    path = (manifest.path if manifest.path.is_dir() else manifest.path.parent) / "participants.tsv"
    if not path.is_file():
        return None
    table = read_table(path, ("participant_id", wanted), manifest.encoding)
    if not ((key := _key(table, wanted)) and "participant_id" in table.columns):
        return None
    rows = {row["participant_id"].removeprefix("sub-"): index for index, row in enumerate(table.rows)}
    return table, key, [rows.get(entry.subject.removeprefix("sub-")) for entry in manifest.entries]


def _key(table: Table, wanted: str) -> str | None:
    headings = zip(table.columns, table.header, strict=True)
    return next((key for key, heading in headings if key and squash(heading) == squash(wanted)), None)
