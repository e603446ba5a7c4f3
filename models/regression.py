"""Ridge regression for any number of features, and logits for ranks from a predicted rank."""

import numpy as np

from eegtune.models.discriminant import solved
from eegtune.models.gram import Gram, gram_of

LEAST_VARIANCE = 0.05  # of a predicted rank, in steps squared


def ridge(values: np.ndarray, truth: np.ndarray, penalty: float, products: Gram = gram_of) -> np.ndarray:
    """The weights of scikit-learn's Ridge, for centred features. The matrix is the smaller of the two."""
    is_wide = len(values) < values.shape[1]
    gram = products(values).astype(float)
    gram[np.diag_indices_from(gram)] += max(penalty, 1e-30)
    return np.asarray(values.T @ solved(gram, truth) if is_wide else solved(gram, values.T @ truth))


def most_correlated(values: np.ndarray, truth: np.ndarray, count: int) -> np.ndarray:
    """The columns that correlate best with the truth, in their own order."""
    share = np.square((truth - truth.mean()) @ values) / (values.var(axis=0) + 1e-30)
    return np.sort(np.argsort(-share, kind="stable")[:count])


def rank_logits(count: int, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and offsets that turn a predicted rank into a bell over the steps, as wide as its errors."""
    steps, variance = np.arange(count), max(float(np.square(errors).mean()), LEAST_VARIANCE)
    return steps / variance, -np.square(steps) / (2 * variance)
