"""scikit-learn's classifiers and regressors as models, so that they can share a sweep with networks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from eegtune.models.errors import ModelError
from eegtune.models.regression import rank_logits
from eegtune.models.settings import ModelSettings, TreesSettings
from eegtune.models.shape import Shape

if TYPE_CHECKING:
    from torch import Tensor


def _last_step(estimator: Any) -> Any:
    return _last_step(estimator.steps[-1][1]) if isinstance(estimator, Pipeline) else estimator


def predicts_numbers(estimator: Any) -> bool:
    return isinstance(last := _last_step(estimator), BaseEstimator) and is_regressor(last)


def predicts_classes(estimator: Any) -> bool:
    return isinstance(last := _last_step(estimator), BaseEstimator) and is_classifier(last)


class EstimatorModel:
    """An estimator that takes the same input as a network, and gives the same output when it is called.

    For ranks it may be a regressor. `errors` then holds the size of its errors on the training windows.
    """

    Settings: ClassVar[type[ModelSettings]]
    learner = "estimator"

    def __init__(self, settings: ModelSettings, shape: Shape, estimator: Any) -> None:
        self.settings, self.shape, self.estimator = settings, shape, estimator
        self.class_weight: Tensor | None = None
        self.errors: np.ndarray | None = None

    def _input(self, x: np.ndarray) -> np.ndarray:
        """A signal stays windows × channels × times, and anything else becomes windows × features."""
        values = x.astype(np.float64)
        return (
            values[:, :, 0]
            if self.shape.n_rows == 1 and self.shape.n_times > 1
            else values.reshape(len(x), -1)
        )

    def fit(self, x: Tensor, y: Tensor, seed: int) -> None:
        """Any `random_state` that is left unset takes the seed, so that the fit can be repeated."""
        estimator = self.estimator = clone(self.estimator, safe=False)
        parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
        if unset := [
            key for key, value in parameters.items() if key.endswith("random_state") and value is None
        ]:
            estimator.set_params(**dict.fromkeys(unset, seed % 2**32))
        weights = (
            {} if self.class_weight is None else {self.weight_argument(): self.class_weight[y].cpu().numpy()}
        )
        values = self._input(x.detach().cpu().numpy())
        estimator.fit(values, y.cpu().numpy(), **weights)
        if self.shape.target == "ordinal" and predicts_numbers(estimator):
            errors = np.ravel(estimator.predict(values)) - y.cpu().numpy()
            self.errors = np.sqrt([np.square(errors).mean()])

    def weight_argument(self) -> str:
        """What `fit` calls the windows' weights."""
        prefix, last = "", self.estimator
        while isinstance(last, Pipeline):
            prefix, last = f"{prefix}{last.steps[-1][0]}__", last.steps[-1][1]
        if not has_fit_parameter(last, "sample_weight"):
            raise ModelError(f"{type(last).__name__} takes no weights, so use train.balance: oversample")
        return f"{prefix}sample_weight"

    def __call__(self, x: Tensor) -> Tensor:
        return x.new_tensor(self.logits(x.detach().cpu().numpy())).float()

    def logits(self, x: np.ndarray) -> np.ndarray:
        """An estimator without probabilities gives its decision values as logits, or else certainty."""
        estimator, values = self.estimator, self._input(x)
        if self.shape.target == "value" or self.errors is not None:
            found = np.reshape(estimator.predict(values), (len(x), 1))
            if self.errors is not None:
                factors, offsets = rank_logits(self.shape.n_outputs, self.errors)
                found = found * factors + offsets
            return found.astype(np.float32)
        known = np.asarray(getattr(estimator, "classes_", range(self.shape.n_outputs)))
        if hasattr(estimator, "predict_proba"):
            scores = np.log(np.maximum(estimator.predict_proba(values), 1e-30))
        elif hasattr(estimator, "decision_function"):
            scores = estimator.decision_function(values)
            scores = np.column_stack([np.zeros(len(x)), scores]) if scores.ndim == 1 else scores
        else:
            scores = np.where(estimator.predict(values)[:, None] == known, 0.0, -70.0)
        logits = np.full((len(x), self.shape.n_outputs), -1e4)
        logits[:, known] = scores
        return logits.astype(np.float32)


class Trees(EstimatorModel):
    Settings = TreesSettings

    @classmethod
    def build(cls, settings: TreesSettings, shape: Shape) -> Trees:
        kind = HistGradientBoostingClassifier if shape.target == "classes" else HistGradientBoostingRegressor
        estimator = kind(
            max_iter=settings.trees,
            learning_rate=settings.rate,
            max_leaf_nodes=settings.leaves,
            min_samples_leaf=settings.leaf_size,
            l2_regularization=settings.l2,
            max_features=settings.feature_share,
            early_stopping=False,  # it would validate on windows of the training people
        )
        return cls(settings, shape, estimator)

    def _input(self, x: np.ndarray) -> np.ndarray:
        return super()._input(x).reshape(len(x), -1)
