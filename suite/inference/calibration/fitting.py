"""Fitting a correction to a general model's answers, on plain arrays, with a prior that there is none.

Priors are variances of a logit or, for a value, in units of the general model's squared error.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

FEATURES_PRIOR, GAIN_PRIOR, BIAS_PRIOR = 0.75, 0.15, 0.04
VALUE_BIAS_PRIOR = 1.0  # people's own offsets are a large part of a value's error
HALF_TRUSTED = 20  # independent windows, with which the priors are half as wide
WIDENINGS = (5.0, 25.0)  # of the priors, for a person who is far from the general model
CAUTION = 2.0  # standard errors by which another width must gain
BLOCKS = 4
MOST_FEATURES = 1000
MOST_RELEVANCE = 6.0  # the logarithm of the factor by which a telling feature's prior widens
MOST_CORRELATED = 0.95


class Correction(NamedTuple):
    slopes: np.ndarray  # features × outputs
    gains: np.ndarray  # of the members
    bias: np.ndarray


@dataclass(frozen=True)
class OwnLabels:
    """A person's labelled windows, in order of time.

    Attributes:
        general: The general model's logits or value, as windows × outputs.
        members: Each member's share of those, as windows × outputs × members.
        features: Windows × features.
        shares: Of the features' prior. Together they give the features a variance of 1.
        truth: Ones and zeros as windows × classes, or the value as windows × 1.
    """

    general: np.ndarray
    members: np.ndarray
    features: np.ndarray
    shares: np.ndarray
    truth: np.ndarray

    @property
    def is_value(self) -> bool:
        return bool(self.truth.shape[1] == 1)

    def take(self, rows: np.ndarray) -> "OwnLabels":
        columns = ("general", "members", "features", "truth")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def corrected(self, correction: Correction) -> np.ndarray:
        slopes, gains, bias = correction
        return np.asarray(self.general + self.features @ slopes + self.members @ gains + bias)

    def losses(self, total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each window's negative log likelihood, and its gradient."""
        if self.is_value:
            return np.square(total - self.truth)[:, 0] / 2, total - self.truth
        logarithms = scipy.special.log_softmax(total, axis=1)
        return -(logarithms * self.truth).sum(axis=1), np.exp(logarithms) - self.truth

    def blocks(self) -> np.ndarray:
        """Each class is cut in time by itself, or leaving a block out would tilt the rest against it."""
        members = np.ones_like(self.truth) if self.is_value else self.truth
        before, sizes = (
            (each * members).sum(axis=1) for each in (members.cumsum(axis=0) - 1, members.sum(axis=0))
        )
        return np.asarray(before * BLOCKS // sizes)

    def independence(self) -> float:
        """For how much a window counts. In a state that lasts, neighbours err alike."""
        errors = self.losses(self.general)[1]
        known = np.c_[self.truth, np.ones(len(errors))]  # an error that goes with the truth is to be learned
        errors = errors - known @ np.linalg.lstsq(known, errors, rcond=None)[0]
        alike = np.clip(
            (errors[1:] * errors[:-1]).sum() / (np.square(errors).sum() + 1e-30), 0, MOST_CORRELATED
        )
        return float((1 - alike) / (1 + alike))


def fit_correction(labels: OwnLabels) -> Correction:
    """With the usual priors, unless blocks of time that are left out speak clearly for others or for none."""
    weight, count = labels.independence(), len(labels.truth)
    block = labels.blocks()

    def left_out(width: float) -> np.ndarray:
        pairs = ((labels.take(block != each), labels.take(block == each)) for each in np.unique(block))
        return np.concatenate(
            [own.losses(own.corrected(_fitted(rest, width, weight)))[0] for rest, own in pairs]
        )

    best = 1.0
    if count >= 2 * BLOCKS and block.any():
        losses = left_out(best)
        for width in (0.0, *WIDENINGS):
            falls = losses - (other := left_out(width))
            if falls.mean() > CAUTION * falls.std(ddof=1) / np.sqrt(max(weight * count, 1)):
                best, losses = width, other
    return _fitted(labels, best, weight)


def _fitted(labels: OwnLabels, width: float, weight: float) -> Correction:
    (count, outputs), every = labels.truth.shape, len(labels.shares)
    trust = (weight * count) ** 2 / ((weight * count) ** 2 + HALF_TRUSTED**2)
    variances = labels.shares * _relevance(labels, weight)
    kept = np.argsort(-variances, kind="stable")[:MOST_FEATURES]
    few = replace(labels, features=labels.features[:, kept].astype(float))
    priors = (
        np.repeat(trust * FEATURES_PRIOR * variances[kept], outputs),
        np.full(labels.members.shape[2], trust * GAIN_PRIOR),
        np.full(outputs, VALUE_BIAS_PRIOR if labels.is_value else trust * BIAS_PRIOR),
    )
    deviations, bounds = (
        np.sqrt(width * np.concatenate(priors)),
        np.cumsum([len(each) for each in priors[:2]]),
    )

    def correction(scores: np.ndarray) -> Correction:
        slopes, gains, bias = np.split(scores * deviations, bounds)
        return Correction(slopes.reshape(-1, outputs), gains, bias)

    def objective(scores: np.ndarray) -> tuple[float, np.ndarray]:
        losses, errors = few.losses(few.corrected(correction(scores)))
        parts = few.features.T @ errors, np.tensordot(errors, few.members, 2), errors.sum(axis=0)
        gradient = weight * deviations * np.concatenate([each.ravel() for each in parts])
        return weight * losses.sum() + scores @ scores / 2, gradient + scores

    start, options = np.zeros(len(deviations)), {"maxiter": 100, "ftol": 1e-7}
    found = correction(
        scipy.optimize.minimize(objective, start, method="L-BFGS-B", jac=True, options=options).x
    )
    slopes = np.zeros((every, outputs))
    slopes[kept] = found.slopes
    return found._replace(slopes=slopes)


def _relevance(labels: OwnLabels, weight: float) -> np.ndarray:
    """A feature that follows the person's labels gets a wider prior, by its likelihood ratio."""
    if not len(labels.shares):
        return labels.shares
    features = labels.features - labels.features.mean(axis=0)
    axes = scipy.linalg.orth(labels.truth - labels.truth.mean(axis=0), rcond=1e-6).astype(features.dtype)
    explained = np.square(axes.T @ features).sum(axis=0) / (np.square(features).sum(axis=0) + 1e-30)
    support = weight * len(features) * explained / max(axes.shape[1], 1) / 2
    ratios = np.exp(np.minimum(support, MOST_RELEVANCE))
    return np.asarray(ratios / ratios.mean())
