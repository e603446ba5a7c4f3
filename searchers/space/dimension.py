"""The numeric view of a space, on which searchers work.

A *point* holds one number per dimension, and NaN where a dimension is inactive.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Condition:
    """A dimension is active while an earlier one, `parent`, has one of `values`."""

    parent: int
    values: tuple[int, ...]


@dataclass(frozen=True)
class Dimension:
    """One number that varies. A choice is the integer that indexes its options."""

    key: str
    low: float
    high: float
    default: float
    integer: bool = True
    ordered: bool = True
    log: bool = False
    listed: bool = False  # a choice: its values were written out one by one
    condition: Condition | None = None

    @property
    def count(self) -> float:
        """How many values it takes."""
        if self.integer:
            return int(self.high - self.low) + 1
        return 1 if self.low == self.high else math.inf

    @property
    def preprocessing(self) -> bool:
        return "features" in self.key.split(".")[:2]

    def _ends(self) -> tuple[float, float]:
        # Half a step beyond each end gives the end values their full share of the unit interval.
        margin = 0.5 if self.integer else 0.0
        low, high = self.low - margin, self.high + margin
        return (math.log(low), math.log(high)) if self.log else (low, high)

    def from_unit(self, unit: Any) -> Any:
        """Map [0, 1] onto the values, so that a uniform draw samples the range."""
        low, high = self._ends()
        values = low + (high - low) * np.asarray(unit)
        if self.log:
            values = np.exp(values)
        return np.minimum(np.maximum(np.rint(values) if self.integer else values, self.low), self.high)

    def to_unit(self, values: Any) -> Any:
        low, high = self._ends()
        return ((np.log(values) if self.log else values) - low) / ((high - low) or 1.0)

    def spread(self, points: int) -> list[float]:
        """At most `points` values, evenly spaced from end to end."""
        values = (np.geomspace if self.log else np.linspace)(self.low, self.high, points)
        return sorted(set((np.rint(values) if self.integer else values).tolist()))
