"""Metrics as users write them."""

import numpy as np
from sklearn.metrics import fbeta_score, make_scorer

f2 = make_scorer(fbeta_score, beta=2)


def brier(truth, outputs):
    return np.mean((outputs[:, 1] - truth) ** 2)


def worst_error(truth, outputs):
    return np.abs(truth - outputs).max()


def broken(truth, outputs):
    return outputs[:, 5].mean()
