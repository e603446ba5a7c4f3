"""Fitting a few numbers to out-of-fold logits, by the log loss: temperatures, greedy weights and a bias.

The log loss ranks models much as kappa or AUROC does, with far less noise. Every class counts the same in it.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from eegtune.datasets.inspection.spectra import thinned

MOST_ROWS = 4000  # over all classes
MOST_UNITS = 30  # more people are taken in groups
STEP, MOST_STEPS = 0.1, 60  # a calibrated model by itself has a weight of 1
CAUTION = 1.0  # standard errors, over people, by which a step must gain
LEAST_GAIN = 1e-3  # of the log loss, for a weight of 1
BIAS_PRIOR = 0.1  # the penalty on a bias, times the number of people
_NEWTON_STEPS = 8
_RIDGE = 0.002  # keeps a temperature finite where the classes do not overlap


@dataclass(frozen=True)
class Stack:
    """A sample of validation windows to fit on. Its methods take logits as models × windows × classes."""

    positions: np.ndarray
    truth: np.ndarray  # classes × sample, with ones and zeros
    weights: np.ndarray  # of the sample's windows; they add up to 1, and to the same in each class
    units: np.ndarray  # sample × people, with ones and zeros

    @classmethod
    def of(cls, positions: np.ndarray, truth: np.ndarray, unit: np.ndarray, classes: int) -> "Stack":
        """From windows at `positions` with this `truth`, which belong to these people or other units."""
        chosen = np.concatenate(
            [thinned(np.flatnonzero(truth == each), MOST_ROWS // classes) for each in range(classes)]
        )
        truth, unit = truth[chosen], np.unique(unit[chosen], return_inverse=True)[1] % MOST_UNITS
        weights = 1 / np.bincount(truth)[truth]
        return cls(
            positions[chosen],
            np.eye(classes, dtype=np.float32)[:, truth],
            (weights / weights.sum()).astype(np.float32),
            np.eye(unit.max() + 1, dtype=np.float32)[unit],
        )

    def _sample(self, logits: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(logits[:, self.positions].mT, np.float32)

    def _sizes(self, sample: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(np.square(sample).sum(axis=1) @ self.weights) + 1e-9)

    def sharpness(self, logits: np.ndarray) -> np.ndarray:
        """The factor that calibrates each model, which is the inverse of a temperature. It is 0 for one that
        knows nothing."""
        sample = self._sample(logits)
        sample /= (sizes := self._sizes(sample))[:, None, None]
        of_truth = (sample * self.truth).sum(axis=1) @ self.weights
        factors = np.zeros(len(sample), np.float32)
        for _ in range(_NEWTON_STEPS):
            weighted = _softmax(factors[:, None, None] * sample) * sample
            expected = weighted.sum(axis=1)
            slope = of_truth - expected @ self.weights - _RIDGE * factors
            curvature = ((weighted * sample).sum(axis=1) - np.square(expected)) @ self.weights + _RIDGE
            factors = np.maximum(factors + slope / curvature, 0)
        return np.asarray(factors / sizes, float)

    def greedy_weights(self, logits: np.ndarray, most: int) -> np.ndarray:
        """Add a little of one calibrated model at a time, while that gains more than its noise.

        At most `most` models get a weight. All weights are 0 if not even a first step gains.
        """
        sample, count = self._sample(logits), self.units.shape[1]
        shares = self.weights @ self.units
        weights, total = np.zeros(len(sample)), np.zeros_like(self.truth)
        for _ in range(MOST_STEPS):
            by_unit = (
                np.einsum("mkn,kn->mn", sample, (self.truth - _softmax(total)) * self.weights) @ self.units
            )
            gains = by_unit.sum(axis=1)
            noise = np.sqrt(
                np.square(by_unit - gains[:, None] * shares).sum(axis=1) * count / max(count - 1, 1)
            )
            merits = (gains - CAUTION * noise) * ((weights > 0) | (np.count_nonzero(weights) < most))
            if merits[best := merits.argmax()] <= LEAST_GAIN:
                break
            weights[best] += STEP
            total += STEP * sample[best]
        return weights

    def calibration(self, logits: np.ndarray) -> tuple[float, np.ndarray]:
        """The scale and the bias that calibrate one model's logits for classes of equal size.

        With few people the bias stays small, since much of what looks like one is those people's own.
        """
        sample, penalty = self._sample(logits[None])[0].astype(float), BIAS_PRIOR / self.units.shape[1]
        sample /= (size := self._sizes(sample[None])[0])

        def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
            scale, bias = values[0], values[1:]
            logarithms = scipy.special.log_softmax(scale * sample + bias[:, None], axis=0)
            errors = (np.exp(logarithms) - self.truth) * self.weights
            value = -(logarithms * self.truth).sum(axis=0) @ self.weights
            value += (_RIDGE * scale**2 + penalty * bias @ bias) / 2
            return value, np.r_[(errors * sample).sum() + _RIDGE * scale, errors.sum(axis=1) + penalty * bias]

        bounds = [(0.01, None)] + [(None, None)] * len(sample)  # a scale of 0 would lose the ranking
        found = scipy.optimize.minimize(loss, np.r_[1, np.zeros(len(sample))], jac=True, bounds=bounds).x
        return float(found[0] / size), found[1:]


def _softmax(logits: np.ndarray) -> np.ndarray:
    """Over the last axis but one."""
    powers = np.exp(logits - logits.max(axis=-2, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-2, keepdims=True))
