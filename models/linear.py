"""A regularised linear classifier, for data of a few hundred windows."""

import warnings

import numpy as np
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from torch import Tensor, nn

from eegtune.models.base import Classifier
from eegtune.models.errors import ModelError
from eegtune.models.settings import LinearSettings
from eegtune.models.shape import Shape

MOST_FOR_LDA = 5000  # features, whose covariance it holds


class Linear(Classifier[LinearSettings]):
    """scikit-learn fits it. Its weights are then those of one layer, so it is stored like any network."""

    Settings = LinearSettings
    learner = "estimator"

    def __init__(self, settings: LinearSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        if settings.method == "lda" and shape.n_features > MOST_FOR_LDA:
            raise ModelError(f"lda needs at most {MOST_FOR_LDA:,} features, not {shape.n_features:,}")
        self.output = nn.Linear(shape.n_features, shape.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.output(x.flatten(1))

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, seed: int) -> None:
        values, labels = x.flatten(1).cpu().numpy().astype(float), y.cpu().numpy()
        weights = None if self.class_weight is None else self.class_weight.cpu().numpy().astype(float)
        known, centre = np.unique(labels), values.mean(axis=0)
        values -= centre
        if self.settings.method == "lda":
            priors = None if weights is None else np.full(len(known), 1 / len(known))
            fitted = LinearDiscriminantAnalysis("lsqr", self.settings.shrinkage or "auto", priors)
            fitted.fit(values, labels)
        else:
            # The penalty follows the features' size and number, so that one value suits any of them.
            fitted = LogisticRegression(
                C=1 / (self.settings.penalty * max(values.var(axis=0).sum(), 1e-30)), max_iter=300
            )
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                fitted.fit(values, labels, None if weights is None else weights[labels])
        rows = known[-len(fitted.coef_) :]  # of two classes, the first has none
        weight, bias = np.zeros(self.output.weight.shape), np.full(self.shape.n_outputs, -1e4)
        bias[known] = 0
        weight[rows], bias[rows] = fitted.coef_, fitted.intercept_ - fitted.coef_ @ centre
        self.output.weight.copy_(torch.from_numpy(weight))
        self.output.bias.copy_(torch.from_numpy(bias))
