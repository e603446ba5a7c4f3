"""A file to read: on disk or inside a zip archive, and perhaps packed with gzip."""

import gzip
import hashlib
import io
import re
import zipfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from eegtune.datasets.errors import DataError, listing, reading
from eegtune.datasets.files.limits import TEXT_BYTES, check_packing, check_size

_PACKED_FORMATS = (".fif.gz", ".xdf.gz")  # their own libraries unpack them
_LEADS_OUT = re.compile(r"^([/\\]|[A-Za-z]:)|(^|[/\\])\.\.([/\\]|$)")
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True, slots=True)
class Source:
    """Archives are read in memory and never unpacked, so no entry's name can reach the disk."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def suffix(self) -> str:
        """The extension in lower case. That of `a.csv.gz` is `.csv`."""
        return _suffix(self._name)

    @property
    def _name(self) -> str:
        return (self.member or self.path.name).lower()

    @property
    def _is_gzipped(self) -> bool:
        return self._name.endswith(".gz") and not self._name.endswith(_PACKED_FORMATS)

    @property
    def is_packed(self) -> bool:
        return bool(self.member) or self._is_gzipped

    def inner(self) -> "Source":
        """The one file in a zip archive. Any other file is itself."""
        if self.member or self.suffix != ".zip":
            return self
        for name in open_archive(self.path).namelist():
            _check_name(self.path, name)
        names = archive_members(self.path)
        if len(names) != 1:
            raise DataError(
                f"{self}: holds {len(names)} files ({listing(names, 5)}), not one. Name one as you would in "
                f"a folder: {self.path.name}/{next(iter(names), 'NAME')}"
            )
        return Source(self.path, names[0])

    def on_disk(self) -> Path:
        """The path, for a reader that needs one."""
        if self.is_packed:
            raise DataError(f"{self}: cannot be read from inside an archive; unpack it first")
        return self.path

    def open(self) -> BinaryIO:
        return io.BytesIO(self.read_bytes()) if self.is_packed else self.path.open("rb")

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def read_bytes(self) -> bytes:
        if self._is_gzipped:
            return _gunzip(self, self.stamp())
        if not self.member:
            check_size(self, self.path.stat().st_size, TEXT_BYTES)
        with self._as_stored() as file:
            return file.read()

    def _as_stored(self) -> BinaryIO:
        if self.member:
            return io.BytesIO(_unpack(open_archive(self.path), self.member))
        return self.path.open("rb")

    def stamp(self) -> str:
        """Changes whenever the file may have, and costs no reading."""
        with reading(self, "a file"):
            status = self.path.stat()
        return f"{self}|{status.st_size}|{status.st_mtime_ns}|{status.st_ctime_ns}"

    def digest(self) -> str:
        with reading(self, "a file"), self._as_stored() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]  # type: ignore[call-overload]


@lru_cache(maxsize=256)
def _suffix(name: str) -> str:
    return (
        next(filter(name.endswith, _PACKED_FORMATS), None) or PurePosixPath(name.removesuffix(".gz")).suffix
    )


def open_archive(path: Path) -> zipfile.ZipFile:
    """An archive, kept open between calls: the index of a large one takes seconds to read."""
    with reading(path, "a zip archive"):
        return _open_archive(path, Source(path).stamp())


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def archive_members(path: Path) -> list[str]:
    """The files in an archive, without hidden ones and those that lead out of it."""
    names = (
        name
        for name in open_archive(path).namelist()
        if not name.endswith("/") and not _LEADS_OUT.search(name)
    )
    return sorted(name for name in names if not any(map(is_hidden, name.removeprefix("./").split("/"))))


def check_entry(name: object, entry: zipfile.ZipInfo) -> None:
    """An entry never gives more bytes than it claims."""
    check_packing(name, entry.file_size, entry.compress_size)


@lru_cache(maxsize=2)
def _open_archive(path: Path, _stamp: str) -> zipfile.ZipFile:
    return zipfile.ZipFile(path)


def _check_name(archive: object, name: str) -> None:
    if _LEADS_OUT.search(name):
        raise DataError(f"{archive}: its entry {name[:200]!r} leads out of the archive, so it is not read")


@lru_cache(maxsize=1)
def _gunzip(source: Source, _stamp: str) -> bytes:
    """gzip states no size that can be trusted, so the limits are checked on the way."""
    unpacked = io.BytesIO()
    with reading(source, "gzip"), source._as_stored() as stored, gzip.open(stored) as file:
        while chunk := file.read(_CHUNK_BYTES):
            unpacked.write(chunk)
            check_size(source, unpacked.tell(), TEXT_BYTES)
            check_packing(source, unpacked.tell(), stored.tell())
    return unpacked.getvalue()


@lru_cache(maxsize=1)  # an entry is read twice in a row, for its samples and for its digest
def _unpack(archive: zipfile.ZipFile, member: str) -> bytes:
    if member not in archive.NameToInfo:
        raise DataError(f"{archive.filename}: has no entry {member!r}")
    _check_name(archive.filename, member)
    size = archive.getinfo(member).file_size
    check_size(f"{archive.filename}/{member}", size, TEXT_BYTES)
    check_entry(f"{archive.filename}/{member}", archive.getinfo(member))
    with archive.open(member) as file:
        return file.read(size)
