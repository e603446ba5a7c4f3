"""Every learner by name, and making the one that a model needs."""

from pkgutil import resolve_name

import torch

from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.estimators import TypeCheck
from eegtune.suite.store.tensors import Arrays
from eegtune.suite.training.devices import working_device
from eegtune.suite.training.job import seed_from
from eegtune.suite.training.learners.base import Learner, TrainingSpec, seed_everything

LEARNERS = {
    "network": "eegtune.suite.training.learners.network:NetworkLearner",
    "lightning": "eegtune.suite.training.learners.lightning:LightningLearner",
    "estimator": "eegtune.suite.training.learners.estimator:EstimatorLearner",
}


def make_learner(pipeline: Pipeline, spec: TrainingSpec) -> Learner:
    """One that is ready to train a new model, whose first weights depend on the spec's seed alone."""
    device = spec.fold.y.device
    seed_everything(seed_from(spec.seed, "weights"), pipeline, device)
    model = pipeline.build()
    needs_trainer = model.learner == "network" and (spec.own_code or pipeline.train.callbacks)
    return resolve_name(LEARNERS["lightning" if needs_trainer else model.learner])(
        pipeline, model, device, spec
    )


def load_learner(pipeline: Pipeline, arrays: Arrays, device: str, check: TypeCheck | None) -> Learner:
    """One that only predicts, on a device of this kind if one works. It draws no random number."""
    with torch.random.fork_rng(devices=[]):
        model = pipeline.build()
    learner = resolve_name(LEARNERS[model.learner])(
        pipeline, model, torch.device(working_device(device)), None
    )
    learner.load(arrays, check)
    return learner
