"""Measuring the GPU memory that a configuration needs, by training it for two steps on random numbers."""

from contextlib import closing

import numpy as np
import torch
from torch import Tensor

from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.plan import ESTIMATOR, OWN_CODE
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.registry import make_learner
from eegtune.suite.training.made_up import made_up_fold

COPIES = 4  # of the weights: themselves, their gradients and the optimizer's two moments


def peak_bytes(pipeline: Pipeline, method: str, folds: int, device: str, precision: str) -> int:
    """All folds keep their weights on the GPU, and they take turns with the rest."""
    if method == ESTIMATOR:
        return 0
    if device == "cuda":
        torch.cuda.empty_cache()
        torch.cuda.reset_peak_memory_stats()
    fold = made_up_fold(pipeline, 2 * pipeline.train.batch_size, 0, device)
    kept = 0

    def count(tensor: Tensor) -> Tensor:
        nonlocal kept
        kept += tensor.nbytes
        return tensor

    with closing(make_learner(pipeline, TrainingSpec(fold, 0, precision, method == OWN_CODE))) as learner:
        weights = COPIES * sum(parameter.nbytes for parameter in learner.model.parameters())
        if device == "cpu":  # for a logical GPU: what a step keeps for its backward pass
            with torch.autograd.graph.saved_tensors_hooks(count, lambda tensor: tensor):
                learner.train_epoch(0)
            return folds * weights + fold.features.nbytes + kept // 2
        learner.train_epoch(0)
        learner.predict(fold.take(np.resize(fold.train, pipeline.inference_batch))[0])
        peak = torch.cuda.max_memory_reserved() if device == "cuda" else torch.mps.driver_allocated_memory()
    return peak + (folds - 1) * weights
