"""Reading rows from a file of samples that may be far larger than the memory."""

import math
import mmap
from pathlib import Path
from typing import IO

import numpy as np

MOST_KEPT = 128 << 20  # bytes that have been read, and still count as this process's memory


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
        x = self._x[rows]
        self._read += len(x) * max(4 * math.prod(self.shape[1:]), mmap.PAGESIZE)
        if self._read > MOST_KEPT and len(self._map) > 2 * MOST_KEPT and hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)  # the system's cache keeps them, so they come back quickly
            self._read = 0
        return np.asarray(x)
