"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import math
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import IO

import numpy as np
from numpy.lib import format as npy

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import check_packing, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats import OWN_READER
from eegtune.datasets.formats.containers.tree import Variable, kind_of_values, walk

BARE = "array"  # the name of a file's only array, if it has none
_PICKLED = f"holds pickled objects, which are never loaded. {OWN_READER}"


def variables(source: Source) -> Iterator[Variable]:
    if source.suffix != ".npz":
        with source.open() as file:
            if _header(source, file)[1].hasobject:
                raise DataError(f"{source}: {_PICKLED}")
        array = np.load(source.open()) if source.is_packed else np.load(source.path, mmap_mode="r")
        yield from walk(source, () if array.dtype.names else (BARE,), array)
        return
    with source.open() as file, zipfile.ZipFile(file) as archive:
        stored = sum(entry.compress_size for entry in archive.infolist())
        for entry in archive.infolist():
            if not entry.filename.endswith(".npy"):
                continue
            with archive.open(entry) as member:
                shape, dtype = _header(source, member)
            check_packing(source, math.prod(shape) * dtype.itemsize, stored)
            place, load = tuple(entry.filename[:-4].split("/")), partial(_load_entry, source, entry.filename)
            if dtype.hasobject:
                yield Variable.unread(place, f"{entry.filename[:-4]!r} {_PICKLED}", shape)
            elif dtype.kind in "iufUS":
                yield Variable(place, shape, kind_of_values(dtype), cache(load))
            else:
                yield from walk(source, place, load())


def _header(source: Source, file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    check_size(source, math.prod(shape) * dtype.itemsize)
    return shape, dtype


def _load_entry(source: Source, entry: str) -> np.ndarray:
    with source.open() as file, zipfile.ZipFile(file) as archive, archive.open(entry) as member:
        return npy.read_array(member, allow_pickle=False)
