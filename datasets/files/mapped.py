"""Reading rows from a file of samples that may be far larger than the memory."""

import mmap
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

MOST_KEPT = 64 << 20  # bytes that have been read, and still count as this process's memory
LARGE_PAGE = 2 << 20  # bytes that the system may map when one row is touched


class Mapped:
    """A file of float32 rows, each of this shape. Only copies of rows are given out."""

    def __init__(self, file: Path | IO[bytes], shape: tuple[int, ...]) -> None:
        if isinstance(file, Path):
            with file.open("rb") as opened:
                self._map = mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ)
        else:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._x, self._read = np.frombuffer(self._map, "<f4").reshape(-1, *shape), 0
        self.shape = self._x.shape

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        if len(self._map) <= 4 * MOST_KEPT or not hasattr(mmap, "MADV_DONTNEED"):
            return np.asarray(self._x[rows])
        numbers = np.arange(len(self._x))[rows]
        flat, row_bytes = numbers.ravel(), self._x[0].nbytes
        jumps = np.abs(np.diff(flat, prepend=-len(self._x))) * row_bytes
        totals = self._read + np.cumsum(jumps.clip(row_bytes, row_bytes + LARGE_PAGE))
        full = np.flatnonzero(np.diff(totals // MOST_KEPT, prepend=0)) + 1
        x = np.empty((len(flat), *self.shape[1:]), np.float32)
        for start, stop in pairwise([0, *full, len(flat)]):
            if start:
                self._map.madvise(mmap.MADV_DONTNEED)  # the system's cache keeps them for the next read
            x[start:stop] = self._x[flat[start:stop]]
        self._read = int(totals.max(initial=self._read)) % MOST_KEPT
        return x.reshape(*numbers.shape, *self.shape[1:])
