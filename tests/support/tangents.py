"""The tangent space at the arithmetic mean, by SciPy's matrix functions."""

import numpy as np
from scipy.linalg import inv, logm, sqrtm
from scipy.stats import gmean


def at_level_mean(matrices, known):
    """Their tangent vectors at the mean of the `known` ones, once all of those have one trace."""
    sizes = np.trace(known, axis1=1, axis2=2)
    whitener = inv(sqrtm((known / sizes[:, None, None]).mean(axis=0) * gmean(sizes)))
    rows, columns = np.triu_indices(len(whitener))
    logarithms = np.array([logm(whitener @ each @ whitener) for each in matrices])
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
