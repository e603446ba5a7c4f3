"""Scaling the covariates by the training windows' own."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CovariateScaler:
    """A blank becomes the mean. A column that never varied in training stays 0, since nothing was learnt."""

    mean: np.ndarray
    factor: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> "CovariateScaler":
        known = np.ma.masked_invalid(values)
        varies = (known.max(0) > known.min(0)).filled(False)
        return cls(known.mean(0).filled(0), varies / np.where(varies, known.std(0).filled(1), 1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.nan_to_num((values - self.mean) * self.factor), np.float32)
