"""Building the layers of `models/compiled` for this CPU on first use, and checking the build against torch.

`python -m eegtune.suite.training.compiling` says whether that works on a machine, and if not, why.
"""

import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from eegtune.datasets.files.cache import cache_root, make_key
from eegtune.models.compiled.library import source, typed
from eegtune.suite.training.shortcuts import is_allowed

FLAGS = (
    "-O2",
    "-march=native",
    "-fopenmp-simd",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-trapping-math",
)
WIDE = "-mprefer-vector-width=512"
SECONDS = 120  # for the compiler


class Build(NamedTuple):
    """The checked library, or why there is none. `analysis/compiled.py` has the words for `state`."""

    state: str
    library: ctypes.CDLL | None = None
    fault: str = ""


def compiled_layers() -> Build:
    return _checked_build() if is_allowed("compiled") else Build("switched-off")


def build_layers() -> None:
    """Ahead of their use, and without torch. If this fails, whoever uses them says so."""
    if is_allowed("compiled") and _compiler():
        with suppress(OSError, subprocess.SubprocessError):
            _library_file()


@functools.cache
def _checked_build() -> Build:
    from eegtune.models.compiled.check import disagreement  # imports torch

    if not _compiler():
        return Build("no-compiler")
    try:
        path = _library_file()
        library = _load(path)
    except (OSError, AttributeError, subprocess.SubprocessError) as error:
        return Build("build-failed", fault=getattr(error, "stderr", None) or str(error))
    passed = path.with_suffix(f".passed-{make_key(_checksum(path), version('torch'))}")
    if not passed.exists():
        if fault := disagreement(library):
            return Build("wrong-build", fault=fault)
        with suppress(OSError):
            passed.touch()
    return Build("compiled", library)


def _compiler() -> list[str] | None:
    try:
        command = shlex.split(os.getenv("CC", "")) or ["cc"]
    except ValueError:
        return None
    return command if sys.platform != "win32" and shutil.which(command[0]) else None


def _library_file() -> Path:
    """Nodes may share a cache, so its key has all that the compiler knows of itself and of this CPU."""
    compiler = [*(_compiler() or ()), *FLAGS]
    target = _run([*compiler, "-dM", "-E"], "")
    compiler += [WIDE] * ("__AVX512F__" in target)
    path = cache_root() / "layers" / f"{make_key(source(), compiler, target)}.so"
    if not _is_whole(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock"), timeout=SECONDS):
            if not _is_whole(path):
                new = path.with_suffix(".new")  # since another process may have the old one loaded
                _run([*compiler, "-shared", "-fPIC", "-o", str(new)], source(), "-lm")
                path.with_suffix(".sha256").write_text(_checksum(new), "ascii")
                new.replace(path)
    return path


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _is_whole(path: Path) -> bool:
    """Loading a truncated library would kill the process."""
    try:
        return path.with_suffix(".sha256").read_bytes() == _checksum(path).encode()
    except FileNotFoundError:
        return False


def _load(path: Path) -> ctypes.CDLL:
    """Flags such as -ffast-math make a library set the CPU's rounding as it loads, which is undone here."""
    system, rounding = ctypes.CDLL(None), ctypes.create_string_buffer(1024)
    system.fegetenv(rounding)
    try:
        return typed(ctypes.CDLL(str(path)))
    finally:
        system.fesetenv(rounding)


def _run(command: list[str], text: str, *libraries: str) -> str:
    arguments = [*command, "-x", "c", "-", *libraries]
    return subprocess.run(
        arguments, input=text, capture_output=True, encoding="utf-8", check=True, timeout=SECONDS
    ).stdout


if __name__ == "__main__":
    build = compiled_layers()
    print(f"{build.state}\n{build.fault}".strip())
    sys.exit(build.library is None)
