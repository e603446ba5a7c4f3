"""Every model trained briefly on a device, and compared with the same training on the CPU."""

from dataclasses import replace

import numpy as np
import torch

from eegtune.models.errors import ModelError
from eegtune.models.registry import count_parameters, settings_class
from eegtune.models.shape import Shape
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.training.learners.base import Learner, TrainingSpec
from eegtune.suite.training.learners.registry import make_learner
from eegtune.suite.training.made_up import made_up_fold, made_up_pipeline

BATCH = 16
SHAPES = (Shape(2, 1, 256, 2, 64.0), Shape(4, 1, 1024, 2, 128.0), Shape(4, 4, 1, 2, 64.0))
TOLERANCE = 0.05  # of the weights' changes and of the predictions, relative to the CPU's
BF16_TOLERANCE = 0.25  # of the loss


def check_model(name: str, device: str, has_bf16: bool) -> tuple[float | None, str | None]:
    """How far the device's training is from the CPU's, and what is wrong, if anything."""
    difference = None
    try:
        pipeline = _pipeline(name)
        ours, theirs = _outcome(pipeline, device), _outcome(pipeline, "cpu")
        difference = float(np.max([_distance(*pair) for pair in zip(ours, theirs, strict=True)]))
        if not difference <= TOLERANCE:
            return (difference if np.isfinite(difference) else None), "its training differs from the CPU's"
        if settings_class(name).fits_once:  # on the CPU, so there is nothing to resume
            return difference, None
        return difference, _fault_in_resuming(replace(pipeline, settings={}), device, has_bf16)
    except Exception as error:
        return difference, f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _pipeline(name: str) -> Pipeline:
    """Without dropout, whose random numbers differ between devices.

    Autoencoders take small steps. They train with Adam, which turns the rounding in a gradient that should be
    zero, such as that of a bias before a batch norm, into a whole step.
    """
    fields = settings_class(name).model_fields
    settings = {key: 0.0 for key in fields if key.endswith("dropout")}
    settings |= {"autoencoder_lr": 1e-5} if "autoencoder_lr" in fields else {}
    for shape in SHAPES:
        try:
            count_parameters(name, settings, shape)
        except ModelError:
            if shape is SHAPES[-1]:
                raise
        else:
            break
    return made_up_pipeline(name, settings, shape, epochs=2, batch_size=BATCH)


def _learner(pipeline: Pipeline, device: str, **train: object) -> Learner:
    changed = replace(pipeline, train=pipeline.train.model_copy(update=train))
    return make_learner(changed, TrainingSpec(made_up_fold(pipeline, 2 * BATCH, BATCH, device), seed=0))


def _outcome(pipeline: Pipeline, device: str) -> tuple[np.ndarray, np.ndarray]:
    """What an epoch changes in the weights, and the predictions. It uses SGD: Adam magnifies rounding."""
    learner = _learner(pipeline, device, optimizer="sgd")
    network = torch.nn.Identity() if learner.network is None else learner.network  # trees have no weights
    for module in network.modules():
        if isinstance(module, torch.nn.Dropout | torch.nn.Dropout1d | torch.nn.Dropout2d):
            module.p = 0.0

    def weights() -> np.ndarray:
        each = (parameter.detach().cpu().flatten() for parameter in network.parameters())
        return torch.cat([torch.empty(0), *each]).numpy()

    before = weights()
    learner.train_epoch(0)
    return weights() - before, learner.predict(learner.fold.take(learner.fold.val)[0])


def _distance(found: np.ndarray, expected: np.ndarray) -> float:
    return float(np.linalg.norm(found - expected) / max(float(np.linalg.norm(expected)), 1e-12))


def _fault_in_resuming(pipeline: Pipeline, device: str, has_bf16: bool) -> str | None:
    losses = []
    for precision in ("fp32", "bf16") if has_bf16 else ("fp32",):
        whole, resumed = (_learner(pipeline, device, precision=precision) for _ in range(2))
        losses.append(whole.train_epoch(0) or 0.0)
        resumed.load({key: array.copy() for key, array in whole.save().items()})
        for learner in (whole, resumed):
            learner.train_epoch(1)
        states = whole.save(), resumed.save()
        if not all(np.array_equal(array, states[1][key]) for key, array in states[0].items()):
            return f"in {precision}, a resumed training is not exactly the same training"
    if not abs(losses[-1] - losses[0]) <= BF16_TOLERANCE * abs(losses[0]):
        return f"its loss is {losses[-1]:.3g} in bf16, and {losses[0]:.3g} in fp32"
    return None
