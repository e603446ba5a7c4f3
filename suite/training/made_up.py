"""Pipelines and folds of random numbers, for trying a model or a device before any real trial."""

from typing import Any

import numpy as np
import torch

from eegtune.datasets.features import make_feature
from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.models.shape import Shape
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.experiment.schema import TrainSettings
from eegtune.suite.training.batches import Fold

SMALL = Shape(2, 1, 256, 2, 64.0)


def made_up_pipeline(
    model: str, settings: dict[str, Any] | None = None, shape: Shape = SMALL, **train: Any
) -> Pipeline:
    """Its windows go to the model as they are."""
    recipe = Recipe(
        settings=WindowSettings.model_validate({"target": shape.target}),
        classes=list(map(str, range(shape.n_outputs))),
        channels=[Channel(name=str(index), sfreq=shape.sfreq) for index in range(shape.n_chans)],
        sfreq=shape.sfreq,
        n_times=shape.n_times,
    )
    raw = make_feature({"name": "raw"})
    return Pipeline(raw, model, settings or {}, TrainSettings(**train), shape, recipe, None)


def made_up_fold(pipeline: Pipeline, train: int, val: int, device: str = "cpu") -> Fold:
    """So many windows of noise, whose level tells their truth. They are the same at every call."""
    shape, rows = pipeline.shape, np.arange(train + val)
    y = torch.from_numpy(np.float32(rows % 3 - 1) if shape.target == "value" else rows % shape.n_outputs)
    size = len(rows), shape.n_chans, shape.n_rows, shape.n_times
    x = torch.randn(size, generator=torch.Generator().manual_seed(0)) + y.view(-1, 1, 1, 1)
    covariates = torch.zeros(len(rows), len(shape.covariates), device=device) if shape.covariates else None
    return Fold(x.to(device), y.to(device), rows[:train], rows[train:], covariates=covariates)
