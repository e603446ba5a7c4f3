"""Numbering the points of a space in which each dimension takes a finite list of values."""

import math
from collections.abc import Sequence

import numpy as np

from eegtune.searchers.space.dimension import Array, Dimension


class Lattice:
    """Every combination of `values`, conditions respected. Earlier dimensions vary slowest."""

    def __init__(self, dimensions: Sequence[Dimension], values: Sequence[Sequence[float]]) -> None:
        self._values = values
        self._roots = [i for i, dimension in enumerate(dimensions) if dimension.condition is None]
        self._children: dict[int, dict[float, list[int]]] = {}
        for index, dimension in enumerate(dimensions):
            if dimension.condition:
                for value in dimension.condition.values:
                    self._children.setdefault(dimension.condition.parent, {}).setdefault(value, []).append(
                        index
                    )
        self._counts = [len(options) for options in values]
        for index in sorted(self._children, reverse=True):
            self._counts[index] = sum(self._count(self._below(index, value)) for value in values[index])
        self.size = self._count(self._roots)

    def _below(self, index: int, value: float) -> list[int]:
        return self._children[index].get(value, [])

    def _count(self, indices: list[int]) -> int:
        return math.prod(self._counts[index] for index in indices)

    def point(self, position: int) -> Array:
        point = np.full(len(self._values), np.nan)
        self._fill(point, self._roots, position)
        return point

    def _fill(self, point: Array, indices: list[int], position: int) -> None:
        for index in reversed(indices):
            position, own = divmod(position, self._counts[index])
            if index not in self._children:
                point[index] = self._values[index][own]
                continue
            for value in self._values[index]:
                below = self._below(index, value)
                if own < self._count(below):
                    point[index] = value
                    self._fill(point, below, own)
                    break
                own -= self._count(below)
