"""A metric of the user's: a function of the truth and the outputs, or one of scikit-learn's scorers."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from eegtune.datasets.targets.metric import Metric

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target
    from eegtune.datasets.targets.predictions import Predictions


@dataclass(frozen=True, eq=False)
class OwnMetric(Metric):
    """Without its `function` it scores nothing, which lets a run be read without importing anything."""

    name: str
    mode: Literal["min", "max"]
    function: Callable[..., Any] | None = None

    @classmethod
    def of(cls, target: Target) -> list[Metric]:
        return []

    @property
    def title(self) -> str:
        return self.name.rpartition(":")[2]

    def score(self, predictions: Predictions) -> float | None:
        return predictions.once(self._outcome)[0]

    def why_undefined(self, predictions: Predictions) -> str | None:
        return predictions.once(self._outcome)[1]

    def _outcome(self, predictions: Predictions) -> tuple[float | None, str | None]:
        """One person's rows may lack a class, to which a function answers with NaN or with an error."""
        if self.function is None:
            return None, "its function is not loaded"
        try:
            score = self.compute(predictions)
        except (ValueError, ZeroDivisionError) as error:
            return None, f"it raised {type(error).__name__}: {error}"
        return (score, None) if math.isfinite(score) else (None, f"it gave {score}")

    def compute(self, predictions: Predictions) -> float:
        """Its errors are passed on."""
        assert self.function
        target = predictions.target
        truth, outputs = predictions.truth.copy(), predictions.outputs[:, : target.n_outputs].astype(float)
        with warnings.catch_warnings(action="ignore"):
            if is_scorer(self.function) or str(getattr(self.function, "__module__", "")).startswith(
                "sklearn."
            ):
                found = _as_scikit_learn(self.function, predictions, outputs)
            else:
                found = self.function(truth, outputs[:, 0] if target.is_numeric else outputs)
        if found is not None and math.prod(np.shape(found)) != 1:
            raise TypeError(f"it must return one number, not {np.size(found)}")
        return math.nan if found is None else float(np.asarray(found).item())


def is_scorer(function: Callable[..., Any]) -> bool:
    """Whether it takes (estimator, X, y), as what `make_scorer` gives does. Higher is then better."""
    return list(inspect.signature(function).parameters)[:1] == ["estimator"]


def _as_scikit_learn(function: Callable[..., Any], predictions: Predictions, outputs: np.ndarray) -> Any:
    """Of two classes, scikit-learn takes class 1 for the positive one."""
    from eegtune.datasets.targets.answers import AnswersOfClasses, AnswersOfValues  # imports scikit-learn

    target, truth, decisions = predictions.target, predictions.truth, predictions.decisions
    if target.n_outputs == 2 and getattr(target, "positive", None) == target.stratum_names[0]:
        truth, decisions, outputs = 1 - truth, 1 - decisions, outputs[:, ::-1]
    if is_scorer(function):
        answers = AnswersOfValues if target.is_numeric else AnswersOfClasses
        return function(answers(decisions, outputs), outputs, truth)
    second = list(inspect.signature(function).parameters)[1]
    if second.startswith(("y_score", "y_prob")) or "log_loss" in function.__name__:
        return function(truth, outputs[:, 1] if target.n_outputs == 2 else outputs)
    return function(truth, decisions)
