"""Shrinkage LDA for any number of features, and choosing the features that tell the classes apart."""

import numpy as np
import scipy

from eegtune.models.gram import Gram, gram_of


def discriminant(
    values: np.ndarray, index: np.ndarray, priors: np.ndarray, shrinkage: float, products: Gram = gram_of
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and biases of scikit-learn's LDA with this shrinkage, a row for each class.

    `index` counts each window's class from 0. With fewer windows than features it solves in the space of the
    windows, so no matrix is larger than the smaller of the two.
    """
    counts, means = _class_means(values, index)
    residuals = values - means[index]
    residuals *= np.sqrt(priors / counts)[index, None].astype(values.dtype)
    is_wide = len(values) < values.shape[1]
    gram = products(residuals).astype(float)
    ridge = max(shrinkage * np.trace(gram) / values.shape[1], 1e-30)
    gram *= 1 - shrinkage
    gram[np.diag_indices_from(gram)] += ridge
    if is_wide:
        weights = (means - (1 - shrinkage) * solved(gram, residuals @ means.T).T @ residuals) / ridge
    else:
        weights = solved(gram, means.T).T
    return weights, np.log(priors) - np.einsum("kf,kf->k", means, weights) / 2


def most_telling(values: np.ndarray, index: np.ndarray, count: int) -> np.ndarray:
    """The columns with the highest F statistic, in their own order."""
    counts, means = _class_means(values, index)
    between = counts @ np.square(means - counts @ means / len(values))
    share = between / (len(values) * values.var(axis=0) + 1e-30)
    return np.sort(np.argsort(-share, kind="stable")[:count])


def _class_means(values: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.bincount(index)
    members = (index == np.arange(len(counts))[:, None]).astype(values.dtype)
    return counts, (members @ values / counts[:, None]).astype(values.dtype)


def solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.asarray(scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), right.astype(float)))
    except np.linalg.LinAlgError:  # so little shrinkage that rounding outweighs it
        return np.asarray(scipy.linalg.lstsq(matrix, right.astype(float))[0])
