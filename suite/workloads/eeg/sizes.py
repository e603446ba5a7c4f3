"""A configuration's size and cost, from the configuration alone: the clock would make a resume inexact."""

from __future__ import annotations

from typing import TYPE_CHECKING

from eegtune.searchers.config import Config, identity
from eegtune.suite.engine.workload import Measure
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.pipeline import INVALID, Pipeline
from eegtune.suite.store.contents import Event, Size
from eegtune.suite.store.plan import ESTIMATOR, Plan, model_key

if TYPE_CHECKING:
    from eegtune.datasets import Recipe

# Rough microseconds on one core. Only the ratios between trials matter.
_FOR_A_TENSOR = 60.0  # in each step, whatever the size of the batch
_FOR_A_WEIGHT = 0.003  # in each step
_FOR_AN_INPUT = 0.01  # in each window
_FOR_A_FLOP = 0.0002  # of the forward pass, which stands for the backward one too

# In the forward pass of one batch. Such a step takes a core about 15 ms, and leaves a GPU some 98% idle.
LEAST_FLOPS_FOR_A_GPU = 1e8


def too_small_for_gpus(experiment: Experiment, plan: Plan, recipe: Recipe) -> list[str]:
    """The estimators, and each network that is small at both ends of every range."""
    large: dict[str, bool] = {}
    for config in [stage["config"] for stage in plan.schedule] or experiment.probes:
        if not large.setdefault(key := model_key(config), False) and plan.method_of(config) != ESTIMATOR:
            try:
                pipeline = Pipeline.of(config, recipe)
                large[key] = (
                    _counted(pipeline)[0]["flops"] * pipeline.train.batch_size >= LEAST_FLOPS_FOR_A_GPU
                )
            except INVALID:
                continue
            except Exception:  # a user's network that cannot be counted may well be large
                large[key] = True
    return [key for key, is_large in large.items() if not is_large]


def measurer(experiment: Experiment, plan: Plan, recipe: Recipe) -> Measure | None:
    """None where nothing would use the measures, since they take a network's building."""
    if not experiment.search.also and experiment.search.scheduler.name != "auto":
        return None
    known: dict[str, tuple[Size, int]] = {}

    def measure(config: Config) -> Event:
        if plan.method_of(config) == ESTIMATOR:
            return {}
        name = identity({key: value for key, value in config.items() if not key.startswith("train.")})
        try:
            pipeline = Pipeline.of(config, recipe)
            size, tensors = known[name] = known.get(name) or _counted(pipeline)
        except Exception:  # a user's network may raise anything, and its trial will tell what
            return {}
        step = _FOR_A_TENSOR * tensors + _FOR_A_WEIGHT * size["parameters"]
        window = _FOR_AN_INPUT * pipeline.shape.n_features + _FOR_A_FLOP * size["flops"]
        return {"size": size, "cost": float(f"{step / pipeline.train.batch_size + window:.3g}")}

    return measure


def _counted(pipeline: Pipeline) -> tuple[Size, int]:
    """Its size, and how many tensors of weights it has."""
    import torch  # slow to import, like the next

    from eegtune.models.flops import count_flops

    with torch.random.fork_rng(devices=[]):
        model = pipeline.build()
        weights = [tensor.numel() for tensor in model.parameters()]
        return {"parameters": sum(weights), "flops": count_flops(model)}, len(weights)


def check_sizes(experiment: Experiment, plan: Plan, recipe: Recipe) -> None:
    """Refuse `search.also` if some kind of model could not be placed on the front."""
    if not experiment.search.also:
        return
    for model, config in {probe["model.name"]: probe for probe in reversed(experiment.probes)}.items():
        fault = None
        if plan.method_of(config) == ESTIMATOR:
            fault = (
                "it is an estimator, whose size is not known before it is fitted. Search it in another run"
            )
        else:
            try:
                _counted(Pipeline.of(config, recipe))
            except INVALID:
                continue  # `check_pipelines` tells of these
            except Exception as error:
                fault = f"{type(error).__name__}: {error}"
        if fault:
            raise experiment.document.error(("search", "also"), f"{model} cannot be measured: {fault}")
