"""Each arm's searcher, with the limits and facts that it needs from the experiment."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

from eegtune.models.registry import settings_class
from eegtune.searchers.registry import make_searcher
from eegtune.searchers.space import Config
from eegtune.suite.engine.sizes import Measure
from eegtune.suite.experiment.experiment import Experiment, config_key, to_config
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.pipeline import INVALID, Pipeline
from eegtune.suite.experiment.validation import live_searcher
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm

if TYPE_CHECKING:
    from eegtune.datasets import Recipe
    from eegtune.searchers.base import Searcher


def searcher_factory(
    experiment: Experiment,
    plan: Plan,
    recipe: Recipe,
    objects: Objects | None = None,
    measure: Measure | None = None,
) -> Callable[[Arm], Searcher | None]:
    search = experiment.search
    epochs = max(probe["train.epochs"] for probe in experiment.probes)

    def is_valid(suggested: Config) -> bool:
        config, most = to_config(suggested), search.max_parameters
        if search.also and measure and not measure(config):
            return False
        try:
            return not most or Pipeline.of(config, recipe).count_parameters() <= most
        except INVALID:
            return False

    @lru_cache
    def keeps_weights(space_key: str) -> bool:
        key = config_key(space_key)
        section, _, name = key.partition(".")
        if section != "model":
            return section == "train" and name not in ("epochs", "callbacks")
        models = {probe["model.name"] for probe in experiment.probes if key in probe}
        return bool(models) and all(name in settings_class(model).live for model in models)

    def make(arm: Arm) -> Searcher | None:
        if plan.schedule:
            return None
        searcher, options = live_searcher(plan.searchers[arm.searcher], objects or Objects())
        made = make_searcher(
            searcher,
            experiment.space,
            metric=search.metric,
            mode="max",
            seed=arm.seed,
            startup=search.startup,
            is_valid=is_valid if search.max_parameters or search.also else None,
            max_epochs=epochs,
            rungs=search.scheduler.rungs(epochs),
            keeps_weights=keeps_weights,
            options=options,
        )
        if plan.warm_start:
            made.warm_start(plan.warm_start["trials"])
        return made

    return make


def check_searchers(experiment: Experiment, plan: Plan, objects: Objects) -> None:
    """Build those of other libraries once, since only that shows whether their arguments are right."""
    for section in plan.searchers.values():
        if ":" in section["name"] or section["name"] == "optuna":
            searcher, options = live_searcher(section, objects)
            make_searcher(
                searcher, experiment.space, metric=experiment.search.metric, mode="max", options=options
            )
