"""HDF5, which NWB and MATLAB's version 7.3 are too. No link to another file is followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import h5py
import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import NESTING, VARIABLES, check_depth, check_packing, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.containers.tree import (
    Place,
    Variable,
    cell_array,
    cell_numbers,
    is_history,
    kind_of_values,
    text_array,
    walk,
)

_FEW_VALUES = 1024  # are read at once. For more, the file is opened again when they are asked for


def variables(source: Source) -> Iterator[Variable]:
    with _opened(source) as root:
        yield from _Walker(source, root).visit((), root)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    with source.open() as file, h5py.File(file, "r") as root:
        yield root


class _Walker:
    def __init__(self, source: Source, root: Any) -> None:
        self._source, self._root, self._size = source, root, root.id.get_filesize()
        self._is_matlab = "#refs#" in root or source.suffix in (".mat", ".set")
        self._seen: set[Any] = set()  # of what holds more, so that many ways to it do not multiply the work
        self._open: list[Any] = []

    def visit(self, place: Place, item: Any) -> Iterator[Variable]:
        check_depth(self._source, len(place))
        is_group = isinstance(item, h5py.Group)
        if is_group or (isinstance(item, h5py.Dataset) and self._is_matlab and _holds_references(item)):
            if item.id in self._open:  # it holds itself
                check_depth(self._source, NESTING + 1)
            if item.id not in self._seen:
                self._seen.add(item.id)
                self._open.append(item.id)
                yield from self._group(place, item) if is_group else self._cells(place, item)
                self._open.pop()
        elif isinstance(item, h5py.Dataset):
            yield from self._dataset(place, item)
        for key in () if self._is_matlab else item.attrs:
            yield from walk(self._source, (*place, key), _plain(item.attrs[key]))

    def _group(self, place: Place, group: Any) -> Iterator[Variable]:
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                raise DataError(f"{self._source}: {name!r} points into other files, which are not read")
            if isinstance(link, h5py.HardLink) and not name.startswith("#") and not is_history(name, group):
                yield from self.visit((*place, name), group[name])

    def _cells(self, place: Place, item: Any) -> Iterator[Variable]:
        """A cell array, or without a class, one field of an array of structs."""
        check_size(self._source, 1024 * item.size, 1024 * VARIABLES)
        references, is_field = np.asarray(item[()]).T, "MATLAB_class" not in item.attrs
        cells = []
        for numbers, reference in zip(cell_numbers(references.shape, 1), references.flat, strict=True):
            inner = (*place[:-1], *numbers, *place[-1:]) if is_field else (*place, *numbers)
            cells.append(list(self.visit(inner, self._root[reference])))
        yield from (each for cell in cells for each in cell) if is_field else cell_array(place, cells)

    def _dataset(self, place: Place, item: Any) -> Iterator[Variable]:
        if item.external or item.is_virtual:
            raise DataError(f"{self._source}: {item.name} points into other files, which are not read")
        if item.shape is None or (self._is_matlab and item.attrs.get("MATLAB_empty")):
            yield Variable.of(place, np.zeros(0))
            return
        check_size(self._source, item.nbytes)
        check_packing(self._source, item.size, self._size)
        if self._is_matlab and item.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = np.atleast_2d(np.asarray(item[()]).T)
            yield Variable.of(place, text_array(["".join(map(chr, row)) for row in rows]))
        elif item.size > _FEW_VALUES and kind_of_values(item.dtype) == "numbers":
            block = partial(_block, self._source, item.ref, self._is_matlab)
            shape = item.shape[::-1] if self._is_matlab else item.shape
            yield Variable(place, shape, "numbers", partial(block, ()), block)
        else:
            check_packing(self._source, item.nbytes, self._size)
            value = _plain(item[()])
            yield from walk(
                self._source, place, value.T if self._is_matlab and hasattr(value, "T") else value
            )


def _holds_references(item: Any) -> bool:
    return h5py.check_ref_dtype(item.dtype) is not None and not (item.external or item.is_virtual)


def _plain(value: Any) -> Any:
    """As NumPy's numbers or text, or a dictionary of a table's columns. None for what is neither."""
    array = np.asarray(value)
    if array.dtype.names:
        return {field: _plain(array[field]) for field in array.dtype.names}
    if array.dtype.kind not in "OS":
        return array
    cells = array.ravel().tolist()
    if not all(isinstance(cell, str | bytes) for cell in cells):
        return None
    texts = [cell.decode("utf-8", "replace") if isinstance(cell, bytes) else cell for cell in cells]
    return text_array(texts).reshape(array.shape)


def _block(source: Source, reference: Any, is_turned: bool, where: tuple[slice, ...]) -> np.ndarray:
    """MATLAB stores the axes in reverse."""
    with _opened(source) as root:
        item = root[reference]
        where = (*where, *[slice(None)] * (item.ndim - len(where)))
        array = np.asarray(item[where[::-1]].T if is_turned else item[where])
    return array.astype(np.uint8) if array.dtype == bool else array
