"""Predictions that pose as a fitted estimator, which is what a scikit-learn scorer asks for."""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin


class _Answers(BaseEstimator):
    def __init__(self, decisions: np.ndarray, outputs: np.ndarray) -> None:
        self.decisions, self.outputs = decisions, outputs

    def predict(self, x: object) -> np.ndarray:
        return self.decisions


class AnswersOfValues(RegressorMixin, _Answers):
    pass


class AnswersOfClasses(ClassifierMixin, _Answers):
    @property
    def classes_(self) -> np.ndarray:
        return np.arange(self.outputs.shape[1])

    def predict_proba(self, x: object) -> np.ndarray:
        return np.asarray(self.outputs / self.outputs.sum(1, keepdims=True))  # they were rounded to float32
