"""The other windows that a window's features draw on: those of its unit, and its neighbours."""

import math
from collections.abc import Iterator

import numpy as np

from eegtune.datasets.features.adaptation import Adapter
from eegtune.datasets.features.base import Feature
from eegtune.datasets.features.cached import chunks
from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.track import distinct
from eegtune.datasets.windows.views import WindowSet, own_windows


class Surroundings:
    """Training and prediction both go through this, from each window's own features to a model's input.

    A `memory` is that of a calibration, from which each unit starts.

    Attributes:
        rows: All whose own features are needed for the rows that were `asked` for.
        neighbours: Its `rows` are those that get an input.
    """

    def __init__(
        self,
        windows: WindowSet,
        parts_of_all: np.ndarray,
        asked: np.ndarray,
        feature: Feature,
        neighbourhood: Neighbourhood,
        causal: bool,
        memory: Memory | None = None,
    ) -> None:
        self.neighbours = Neighbours(windows.track, parts_of_all, asked, neighbourhood)
        self.rows = self.neighbours.rows
        self._steps: list[tuple[Adapter, list[OwnWindows]]] = []
        for unit, adapter in reversed(feature.adapters):  # a step must have adapted all that the next reads
            groups = own_windows(windows, unit, parts_of_all, causal, self.rows, memory)
            self.rows = distinct(self.rows, *(group.rows for group in groups))
            self._steps.insert(0, (adapter, groups))

    @property
    def matter(self) -> bool:
        """If not, each window's input is its own features, and they can be taken a batch at a time."""
        return bool(self._steps or self.neighbours.neighbourhood.spans)

    def inputs(self, values: np.ndarray) -> np.ndarray:
        """From the features of `rows`, which it may overwrite, to the inputs of `neighbours.rows`."""
        return self.neighbours.widen(self._adapted(values))

    def batches(self, values: np.ndarray, size: int) -> Iterator[np.ndarray]:
        """The same, a batch at a time, since a long recording's inputs may be several times its features."""
        values = self._adapted(values)
        batch_bytes = size * values[:1].nbytes * (1 + len(self.neighbours.neighbourhood.spans))
        for some in chunks(math.ceil(len(values) / size), batch_bytes):
            wide = self.neighbours.widen(values, slice(some.start * size, some.stop * size))
            yield from (wide[start : start + size] for start in range(0, len(wide), size))

    def _adapted(self, values: np.ndarray) -> np.ndarray:
        for adapter, groups in self._steps:
            for own in (part for whole in groups for part in _in_parts(whole, values[:1].nbytes)):
                positions = np.searchsorted(self.rows, own.rows)
                is_whole = (np.diff(positions) == 1).all()  # then it is adapted in place, without a copy
                where = slice(positions[0], positions[-1] + 1) if is_whole else positions
                values[where] = adapter(values[where], own)
        if len(self.rows) > len(self.neighbours.rows):
            return np.asarray(values[np.searchsorted(self.rows, self.neighbours.rows)])
        return values


def _in_parts(own: OwnWindows, row_bytes: int) -> list[OwnWindows]:
    """A unit that has a memory need not be held in double precision all at once."""
    return [own.part(some) for some in chunks(len(own.rows), 8 * row_bytes)] if own.memory else [own]
