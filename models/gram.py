"""The matrix of products from which a linear model is solved. It is the same for every penalty."""

from collections.abc import Callable

import numpy as np

MOST_KEPT = 32 << 20  # bytes

Gram = Callable[[np.ndarray], np.ndarray]


def gram_of(values: np.ndarray) -> np.ndarray:
    """Of the windows with each other, or of the features, whichever are fewer."""
    return np.asarray(values @ values.T if len(values) < values.shape[1] else values.T @ values)


class KeptGram:
    """One fold's, for the next trial that differs only in its penalty.

    Each still has a Cholesky factorisation of its own, since an eigendecomposition costs as much as ten.
    """

    def __init__(self) -> None:
        self._key: object = None
        self._gram = np.empty(0)

    @property
    def nbytes(self) -> int:
        return self._gram.nbytes

    def of(self, key: object, values: np.ndarray) -> np.ndarray:
        """`key` has all that decides the values, apart from the fold. The result must not be changed."""
        if key == self._key:
            return self._gram
        if (gram := gram_of(values)).nbytes <= MOST_KEPT:
            self._key, self._gram = key, gram
        return gram
