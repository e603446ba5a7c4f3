"""A split whose folds train on only some of their people, for a learning curve."""

from dataclasses import dataclass

import numpy as np

from eegtune.datasets.splits import Split


@dataclass(frozen=True, eq=False, kw_only=True)
class ThinnedSplit(Split):
    """Each fold validates on the same windows as before."""

    turn: np.ndarray  # for each window, its person's place in a random order
    group: np.ndarray  # for each window, its person's group. Each group gets one place, and then its share
    people: int

    def merged_folds(self, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(self._thinned(train), val) for train, val in super().merged_folds(count)]

    def _thinned(self, rows: np.ndarray) -> np.ndarray:
        turns, first = np.unique(self.turn[rows], return_index=True)
        groups, share = self.group[rows[first]], np.empty(len(turns))
        for group in np.unique(groups):
            size = np.count_nonzero(groups == group)
            share[groups == group] = np.arange(size) / size
        return rows[np.isin(self.turn[rows], turns[np.argsort(share, kind="stable")[: self.people]])]
