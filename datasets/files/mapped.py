"""A file of samples that may be far larger than the memory: writing windows to it, and reading some back.

Windows that overlap share their samples. They are then stored as blocks of channels × time, and each has a
*place*: where its first channel begins, and how far it is from one channel to the next.
"""

import math
import mmap
from itertools import pairwise
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MOST_KEPT = 64 << 20  # bytes that have been read, and still count as this process's memory
LARGE_PAGE = 2 << 20  # bytes that the system may map when one row is touched
PLACES = ".places.npy"  # in place of the file's own ending. Without it, one window simply follows another


class Block(NamedTuple):
    """Some windows, as they are written."""

    samples: np.ndarray  # windows × channels × times or, if they share samples, channels × time
    starts: np.ndarray  # of each window, within those

    @classmethod
    def of(cls, x: np.ndarray, first: np.ndarray) -> "Block":
        """`first` is each one's first sample in its recording. Only what is equal in every bit is shared."""
        x = np.ascontiguousarray(x, "<f4")
        count, n_chans, n_times = x.shape
        bits, shifts, fresh = x.view("<u4"), np.diff(first), np.full(count, n_times)
        for shift in np.unique(shifts[(shifts >= 0) & (shifts < n_times)]).tolist():
            is_equal = (bits[1:, :, : n_times - shift] == bits[:-1, :, shift:]).all(axis=(1, 2))
            fresh[1:][is_equal & (shifts == shift)] = shift
        if (fresh == n_times).all():
            return cls(x, np.arange(count) * n_chans * n_times)
        starts, joined = np.cumsum(fresh) - n_times, np.empty((n_chans, fresh.sum()), "<f4")
        sliding_window_view(joined, n_times, axis=1, writeable=True)[:, starts] = x.swapaxes(0, 1)
        return cls(joined, starts)


class SampleFile:
    """The writing end. No file is made until there are samples."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._has_shared = path, 0, False
        self._places: list[np.ndarray] = []

    def append(self, block: Block) -> None:
        with self._path.open("ab") as file:
            file.write(block.samples.data)
        steps = np.full_like(block.starts, block.samples.shape[-1])
        self._places.append(np.column_stack([self._size + block.starts, steps]))
        self._size += block.samples.size
        self._has_shared |= block.samples.ndim == 2

    def close(self) -> None:
        if self._has_shared:
            np.save(self._path.with_suffix(PLACES), np.concatenate(self._places))


class Mapped:
    """A file of float32 windows, each of this shape. Only copies of rows are given out."""

    def __init__(self, file: Path | IO[bytes], shape: tuple[int, ...]) -> None:
        self._places: np.ndarray | None = None
        if isinstance(file, Path):
            with file.open("rb") as opened:
                self._map = mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ)
            if file.with_suffix(PLACES).exists():
                self._places = np.load(file.with_suffix(PLACES))
        else:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        samples, self._read = np.frombuffer(self._map, "<f4"), 0
        self._x = sliding_window_view(samples, shape[-1]) if self.is_shared else samples.reshape(-1, *shape)
        self.shape = (len(self._x if self._places is None else self._places), *shape)

    @property
    def is_shared(self) -> bool:
        return self._places is not None

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        if len(self._map) <= 4 * MOST_KEPT or not hasattr(mmap, "MADV_DONTNEED"):
            return self._take(rows)
        numbers = np.arange(self.shape[0])[rows] if np.asarray(rows).dtype.kind != "i" else np.asarray(rows)
        flat = numbers.ravel()
        totals = self._read + np.cumsum(self._touched(flat))
        full = np.flatnonzero(np.diff(totals // MOST_KEPT, prepend=0)) + 1
        self._read = int(totals.max(initial=self._read)) % MOST_KEPT
        if not len(full):
            return self._take(numbers)
        x = np.empty((len(flat), *self.shape[1:]), np.float32)
        for start, stop in pairwise([0, *full, len(flat)]):
            if start:
                self._map.madvise(mmap.MADV_DONTNEED)  # the system's cache keeps them for the next read
            x[start:stop] = self._take(flat[start:stop])
        return x.reshape(*numbers.shape, *self.shape[1:])

    def _take(self, rows: np.ndarray) -> np.ndarray:
        if self._places is None:
            return np.asarray(self._x[rows])
        places = self._places[rows]
        return np.asarray(self._x[places[..., :1] + places[..., 1:] * np.arange(self.shape[1])])

    def _touched(self, rows: np.ndarray) -> np.ndarray:
        """The most bytes that reading each of these rows in turn brings into memory."""
        row_bytes = 4 * math.prod(self.shape[1:])
        jumps = np.abs(np.diff(rows, prepend=-self.shape[0])) * row_bytes
        reach = row_bytes if self._places is None else 4 * self.shape[1] * self._places[rows, 1]
        return np.asarray(jumps.clip(row_bytes, reach + LARGE_PAGE))
