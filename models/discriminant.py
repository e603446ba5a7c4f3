"""Shrinkage LDA for any number of features, and choosing the features that tell the classes apart."""

import numpy as np
import scipy


def discriminant(
    values: np.ndarray, index: np.ndarray, priors: np.ndarray, shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and biases of scikit-learn's LDA with this shrinkage, a row for each class.

    `index` counts each window's class from 0. With fewer windows than features it solves in the space of the
    windows, so no matrix is larger than the smaller of the two.
    """
    counts, means = _class_means(values, index)
    residuals = values - means[index]
    residuals *= np.sqrt((1 - shrinkage) * priors / counts)[index, None].astype(values.dtype)
    is_wide = len(values) < values.shape[1]
    gram = (residuals @ residuals.T if is_wide else residuals.T @ residuals).astype(float)
    ridge = shrinkage / (1 - shrinkage) * np.trace(gram) / values.shape[1] if shrinkage < 1 else None
    ridge = max(ridge or _mean_variance(values, index, priors), 1e-30)
    gram[np.diag_indices_from(gram)] += ridge
    if is_wide:
        weights = (means - solved(gram, residuals @ means.T).T @ residuals) / ridge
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


def _mean_variance(values: np.ndarray, index: np.ndarray, priors: np.ndarray) -> float:
    return float(sum(prior * values[index == each].var(axis=0).mean() for each, prior in enumerate(priors)))


def solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.asarray(scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), right.astype(float)))
    except np.linalg.LinAlgError:  # so little shrinkage that rounding outweighs it
        return np.asarray(scipy.linalg.lstsq(matrix, right.astype(float))[0])
