"""The manifest: one row for each recording."""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from eegtune.datasets.annotations import LabelHints, Owner
from eegtune.datasets.errors import DataError, listing, reading, suggestion
from eegtune.datasets.files.sources import Source, archive_members, open_archive
from eegtune.datasets.files.tables import COLUMNAR, SPREADSHEETS, Table, read_table
from eegtune.datasets.files.text import decode, parse_number, unicode_encoding
from eegtune.datasets.formats import EXTENSIONS, FOLDERS
from eegtune.datasets.signals.labels import normalise_label

PARTS = ("train", "val", "test")
_PART_NAMES = {"training": "train", "validation": "val", "valid": "val", "dev": "val", "testing": "test"}
_COLUMNS = {
    "path": ("path", "file", "filename", "file_name", "filepath", "file_path"),
    "subject": ("subject", "subject_id", "participant", "participant_id", "patient", "patient_id"),
    "label": ("label", "class"),
    "annotations": ("annotations", "annotation", "events", "hypnogram"),
    "session": ("session", "session_id"),
    "site": ("site", "site_id", "hospital", "centre", "center"),
    "split": ("split",),
    "sfreq": ("sfreq",),
    "tmin": ("tmin",),
}
_TEXT = (".csv", ".tsv", ".txt")
_BINARY = (*SPREADSHEETS, *COLUMNAR)
_HEADINGS = [name for names in _COLUMNS.values() for name in names]
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "cp850",
    "mac_roman",
)


@dataclass(frozen=True, slots=True)
class ManifestRow:
    source: Source
    name: str  # relative to the manifest or the data set's folder
    subject: str
    label: str | None = None
    annotations: Path | None = None
    split: str | None = None
    sfreq: float | None = None  # serves if the file states none
    session: str | None = None
    site: str | None = None
    tmin: float | None = None  # where an array's epochs start, in seconds from their events
    covariates: tuple[str, ...] = ()  # its cells in the columns of `data.covariates`
    channel_files: tuple[tuple[str, Source], ...] = ()  # by name, if each channel has a file of its own
    person: str = ""  # if it is one of several in its file

    @property
    def owner(self) -> Owner:
        return Owner(str(self.source.path), self.subject, self.session or "")


@dataclass
class Manifest:
    path: Path
    entries: list[ManifestRow]
    channels: list[str] | None = None  # the default, for a data set whose records differ in their channels
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    people_unknown: bool = False  # files stand as subjects, though several may be of one person
    by_folders: bool = False  # its classes are the names of folders
    table: Table | None = None  # with a row for each entry, if it was read from one
    label_column: str | None = None  # where its entries' labels are from, if `data.label_column` chose that
    covariate_columns: list[str] = field(default_factory=list)  # those of `table`
    unlabelled: list[ManifestRow] | None = None  # all recordings, if the layout chose where labels are
    decided: dict[str, str] = field(default_factory=dict)  # the `data` keys that say what was guessed of it

    def label_hints(self, entry: ManifestRow, encoding: str | None, column: str | None) -> LabelHints:
        """What the reader of an entry's label file must know, given those two settings."""
        return LabelHints(
            encoding or self.encoding, column, *entry.owner, self._sharers.get(entry.annotations, ())
        )

    @cached_property
    def _sharers(self) -> dict[Path | None, list[Owner]]:
        found: dict[Path | None, list[Owner]] = {}
        for entry in self.entries:
            if entry.annotations:
                found.setdefault(entry.annotations, []).append(entry.owner)
        return found


def read_manifest(path: Path, encoding: str | None = None, *, need_subjects: bool = True) -> Manifest:
    suffix = Source(path).suffix
    if suffix in EXTENSIONS and suffix not in (*_TEXT, *_BINARY):
        raise DataError(f"{path}: is a recording, not a manifest. List it in a table: path, subject, label")
    with reading(path, "a manifest"):
        is_plain = encoding or suffix in _BINARY or unicode_encoding(Source(path).read_bytes())
    if is_plain:
        return _read(path, encoding, need_subjects)
    # Nothing in the file says which code page it is in, but only the right one spells the paths that exist.
    errors = []
    for page in _CODE_PAGES:
        try:
            manifest = _read(path, page, need_subjects)
        except DataError as error:
            errors.append(error)
        else:
            manifest.notes.append(
                f"{path.name}: is not Unicode and was read as {page}; if names look wrong, set data.encoding"
            )
            return manifest
    raise errors[0]


def _read(path: Path, encoding: str | None, need_subjects: bool) -> Manifest:
    table = read_table(path, _HEADINGS, encoding)
    entries = _entries(table, need_subjects)
    return Manifest(path, entries, encoding=encoding, notes=unread_columns(table), table=table)


def holds_labels(table: Table, column: str) -> bool:
    return column in (table.find(_COLUMNS["label"]), table.find(_COLUMNS["annotations"]))


def unread_columns(table: Table, *also_read: str) -> list[str]:
    """A note, if any column holds values that nothing reads."""
    read = {table.find(names) for names in _COLUMNS.values()} | set(also_read)
    unread = {
        key: heading
        for key, heading in zip(table.columns, table.header, strict=True)
        if key and key not in read and any(row[key] for row in table.rows)
    }
    if not unread:
        return []
    absent = [role for role, names in _COLUMNS.items() if not table.find(names)]
    near = next(filter(None, (suggestion(key, absent) for key in unread)), "")
    return [
        f"{table.path.name}: column {listing(unread.values())} is not used. "
        f"The columns that are read are {', '.join(_COLUMNS)}.{near}"
    ]


