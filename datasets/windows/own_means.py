"""Means over the windows of one person, session or recording, on which all fitting to the person rests."""

import math
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Memory:
    """The means of earlier windows by name, from which those of later ones go on.

    Attributes:
        weight: For how many windows the means count at first. If it is infinite, they never change.
    """

    means: dict[str, np.ndarray] = field(default_factory=dict)
    weight: float = 0.0
    added: dict[str, float] = field(default_factory=dict)  # windows, since then

    @property
    def is_frozen(self) -> bool:
        return math.isinf(self.weight)

    def afresh(self) -> "Memory":
        """A copy, for a unit that must not change this one."""
        return Memory(dict(self.means), self.weight, dict(self.added))


@dataclass(frozen=True)
class OwnWindows:
    """Windows of one unit, in order of time.

    If `causal`, each window knows only itself and those before it. With a `memory` they may come a few at a
    time, as from a stream.
    """

    rows: np.ndarray
    weights: np.ndarray
    causal: bool
    memory: Memory | None = None

    def mean(self, name: str, values: np.ndarray) -> np.ndarray:
        """Of an array with an entry for each of `rows`. It broadcasts against that array."""
        memory = self.memory or Memory()
        if memory.is_frozen:
            return memory.means[name]
        weights = self.weights.reshape(-1, *[1] * (values.ndim - 1))
        totals, counts = (
            np.cumsum(each, axis=0) if self.causal else each.sum(axis=0, keepdims=True)
            for each in (values * weights, weights)
        )
        if before := memory.weight + memory.added.get(name, 0):
            totals, counts = totals + before * memory.means[name], counts + before
        means = np.asarray(totals / counts)
        memory.means[name], memory.added[name] = means[-1:].copy(), counts[-1].item() - memory.weight
        return means

    def first(self, name: str, values: np.ndarray) -> np.ndarray:
        """The entry of the unit's very first window."""
        return self.memory.means.setdefault(name, values[:1].copy()) if self.memory else values[:1]

    def part(self, some: slice) -> "OwnWindows":
        """They share the memory, so parts must be taken in order."""
        return OwnWindows(self.rows[some], self.weights[some], self.causal, self.memory)
