"""MATLAB files up to version 7, through SciPy. Version 7.3 is HDF5."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO

import scipy

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import VARIABLES, check_packing, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.containers.tree import Variable, walk

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of data elements
_OF_VALUES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17  # classes of matrices
# How many elements follow the flags of a cell array, a struct, an object, a sparse matrix and a function.
_ELEMENTS = {1: 2, 2: 4, 3: 5, _SPARSE: 5, 16: 2}
_DEEPEST = 200  # that SciPy is given. FieldTrip's history goes deeper than any tree, and is then left out
_CHUNK_BYTES = 1 << 14


def variables(source: Source) -> Iterator[Variable]:
    with source.open() as file, warnings.catch_warnings(action="ignore"):
        header = file.read(_HEADER_BYTES)
        if order := {b"IM": "<", b"MI": ">"}.get(header[-2:]):
            contents: dict[str, object] = {}
            for single in _single_variables(source, file, header, order):
                contents |= scipy.io.loadmat(single)
        else:  # version 4 has only plain matrices
            file.seek(0)
            check_size(source, sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(file)))
            contents = scipy.io.loadmat(file)
    return walk(source, (), {name: value for name, value in contents.items() if not name.startswith("__")})


def _single_variables(source: Source, file: IO[bytes], header: bytes, order: str) -> Iterator[io.BytesIO]:
    """Each as a file of its own, unpacked and checked: SciPy believes any size or depth, and can crash."""
    stored, unpacked = file.seek(0, 2), 0
    file.seek(_HEADER_BYTES)
    while len(tag := file.read(8)) == 8 and any(tag):
        kind, size = struct.unpack(f"{order}II", tag)
        single, unpacker = io.BytesIO(), zlib.decompressobj()
        single.write(header if kind == _COMPRESSED else header + tag)
        for done in range(0, size, _CHUNK_BYTES):
            if not (chunk := file.read(min(_CHUNK_BYTES, size - done))):
                raise _damaged(source)
            single.write(unpacker.decompress(chunk) if kind == _COMPRESSED else chunk)
            check_packing(source, unpacked + single.tell(), stored)
        _check_elements(source, single.getbuffer(), order)
        unpacked += single.tell()
        single.seek(0)
        yield single


def _check_elements(source: Source, data: memoryview, order: str) -> None:
    """Go through the matrices within each other, as SciPy will."""
    at, ends, count = _HEADER_BYTES, [len(data) + 1], 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        while at >= ends[-1]:
            ends.pop()
        if kind != _MATRIX:
            if any(data[at:]):
                raise _damaged(source)
            return
        ends.append(min(at + 8 + size, len(data)))
        if len(ends) > _DEEPEST or (count := count + 1) > 4 * VARIABLES:
            raise DataError(f"{source}: is nested more than {_DEEPEST} deep, or has too many variables")
        at = _past_own_elements(source, data, at + 8, order) if size else at + 8


def _past_own_elements(source: Source, data: memoryview, at: int, order: str) -> int:
    """A matrix has flags, a shape, a name and its values. Those of cells and structs are further matrices."""
    if at + 24 > len(data):
        raise _damaged(source)
    (flags,), at = struct.unpack_from(f"{order}I", data, at + 8), at + 16
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    for index in range(_ELEMENTS.get(kind, 3) + is_complex):
        code, size = struct.unpack_from(f"{order}II", data, at) if at + 8 <= len(data) else (0, 0)
        is_small = code >> 16  # then its values lie within its tag
        if code & 0xFFFF not in _OF_VALUES or (not is_small and at + 8 + size > len(data)):
            raise _damaged(source)
        if index == 0 and kind != _OPAQUE:
            if is_small or not 8 <= size <= 128:
                raise _damaged(source)
            shape = struct.unpack_from(f"{order}{size // 4}I", data, at + 8)
            check_size(source, 8 * math.prod(shape) * (kind != _SPARSE))
            if kind != _SPARSE and math.prod(shape) > max(len(data) - at, 1024):
                raise DataError(f"{source}: a variable claims the shape {shape}, and holds less than that")
        at += 8 if is_small else 8 + size + -size % 8
    return at


def _damaged(source: Source) -> DataError:
    return DataError(f"{source}: is damaged or cut off")
