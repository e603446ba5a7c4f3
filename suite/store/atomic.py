"""Writing a file so that a reader sees the old one or the new one, never a part."""

import json
import os
import re
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from eegtune.datasets.files.owners import is_alive, own_mark

_PART = re.compile(r"\..+\.[0-9a-f]{8}(?:-(?P<mark>\d+@.*))?\.part")


def write_whole(path: Path, content: bytes, *, sync: bool = True) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    _clear_once(path.parent)
    partial = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:8]}-{own_mark()}.part")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def clear_parts(folder: Path, is_locked: bool = False) -> None:
    """Delete the unfinished files that killed writers left in a folder.

    In a run's folder whose lock is held, those below it go too, and so do those that name no writer.
    """
    for file in (folder.rglob if is_locked else folder.glob)(".*.part"):
        if found := _PART.fullmatch(file.name):
            with suppress(OSError):
                if (is_locked and not found["mark"]) or not is_alive(found["mark"] or "", file):
                    file.unlink()


_clear_once = cache(clear_parts)


def write_json(path: Path, value: Any) -> None:
    write_whole(path, json.dumps(value, indent=1, allow_nan=False).encode() + b"\n")
