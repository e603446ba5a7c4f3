"""A size-bounded cache of folders that many processes share.

An entry is `ROOT/kind/key`. Beside it lie its lock and a folder with one empty file for each process that
uses it; that folder's modification time is the entry's last use. It also holds the entry's inventory.
"""

import errno
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.inventory import is_intact, write_inventory
from eegtune.datasets.files.limits import GB, in_units
from eegtune.datasets.files.owners import is_alive, own_mark

DEFAULT_GB = 50.0
_USERS = ".eegtune-users"
_PARTIAL = ".partial"
_INVENTORY = "inventory.json"
_ELSEWHERE = "set EEGTUNE_CACHE to a folder on a larger disk"


def cache_root() -> Path:
    """`EEGTUNE_CACHE`, else the user's cache folder."""
    if chosen := os.environ.get("EEGTUNE_CACHE"):
        return Path(chosen).expanduser().absolute()
    return user_cache_path("eegtune")


def scratch_folder() -> Path | None:
    """For large temporary files: the cache's if it can, because the system's is often in memory."""
    return cache_root() if os.access(cache_root(), os.W_OK) else None


def make_key(*parts: object) -> str:
    """A key for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def cached_folder(kind: str, key: str, build: Callable[[Path], object]) -> Path:
    """Return an entry's folder, first calling `build` to fill it if it is not there or is damaged.

    One process builds while the others wait, and the folder appears whole or not at all. It is safe from
    eviction until this process ends or calls `release`.
    """
    if not all(re.fullmatch(r"\w[\w.=+-]*", part) for part in (kind, key)):
        raise ValueError(f"a cache entry's kind and key must be plain names, not {kind!r} and {key!r}")
    limit = _limit_bytes()
    _clear_abandoned()
    folder = cache_root() / kind / key
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = _lock(folder).acquire()
    except OSError as error:
        raise DataError(
            f"{cache_root()}: the cache cannot be written ({error.strerror}); "
            "set EEGTUNE_CACHE to another folder"
        ) from error
    with lock, _naming_a_full_disk():
        _claim(folder)
        is_built = not is_intact(folder, _beside(folder, _USERS) / _INVENTORY)
        if is_built:
            _build(folder, build)
    if is_built:
        _evict(limit)
    return folder


def is_being_built(kind: str, key: str) -> bool:
    """By another process, for which `cached_folder` would wait."""
    return _beside(cache_root() / kind / key, _PARTIAL).exists()


def _build(folder: Path, build: Callable[[Path], object]) -> None:
    _discard(folder)
    partial = _beside(folder, _PARTIAL)
    try:
        partial.mkdir()
        build(partial)
        write_inventory(partial, _beside(folder, _USERS) / _INVENTORY)
        partial.rename(folder)
    except BaseException:
        _remove(folder)
        raise


def check_room(size: float, what: str, advice: str | None = None) -> None:
    """While an entry is being built, refuse to write more bytes than the cache's disk has free."""
    free = shutil.disk_usage(cache_root()).free
    if size > free:
        raise DataError(
            f"{what} need about {in_units(size)}, and the cache, {cache_root()}, has {in_units(free)} free. "
            f"Make room there, or {_ELSEWHERE}{f'. {advice}' if advice else ''}"
        ) from OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))  # so a sweep pauses, as for a full disk


@contextmanager
def _naming_a_full_disk() -> Iterator[None]:
    """A reader may have taken the failure of a write for a fault of the recording."""
    try:
        yield
    except (OSError, DataError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        is_full = isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT)
        if not is_full or _ELSEWHERE in str(error):
            raise
        raise DataError(
            f"{cache_root()}: the cache's disk is full, or your quota is. Make room there, or {_ELSEWHERE}"
        ) from cause


def release(folder: Path) -> None:
    """Say that this process no longer needs an entry, so that it may be evicted."""
    _own_claim(folder).unlink(missing_ok=True)
    _mark_used(folder)


def _limit_bytes() -> float:
    text = os.environ.get("EEGTUNE_CACHE_GB")
    try:
        return (float(text) if text else DEFAULT_GB) * GB
    except ValueError:
        raise DataError(f"EEGTUNE_CACHE_GB must be a number of gigabytes, not {text!r}") from None


def _beside(folder: Path, ending: str) -> Path:
    return folder.with_name(folder.name + ending)


def _lock(folder: Path) -> FileLock:
    return FileLock(_beside(folder, ".lock"))


def _own_claim(folder: Path) -> Path:
    return _beside(folder, _USERS) / own_mark()


def _claim(folder: Path) -> None:
    claim = _own_claim(folder)
    claim.parent.mkdir(exist_ok=True)
    claim.touch()
    _mark_used(folder)


def _mark_used(folder: Path) -> None:
    with suppress(OSError):
        now = time.time_ns()  # finer than the file system's own clock
        os.utime(_beside(folder, _USERS), ns=(now, now))


def _in_use(folder: Path) -> bool:
    return any(is_alive(claim.name, claim) for claim in _beside(folder, _USERS).glob("*@*"))


def _discard(folder: Path) -> None:
    """Delete an entry's files. It is renamed first, so an interruption cannot leave half of it in use."""
    partial = _beside(folder, _PARTIAL)
    shutil.rmtree(partial, ignore_errors=True)
    with suppress(FileNotFoundError):
        folder.rename(partial)
    shutil.rmtree(partial, ignore_errors=True)


def _remove(folder: Path) -> None:
    _discard(folder)
    shutil.rmtree(_beside(folder, _USERS), ignore_errors=True)


def _clear_abandoned() -> None:
    """Delete what dead builders left behind. A live one holds its entry's lock."""
    for partial in cache_root().glob(f"*/*{_PARTIAL}"):
        folder = partial.with_name(partial.name.removesuffix(_PARTIAL))
        if _beside(folder, _USERS).is_dir():  # or else it is not the cache's
            with suppress(Timeout, OSError), _lock(folder).acquire(timeout=0):
                shutil.rmtree(partial)


def _evict(limit: float) -> None:
    """Delete the claims on entries that are gone, then the least recently used entries until the rest fit."""
    entries = []
    for users in cache_root().glob(f"*/*{_USERS}"):
        folder = users.with_name(users.name.removesuffix(_USERS))
        with suppress(OSError):
            size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            entries.append((users.stat().st_mtime_ns, size, folder))
    total = sum(size for _, size, _ in entries)
    for _, size, folder in sorted(entries):
        if total <= limit and folder.is_dir():
            continue
        with suppress(Timeout, OSError), _lock(folder).acquire(timeout=0):
            if not folder.is_dir() or (total > limit and not _in_use(folder)):
                _remove(folder)
                total -= size
