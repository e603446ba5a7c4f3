"""The target of a scale with steps in order, such as the Karolinska Sleepiness Scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegtune.datasets.targets.classes import Classes

if TYPE_CHECKING:
    from eegtune.datasets.targets.predictions import Predictions


@dataclass(frozen=True)
class Ordinal(Classes):
    """Classes whose `names` run from the lowest to the highest. A near miss is better than a far one."""

    default_metric, plain_metric = "quadratic_kappa", "mae"
    loss_name = "cumulative log loss"
    needs_every_stratum = False  # the ends of a scale are often rare
    pools_folds = True

    def loss(self, predictions: Predictions) -> float:
        """The mean over the steps of the log loss of "at most this step"."""
        at_most = predictions.outputs[:, :-1].cumsum(axis=1, dtype=float)
        is_so = predictions.truth[:, None] <= np.arange(self.n_outputs - 1)
        return float(-np.log(np.where(is_so, at_most, 1 - at_most).clip(1e-7)).mean())

    def decide(self, outputs: np.ndarray) -> np.ndarray:
        """The median step, which is the fewest steps off on average. It need not be the likeliest."""
        return np.count_nonzero(outputs[:, :-1].cumsum(axis=1) < 0.5, axis=1)
