"""A division of the windows into parts."""

from dataclasses import dataclass

import numpy as np

UNUSED, TEST, TRAIN, VAL = -2, -1, 0, 1


@dataclass(frozen=True, eq=False)
class Split:
    """`parts` holds, for each window: -2 unused, -1 test, 0 training, or k ≥ 1 for validation in fold k."""

    name: str
    by: str  # subject, window or manifest
    parts: np.ndarray
    subject: str | None = None  # set if the split is within one subject

    @property
    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each fold's training and validation windows. A fold trains on the others' validation windows."""
        return [
            (np.flatnonzero((self.parts >= TRAIN) & (self.parts != fold)), np.flatnonzero(self.parts == fold))
            for fold in range(VAL, int(self.parts.max()) + 1)
        ]

    @property
    def test(self) -> np.ndarray:
        return np.flatnonzero(self.parts == TEST)

    @property
    def optimistic(self) -> bool:
        """Whether one person's windows were dealt to several parts, which flatters the scores."""
        return self.by == "window"
