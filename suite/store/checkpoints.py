"""Checkpoints, in a folder or behind a URI such as s3://bucket/sweeps."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.tensors import Arrays, pack, unpack

# Of a checkpoint, a stored predictor keeps the arrays under these names.
PREDICTOR_PARTS = ("model", "attributes", "estimator", "features", "scaler", "context", "truth", "covariates")
OUT_OF_FOLD = "all/outputs"  # with `search.blend`: what the folds' models say of the windows they left out


class StorageError(OSError):
    """The disk is full or the storage out of reach. This is no trial's fault, so the sweep pauses."""


class Storage:
    """A flat set of named files."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._folder = None if "://" in location else Path(location)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self.location,)  # each node connects with its own credentials

    @cached_property
    def _remote(self) -> tuple[Any, str, Any]:
        """The file system, the root in it, and a selector of the files there."""
        from pyarrow.fs import FileSelector, FileSystem  # slow to import, and most runs have no use for it

        system, root = FileSystem.from_uri(self.location)
        return system, root, FileSelector(root, allow_not_found=True)

    def write(self, name: str, content: bytes) -> None:
        try:
            if self._folder:
                write_whole(self._folder / name, content, sync=False)
                return
            system, root, _ = self._remote
            if system.type_name == "local":
                system.create_dir(root)
            with system.open_output_stream(f"{root}/{name}") as stream:
                stream.write(content)
        except (OSError, ValueError) as error:
            raise StorageError(f"cannot write to {self.location}: {_cause(error)}") from error

    def read(self, name: str) -> bytes | None:
        try:
            if self._folder:
                return (self._folder / name).read_bytes()
            system, root, _ = self._remote
            with system.open_input_stream(f"{root}/{name}") as stream:
                return stream.read()
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            raise StorageError(f"cannot read from {self.location}: {_cause(error)}") from error

    def delete(self, name: str) -> None:
        with suppress(OSError):  # what is left is swept up when the sweep next starts or ends
            if self._folder:
                (self._folder / name).unlink()
            else:
                system, root, _ = self._remote
                system.delete_file(f"{root}/{name}")

    def names(self) -> list[str]:
        if self._folder:
            return [path.name for path in self._folder.glob("*")]
        system, _, files = self._remote
        return [info.base_name for info in system.get_file_info(files)]


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


class Checkpoints(Storage):
    """They are not forced to disk: a checksum finds the damaged ones, and those are trained again."""

    def save(self, name: str, arrays: Arrays) -> None:
        self.write(name, pack(arrays, {}))

    def load(self, name: str) -> Arrays | None:
        """None when the checkpoint is missing or damaged."""
        try:
            return unpack(self.read(name) or b"")[0]
        except ValueError:
            return None

    def require(self, name: str) -> Arrays:
        """One that was found sound a moment ago."""
        if (arrays := self.load(name)) is None:
            raise StorageError(f"the checkpoint {name} has gone from {self.location}")
        return arrays
