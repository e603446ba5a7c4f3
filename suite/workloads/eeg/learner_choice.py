"""Deciding, before a run begins, how each model is trained, and saying which settings that leaves unused."""

import random
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import torch

from eegtune.datasets import Recipe
from eegtune.models.custom import UserNetwork
from eegtune.searchers.config import Config
from eegtune.suite.analysis.summary import listed
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.pipeline import INVALID, Pipeline
from eegtune.suite.store.plan import ESTIMATOR, NETWORK, OWN_CODE, model_key
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.lightning import LightningLearner
from eegtune.suite.training.learners.registry import make_learner
from eegtune.suite.training.made_up import made_up_fold
from eegtune.suite.training.own_code import DATA_HOOKS, overridden_keys, own_hooks

USED_BY_ESTIMATORS = {"balance", "hooks", "folds"}


@dataclass
class LearnerChoice:
    experiment: Experiment
    recipe: Recipe
    by_model: dict[str, str] = field(default_factory=dict)
    logged: dict[str, set[str]] = field(default_factory=dict)  # by model: the names that it logs
    warnings: list[str] = field(default_factory=list)

    def decide(self) -> None:
        groups: dict[str, list[Config]] = {}
        for config in self.experiment.probes:
            groups.setdefault(model_key(config), []).append(config)
        with torch.random.fork_rng(devices=[]):
            for key, configs in groups.items():
                self.logged[key] = set()
                if (method := self._method(key, configs)) != NETWORK:
                    self.by_model[key] = method
        shared = sorted(self.experiment.written_train.get(None, set()) - USED_BY_ESTIMATORS)
        if (
            shared
            and "pipelines" in self.experiment.values
            and all(self.by_model.get(key) == ESTIMATOR for key in groups)
        ):
            self.warnings.append(f"every pipeline is fitted in one go, so {_keys(shared)} no effect")

    def _method(self, key: str, configs: list[Config]) -> str:
        for config in configs:
            try:
                pipeline = Pipeline.of(config, self.recipe)
                model = pipeline.build()
                break
            except INVALID:  # the driver reports it, if it matters
                continue
        else:
            return NETWORK
        if model.learner == ESTIMATOR:
            self._check_estimator(key, model, configs)
            return ESTIMATOR
        if isinstance(model, UserNetwork) and self._runs_own_code(key, pipeline, model, configs):
            return OWN_CODE
        self._check_callbacks(key, pipeline, configs)
        return NETWORK

    def _check_estimator(self, key: str, model: Any, configs: list[Config]) -> None:
        own = self.experiment.written_train.get(configs[0].get("pipeline"), set())
        if "pipeline" in configs[0]:  # the shared ones may be meant for the networks among the pipelines
            own = own - self.experiment.written_train.get(None, set())
        if unused := sorted(own - USED_BY_ESTIMATORS):
            self.warnings.append(f"{key} is fitted in one go, so {_keys(unused)} no effect on it")
        is_weighted = model.shape.target != "value" and any(
            each["train.balance"] == "weights" for each in configs
        )
        if hasattr(model, "estimator") and is_weighted:
            model.weight_argument()
        if hasattr(model, "estimator") and model.shape.target == "ordinal":
            from eegtune.models.estimators import predicts_classes  # imports scikit-learn

            if predicts_classes(model.estimator):
                self.warnings.append(
                    f"{key} is a classifier, so it learns without the steps' order. A regressor uses it"
                )

    def _check_callbacks(self, key: str, pipeline: Pipeline, configs: list[Config]) -> None:
        distinct = {repr(each["train.callbacks"]): each for each in configs if each.get("train.callbacks")}
        for config in distinct.values():
            train = Pipeline.of(config, self.recipe).train
            if error := self._rehearse(key, replace(pipeline, train=train), own_code=False):
                raise UserError(
                    f"{self.experiment.document.source}: {key} fails with train.callbacks: {error}"
                )

    def _runs_own_code(self, key: str, pipeline: Pipeline, model: UserNetwork, configs: list[Config]) -> bool:
        if model.gives_probabilities:
            self.warnings.append(
                f"{key}'s forward ends in a softmax, and eegtune applies another, so its probabilities come "
                "out too even. Let it return logits, or their log_softmax"
            )
        if pipeline.shape.covariates and not model.takes_covariates:
            self.warnings.append(
                f"{key}'s forward has no argument `covariates`, so data.covariates have no effect on it"
            )
        network = model.network
        if not own_hooks(network) or pipeline.train.hooks is False:
            return False
        overridden = overridden_keys(network)
        if not any(each["train.balance"] == "weights" for each in configs):
            overridden.pop("balance", None)  # oversampling is done to the batches, so it still applies
        searched = [name for name in overridden if f"train.{name}" in self._varied(configs)]
        if searched:
            obstacle = (
                f"its own {overridden[searched[0]]} would ignore train.{searched[0]}, which is searched"
            )
            remedy = "Search an argument of the module instead, such as model.lr"
        elif error := self._rehearse(key, pipeline, own_code=True):
            batch = "(x, y, covariates)" if model.takes_covariates else "(x, y)"
            obstacle = f"its own training code fails on a batch of {batch}: {error}"
            is_value = pipeline.shape.target == "value"
            remedy = f"Let its steps take {batch}, where y " + (
                "has the shape (batch,)" if is_value else "counts the classes from 0"
            )
        else:
            if unused := sorted(self._written(configs[0]) & overridden.keys()):
                code = listed(list(dict.fromkeys(overridden[name] for name in unused)))
                self.warnings.append(f"{key} has its own {code}, so {_keys(unused)} no effect on it")
            if loaders := sorted(own_hooks(network) & set(DATA_HOOKS)):
                self.warnings.append(
                    f"{key}'s {listed(loaders)} is not used: the batches come from `data` and `split`"
                )
            return True
        if pipeline.train.hooks:
            raise UserError(
                f"{self.experiment.document.source}: train.hooks is true, but with {key} {obstacle}. "
                f"{remedy}."
            )
        self.warnings.append(
            f"ONLY THE `forward` OF {key} IS USED, with eegtune's loss and optimizer and none of its hooks, "
            f"because {obstacle}. {remedy}, or set train.hooks: false to accept this"
        )
        return False

    def _written(self, config: Config) -> set[str]:
        written = self.experiment.written_train
        return written.get(None, set()) | written.get(config.get("pipeline"), set())

    def _varied(self, configs: list[Config]) -> set[str]:
        """The probes change one setting at a time, so shared settings may vary only under another model."""
        pipeline = configs[0].get("pipeline")
        alike = [each for each in self.experiment.probes if each.get("pipeline") == pipeline]
        return {key for key in configs[0] if len({repr(each[key]) for each in alike if key in each}) > 1}

    def _rehearse(self, key: str, pipeline: Pipeline, own_code: bool) -> str | None:
        """Train one epoch of two batches on random numbers. Returns the error, if there is one."""
        size = max(4, pipeline.shape.n_outputs)
        brief = replace(pipeline, train=pipeline.train.model_copy(update={"batch_size": size}))
        states = random.getstate(), np.random.get_state()
        spec = TrainingSpec(made_up_fold(brief, 2 * size, size), seed=0, own_code=own_code)
        learner = cast(LightningLearner, make_learner(brief, spec))
        try:
            with warnings.catch_warnings():  # a loss that broadcasts would train on nonsense
                warnings.filterwarnings("error", "Using a target size")
                learner.train_epoch(0)
            learner.save()
        except Exception as error:
            return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
        finally:
            learner.close()
            random.setstate(states[0])
            np.random.set_state(states[1])
        self.logged[key] |= learner.logged_names
        return None


def _keys(names: list[str]) -> str:
    return f"{listed([f'train.{name}' for name in names])} {'has' if len(names) == 1 else 'have'}"
