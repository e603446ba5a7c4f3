"""Data sets that are recognised from their folder."""

from pathlib import Path

from ..errors import DataError
from ..manifest import Manifest, read_manifest

LAYOUTS: dict = {}


def open_data(path: Path, encoding: str | None = None, *, need_subjects: bool = True) -> Manifest:
    path = path.expanduser().absolute()
    if not path.exists():
        raise DataError(f"{path}: no such file or folder")
    return read_manifest(path, encoding, need_subjects=need_subjects)
