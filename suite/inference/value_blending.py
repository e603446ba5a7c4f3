"""Choosing a blend of trials that predict a value: a weighted mean, smoothed over time and rescaled."""

from dataclasses import dataclass

import numpy as np

from eegtune.suite.inference.blending import MOST_BLENDED, Blender
from eegtune.suite.store.contents import BlendRecord

STEPS = 12  # of the greedy choice, each of which adds one model to the mean
BAGS = 24  # resamplings of the people, over which the weights are averaged
LEAST_WEIGHT = 0.02
SCALES = (0.01, 1.5)  # a scale of 0 would lose the ranking


@dataclass(frozen=True)
class ValueBlender(Blender):
    def _poolable(self, index: int) -> np.ndarray:
        return self.candidates[index].outputs

    def choose(self, rows: np.ndarray) -> BlendRecord:
        positions, truth = self.positions[rows], self.known.truth[rows]
        unit = np.unique(self.unit[rows], return_inverse=True)[1]
        outputs = np.array([each.outputs[:, 0] for each in self.candidates], float)
        weights = _weights(outputs[:, positions] - truth, unit)
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        means = np.array(self.neighbours.means((weights @ outputs)[:, None], self._spans))[:, positions, 0]
        shares = _weights(means - truth, unit)
        if not _gains(means[0] - truth, shares @ means - truth, unit):
            shares = np.eye(len(means))[0]
        blended = shares @ means
        scale = float(np.clip(np.cov(blended, truth, ddof=0)[0, 1] / (blended.var() or 1), *SCALES))
        return {
            "trials": [{"number": self.candidates[at].number, "weight": float(weights[at])} for at in order],
            "sharpness": [1.0] * len(order),
            "smoothing": self._smoothing(shares),
            "scale": scale,
            "bias": [float(truth.mean() - scale * blended.mean())],
            "shift": [0.0],
        }


def _weights(errors: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """From models × windows. In each bag, the model that lowers the mean's squared error most joins it."""
    products = np.array([(own := errors[:, unit == each]) @ own.T for each in range(unit.max() + 1)])
    drawn = np.random.default_rng(0).dirichlet(np.ones(len(products)), BAGS)
    bags, counts = np.tensordot(drawn, products, 1), np.zeros((BAGS, len(errors)))
    for _ in range(STEPS):
        added = 2 * np.einsum("bij,bj->bi", bags, counts) + np.einsum("bii->bi", bags)
        counts[np.arange(BAGS), added.argmin(axis=1)] += 1
    weights = counts.mean(axis=0) / STEPS
    weights[np.argsort(-weights, kind="stable")[MOST_BLENDED:]] = 0
    weights[weights < min(LEAST_WEIGHT, weights.max())] = 0
    return np.asarray(weights / weights.sum())


def _gains(before: np.ndarray, after: np.ndarray, unit: np.ndarray) -> bool:
    """Whether the squared error falls by more than its standard error between people."""
    falls = np.bincount(unit, np.square(before) - np.square(after)) / np.bincount(unit)
    return bool(falls.mean() > (falls.std(ddof=1) / np.sqrt(len(falls)) if len(falls) > 1 else 0))
