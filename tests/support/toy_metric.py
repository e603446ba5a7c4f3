"""A metric that is best when it is low, and has no upper bound."""

import numpy as np

from eegtune.datasets.targets.metric import Metric


class Surprise(Metric):
    name, mode = "surprise", "min"

    @classmethod
    def of(cls, target):
        return [cls()]

    def score(self, predictions):
        given = predictions.outputs[np.arange(len(predictions)), predictions.truth]
        return float(-np.log2(np.maximum(given, 1e-9)).mean())
