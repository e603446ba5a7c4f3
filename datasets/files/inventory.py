"""A list of a folder's files with their sizes and checksums, by which damage to them is found later."""

import json
import zlib
from pathlib import Path

_ALWAYS_READ_BYTES = 4 << 20  # a larger file is read again only if its time of modification has changed
_CHUNK_BYTES = 4 << 20


def write_inventory(folder: Path, inventory: Path) -> None:
    files = {file.name: (file.stat(), _checksum(file)) for file in folder.iterdir()}
    listed = {name: [status.st_size, status.st_mtime_ns, crc] for name, (status, crc) in files.items()}
    inventory.write_text(json.dumps(listed), encoding="ascii")


def is_intact(folder: Path, inventory: Path) -> bool:
    """Whether the folder still holds just the files that were listed. Without a readable list it does not."""
    try:
        listed = json.loads(inventory.read_bytes())
        return {file.name for file in folder.iterdir()} == set(listed) and all(
            _is_same(folder / name, *facts) for name, facts in listed.items()
        )
    except (OSError, ValueError, TypeError):
        return False


def _is_same(file: Path, size: int, modified: int, checksum: int) -> bool:
    status = file.stat()
    is_untouched = size > _ALWAYS_READ_BYTES and status.st_mtime_ns == modified
    return status.st_size == size and (is_untouched or _checksum(file) == checksum)


def _checksum(file: Path) -> int:
    crc = 0
    with file.open("rb") as opened:
        while chunk := opened.read(_CHUNK_BYTES):
            crc = zlib.crc32(chunk, crc)
    return crc
