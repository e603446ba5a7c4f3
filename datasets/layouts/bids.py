"""The Brain Imaging Data Structure, for EEG and intracranial EEG."""

from dataclasses import replace
from pathlib import PurePosixPath

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.tables import read_table
from eegtune.datasets.layouts.contents import Folder
from eegtune.datasets.layouts.manifest import Manifest, ManifestRow
from eegtune.datasets.signals.labels import normalise_label

_RECORDING = r"(sub-[^_]+)(_.*)?_i?eeg\.(edf|bdf|vhdr|set|fif|mefd|nwb)"
# Formats that BIDS does not allow. If there are only such, they are read, or refused by name.
_OTHER_RECORDING = r"(sub-[^_]+)(_.*)?_i?eeg\.(?!json$|vmrk$|fdt$)[\w.]+"
_NOT_RAW = {"derivatives", "sourcedata", "code"}


def find(folder: Folder) -> Manifest | None:
    """Labels come from events.tsv. Without any, from the task, or else from the participants' `group`."""
    subjects = {
        name: match[1]
        for name, match in folder.matching(_RECORDING) or folder.matching(_OTHER_RECORDING)
        if not _NOT_RAW.intersection(name.split("/")) and match[1] in (*name.split("/"), folder.path.name)
    }
    if not subjects:
        return None
    tables = [name for name, _ in folder.matching(r"(.*_)?events\.tsv")]
    events = {name: nearest_sidecar(name, tables) for name in subjects}
    sites = _participants(folder, "site")

    def row(name: str) -> ManifestRow:
        session = next((entity[4:] for entity in _entities(name) if entity.startswith("ses-")), None)
        return ManifestRow(
            folder.source(name), name, subjects[name], session=session, site=sites.get(subjects[name])
        )

    if any(events.values()):
        entries = [
            replace(row(name), annotations=folder.source(table).on_disk())
            for name, table in events.items()
            if table
        ]
        without = [name for name, table in events.items() if not table]
        return Manifest(
            folder.path,
            entries,
            notes=[f"left out for want of events.tsv: {listing(without)}"] if without else [],
            unlabelled=list(map(row, subjects)),
        )
    labels, origin = _whole_file_labels(folder, subjects)
    entries = [replace(row(name), label=labels.get(name)) for name in subjects]
    notes = [f"there is no events.tsv, so labels come from {origin}"]
    return Manifest(folder.path, entries, notes=notes, unlabelled=list(map(row, subjects)))


def _entities(name: str) -> set[str]:
    return set(PurePosixPath(name).name.split("_")[:-1])


def nearest_sidecar(recording: str, tables: list[str]) -> str | None:
    """The nearest table at or above the recording whose entities are all the recording's too."""
    parents, entities = PurePosixPath(recording).parents, _entities(recording)
    fitting = [
        name for name in tables if _entities(name) <= entities and PurePosixPath(name).parent in parents
    ]
    return max(fitting, key=lambda name: (name.count("/"), len(name)), default=None)


def _whole_file_labels(folder: Folder, subjects: dict[str, str]) -> tuple[dict[str, str], str]:
    tasks = {
        name: entity[5:] for name in subjects for entity in _entities(name) if entity.startswith("task-")
    }
    if len(set(tasks.values())) > 1:
        return tasks, "the task in each file's name"
    if groups := _participants(folder, "group"):
        labels = {name: normalise_label(groups.get(subject, "?")) for name, subject in subjects.items()}
        return labels, "the `group` column of participants.tsv"
    return {}, "the recordings' own annotations"


def _participants(folder: Folder, column: str) -> dict[str, str]:
    """A column of participants.tsv by subject, as far as it is filled in."""
    if "participants.tsv" not in folder:
        return {}
    try:
        table = read_table(folder.source("participants.tsv").on_disk(), ("participant_id", column))
    except DataError:
        if column == "group":  # the labels depend on it; a site only adds a way to split
            raise
        return {}
    if not {"participant_id", column} <= set(table.columns):
        return {}
    return {row["participant_id"]: row[column] for row in table.rows if row[column] not in ("", "n/a")}
