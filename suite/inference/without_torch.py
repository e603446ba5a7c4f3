"""Predicting with a linear model or with trees in NumPy, since importing torch takes far longer."""

from collections.abc import Callable
from functools import partial

import numpy as np

from eegtune.models.settings import LinearSettings
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store import estimators
from eegtune.suite.store.tensors import Arrays

Model = Callable[[np.ndarray], np.ndarray]
MODELS = ("linear", "trees")


def plain_model(pipeline: Pipeline, arrays: Arrays, check: estimators.TypeCheck | None) -> Model | None:
    """What its learner's `predict` gives, to rounding. None for a model that needs torch."""
    if pipeline.model not in MODELS:
        return None
    if pipeline.model == "linear":
        weight, bias = arrays["model/output.weight"], arrays["model/output.bias"]
        logits: Model = partial(_linear, weight, bias, LinearSettings(**pipeline.settings).clip)
    else:
        logits = estimators.load_into(pipeline.build(), arrays, check).logits
    return logits if pipeline.recipe.target.is_numeric else lambda x: _softmax(logits(x))


def _linear(weight: np.ndarray, bias: np.ndarray, clip: float | None, x: np.ndarray) -> np.ndarray:
    flat = x.reshape(len(x), -1)
    return np.asarray((flat.clip(-clip, clip) if clip else flat) @ weight.T + bias, np.float32)


def _softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