def is_manifest(path: str | os.PathLike[str]) -> bool:
    """Tell a list of recordings from a single recording.

    Args:
        path: A file or a folder.

    Returns:
        True for a manifest, and for a data set's folder or archive.

    Example:
        >>> is_manifest("recordings.csv"), is_manifest("night.edf")
    """
    path = Path(path)
    if path.is_dir():
        return path.suffix.lower() not in FOLDERS
    try:
        if (suffix := Source(path).suffix) == ".zip":
            return len(archive_members(path)) > 1
        if suffix not in (*_TEXT, *_BINARY):
            return False
        head = "path" if suffix in _BINARY else decode(Source(path).head(16384), path).casefold()
        mentioned = any(name in head for name in _COLUMNS["path"])
        return mentioned and read_table(path, _HEADINGS).find(_COLUMNS["path"]) is not None
    except (OSError, DataError):
        return False


def part_named(text: str) -> str | None:
    """train, val or test, however it is spelled."""
    return text.lower() if text.lower() in PARTS else _PART_NAMES.get(text.lower())


def _entries(table: Table, need_subjects: bool) -> list[ManifestRow]:
    columns = {role: table.find(names) for role, names in _COLUMNS.items()}
    for role in ("path", "subject") if need_subjects else ("path",):
        if columns[role] is None:
            raise DataError(
                f"{table.path}: has no `{role}` column, only {listing(table.header)}. A manifest has the "
                "columns path, subject, and label or annotations"
            )
    if not table.rows:
        raise DataError(f"{table.path}: lists no recordings")
    has_split = columns["split"] is not None and any(row[columns["split"]] for row in table.rows)
    entries = []
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = {role: row[column] if column else "" for role, column in columns.items()}
        if not need_subjects:
            cells["subject"] = cells["subject"] or cells["path"]
        entries.append(_entry(table.path, f"{table.path}, line {line}", cells, has_split and need_subjects))
    return entries


def _entry(manifest: Path, place: str, cells: dict[str, str], has_split: bool) -> ManifestRow:
    for role in ("path", "subject"):
        if not cells[role]:
            raise DataError(f"{place}: `{role}` is empty")
    if cells["label"] and cells["annotations"]:
        raise DataError(f"{place}: has both a label and annotations; give one")
    split = part_named(cells["split"])
    if has_split and split is None:
        raise DataError(f"{place}: `split` is {cells['split']!r}; it must be train, val or test")
    sfreq = parse_number(cells["sfreq"])
    if cells["sfreq"] and not (sfreq and sfreq > 0):
        raise DataError(f"{place}: `sfreq` is {cells['sfreq']!r}, not a rate in Hz")
    tmin = parse_number(cells["tmin"])
    if cells["tmin"] and tmin is None:
        raise DataError(f"{place}: `tmin` is {cells['tmin']!r}, not a time in seconds")
    return ManifestRow(
        source=_source(manifest, place, cells["path"]),
        name=cells["path"].replace("\\", "/"),
        subject=cells["subject"],
        label=normalise_label(cells["label"]) or None,
        annotations=_locate(manifest, place, cells["annotations"]) if cells["annotations"] else None,
        split=split if has_split else None,
        sfreq=sfreq,
        session=cells["session"] or None,
        site=cells["site"] or None,
        tmin=tmin,
    )


def _source(manifest: Path, place: str, written: str) -> Source:
    """A path may lead into a zip archive, as if that were a folder."""
    inside = re.fullmatch(r"(?is)(.*?\.zip)/(.+)", written.replace("\\", "/"))
    if not inside or (manifest.parent / inside[1]).is_dir():
        return Source(_locate(manifest, place, written))
    archive = _locate(manifest, place, inside[1])
    if inside[2] not in open_archive(archive).NameToInfo:
        raise DataError(f"{place}: {archive.name} has no entry {inside[2]!r}")
    return Source(archive, inside[2])


def _locate(manifest: Path, place: str, written: str) -> Path:
    """The file that a cell names. As on Windows, slashes lean either way and letter case is forgiven."""
    path = manifest.parent / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 (it never raises)
    try:
        if path.is_file() or (path.suffix.lower() in FOLDERS and path.is_dir()):
            return path
        if path.suffix.lower() not in EXTENSIONS and (header := Path(f"{path}.hea")).is_file():
            return header
        found = Path(path.anchor)
        for part in path.parts[1 if path.anchor else 0 :]:
            if not (found / part).exists():
                names = [child.name for child in found.iterdir()]
                alike = [name for name in names if _fold(name) == _fold(part)]
                if len(alike) != 1:
                    raise DataError(f"{place}: {written!r} does not exist ({path}).{suggestion(part, names)}")
                part = alike[0]
            found /= part
    except OSError as error:
        raise DataError(f"{place}: {written[:200]!r} cannot be opened: {error.strerror}") from error
    if not found.is_file():
        raise DataError(f"{place}: {written!r} is a folder, not a file")
    return found


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
