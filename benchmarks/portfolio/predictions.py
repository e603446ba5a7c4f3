"""A candidate's predictions in nested cross-validation, by eegtune's own folds and learners, without Ray."""

import time

import numpy as np
import torch
from tasks import OUTER

from eegtune.datasets import Split, Windows
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.training.folds import FoldStore
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.registry import make_learner


def outer_fold(split: Split) -> np.ndarray:
    return (split.parts - 1) % OUTER


def predictions_of(configs: list[dict], windows: Windows, split: Split) -> list[dict[str, np.ndarray]]:
    """For configurations that differ only in their model.

    For each outer fold, `folds` has the out-of-fold predictions of the other rows, and the mean of the folds'
    models on its own. `refit` has those of the model that trained on all the other rows.
    """
    began, outer, pipeline = time.process_time(), outer_fold(split), Pipeline.of(configs[0], windows.recipe)
    refits = pipeline.build().learner == "estimator"
    wanted, roles = [], []
    for tested in range(OUTER):
        inner = np.unique(split.parts[outer != tested])
        count = pipeline.fold_count(len(inner))
        for held in [inner[fold::count] for fold in range(count)] + [[]] * refits:
            is_held = np.isin(split.parts, held) | (outer == tested)
            wanted.append((np.flatnonzero(~is_held), np.flatnonzero(is_held)))
            roles.append((tested, count if len(held) else 0))
    folds, _ = FoldStore(windows, [split], torch.device("cpu")).load(split, pipeline, wanted)
    for_features, found = time.process_time() - began, []
    for config in configs:
        began = time.process_time()
        bagged = np.zeros((OUTER, len(windows), windows.target.n_outputs), np.float32)
        refit = np.zeros_like(bagged[0])
        for seed, (fold, (_, rows), (tested, count)) in enumerate(zip(folds, wanted, roles, strict=True)):
            outputs = _outputs(Pipeline.of(config, windows.recipe, fold.sizes), fold, seed, refits)
            if count:
                bagged[tested, rows] += outputs / np.where(outer[rows] == tested, count, 1)[:, None]
            else:
                refit[rows] = outputs
        seconds = np.array([for_features, time.process_time() - began, len(folds)])
        found.append({"folds": bagged, "seconds": seconds} | ({"refit": refit} if refits else {}))
    return found


def _outputs(pipeline: Pipeline, fold, seed: int, fits_once: bool) -> np.ndarray:
    learner = make_learner(pipeline, TrainingSpec(fold, seed))
    learner.train([learner], 0, 1 if fits_once else pipeline.train.epochs, lambda *_: None)
    return fold.validation_outputs(pipeline, learner.predict)
