"""A division of the windows into parts."""

from dataclasses import dataclass

import numpy as np

from eegtune.datasets.windows.track import NOWHERE

UNUSED, TEST, TRAIN, VAL = NOWHERE, -1, 0, 1


@dataclass(frozen=True, eq=False)
class Split:
    """One division of the windows into training, validation and test parts, from `make_splits`.

    Attributes:
        name: What the results call it.
        by: What was dealt to the parts, such as `subject` or `window`.
        parts: For each window: -2 if unused, -1 for test, 0 for training, or k for validation in fold k.
        subject: Whose windows they are, if the split is within one person.
        outer: Its number among the outer folds of nested cross-validation, from 1. The split that follows
            those folds has no test part.
        pooled: Whether the folds are scored together, because one of them holds a single class.
        people_unknown: Whether files stand as subjects, though several may be of one person.
        notes: What a user should know about how it was drawn.

    Example:
        >>> train, val = split.folds[0]
        >>> windows.x[train], windows.y[split.test]
    """

    name: str
    by: str
    parts: np.ndarray
    subject: str | None = None
    outer: int | None = None
    pooled: bool = False
    people_unknown: bool = False
    notes: tuple[str, ...] = ()

    @property
    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each fold's training and validation windows. A fold trains on the others' validation windows."""
        return self.merged_folds(int(self.parts.max()))

    def merged_folds(self, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """As `folds`, with the validation windows of folds i, i + count and so on taken together."""
        fold = np.where(self.parts >= VAL, (self.parts - VAL) % max(count, 1), -1)
        return [
            (np.flatnonzero((self.parts >= TRAIN) & (fold != each)), np.flatnonzero(fold == each))
            for each in range(count)
        ]

    @property
    def test(self) -> np.ndarray:
        return np.flatnonzero(self.parts == TEST)

    @property
    def optimistic(self) -> bool:
        """Whether one recording or person may be in several parts unasked, which flatters the scores."""
        return self.by == "window" or self.people_unknown
