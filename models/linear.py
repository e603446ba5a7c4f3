"""A regularised linear model, for data of a few hundred windows."""

import warnings

import numpy as np
import torch
from torch import Tensor, nn

from eegtune.models.base import Classifier
from eegtune.models.discriminant import discriminant, most_telling
from eegtune.models.errors import ModelError
from eegtune.models.gram import KeptGram, gram_of
from eegtune.models.regression import most_correlated, rank_logits, ridge
from eegtune.models.settings import LinearSettings
from eegtune.models.shape import Shape

MOST_FOR_LDA = 5000  # features, whose covariance Ledoit and Wolf's shrinkage needs
LEAST_FOR_FLOAT32 = 0.01  # shrinkage; less would not outweigh the rounding
PENALTIES = np.logspace(-5, 3, 17)  # of a feature's sum of squares, among which leave-one-out chooses


class Linear(Classifier[LinearSettings]):
    """It is fitted in one go. Its weights are then those of one layer, so it is stored like any network."""

    Settings = LinearSettings
    learner = "estimator"
    kept_gram: KeptGram | None = None  # only if it is given the same windows as those that shared this before

    def __init__(self, settings: LinearSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        used = min(shape.n_features, settings.keep or shape.n_features)
        if settings.method == "ridge" and shape.target == "classes":
            raise ModelError("ridge is for data.target: value or ordinal. For classes, use lda or logistic")
        if (
            settings.method == "lda"
            and shape.target == "classes"
            and not settings.shrinkage
            and used > MOST_FOR_LDA
        ):
            raise ModelError(f"lda needs a `shrinkage` or at most {MOST_FOR_LDA:,} features, not {used:,}")
        self.output = nn.Linear(shape.n_features, shape.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self._input(x))

    def _input(self, x: Tensor) -> Tensor:
        clip = self.settings.clip
        return x.flatten(1).clamp(-clip, clip) if clip else x.flatten(1)

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, seed: int) -> None:
        precision = np.float32 if self.settings.shrinkage >= LEAST_FOR_FLOAT32 else float
        values = self._input(x).cpu().numpy().astype(precision)
        fit = self._classifier if self.shape.target == "classes" else self._regression
        weight, bias = fit(values, y.cpu().numpy())
        self.output.weight.copy_(torch.from_numpy(weight))
        self.output.bias.copy_(torch.from_numpy(bias))

    def _gram(self, values: np.ndarray) -> np.ndarray:
        key = self.settings.clip, self.settings.keep, self.class_weight is None, values.dtype
        return self.kept_gram.of(key, values) if self.kept_gram else gram_of(values)

    def _regression(self, values: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For ranks too. Their logits are then a linear function of the predicted rank."""
        shares = np.ones(len(y)) if self.class_weight is None else self.class_weight.cpu().numpy()[y]
        columns = most_correlated(values, y, self.settings.keep) if self.settings.keep else slice(None)
        centre, mean = np.average(values[:, columns], 0, shares), np.average(y, 0, shares)
        roots, slopes = np.sqrt(shares / shares.mean()), np.zeros(values.shape[1])
        scaled = (values[:, columns] - centre.astype(values.dtype)) * roots.astype(values.dtype)[:, None]
        slopes[columns] = self._slopes(scaled, (y - mean) * roots)
        intercept = mean - slopes[columns] @ centre
        if self.shape.target == "value":
            return slopes[None], np.array([intercept])
        factors, offsets = rank_logits(self.shape.n_outputs, values @ slopes + intercept - y)
        return np.outer(factors, slopes), factors * intercept + offsets

    def _slopes(self, values: np.ndarray, y: np.ndarray) -> np.ndarray:
        """As in LDA, shrinkage changes their direction only: their size is fitted afterwards."""
        settings, size = self.settings, float(np.square(values).sum(dtype=float))
        if settings.method == "logistic":
            return ridge(values, y, settings.penalty * size / len(y), self._gram)
        if not settings.shrinkage:
            from sklearn.linear_model import RidgeCV  # slow to import

            return np.asarray(RidgeCV(max(size / values.shape[1], 1e-30) * PENALTIES).fit(values, y).coef_)
        slopes = ridge(
            values,
            y,
            settings.shrinkage / max(1 - settings.shrinkage, 1e-6) * size / values.shape[1],
            self._gram,
        )
        fitted = values @ slopes
        return np.asarray(slopes * (fitted @ y) / (fitted @ fitted or 1))

    def _classifier(self, values: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        known, index = np.unique(y, return_inverse=True)
        weights = None if self.class_weight is None else self.class_weight.cpu().numpy().astype(float)[known]
        columns = np.arange(values.shape[1])
        if self.settings.keep:
            values = values[:, columns := most_telling(values, index, self.settings.keep)]
        centre = values.mean(axis=0, dtype=float)
        values -= centre
        slopes, intercepts = self._solve(values, index, weights)
        rows = known[-len(slopes) :]  # of two classes, the first may have none
        weight, bias = np.zeros(self.output.weight.shape), np.full(self.shape.n_outputs, -1e4)
        bias[known] = 0
        weight[np.ix_(rows, columns)], bias[rows] = slopes, intercepts - slopes @ centre
        return weight, bias

    def _solve(
        self, values: np.ndarray, index: np.ndarray, weights: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        counts = np.bincount(index)
        priors = counts / len(index) if weights is None else np.full(len(counts), 1 / len(counts))
        if self.settings.shrinkage:
            return discriminant(values, index, priors, self.settings.shrinkage, self._gram)
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis  # slow to import, like the next
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import LogisticRegression

        if self.settings.method == "lda":
            fitted = LinearDiscriminantAnalysis("lsqr", "auto", priors).fit(values, index)
        else:
            # The penalty follows the features' size and number, so that one value suits any of them.
            fitted = LogisticRegression(
                C=1 / (self.settings.penalty * max(values.var(axis=0).sum(), 1e-30)), max_iter=300
            )
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                fitted.fit(values, index, None if weights is None else weights[index])
        return fitted.coef_, fitted.intercept_
