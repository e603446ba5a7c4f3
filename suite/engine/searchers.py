"""Each arm's searcher, with the limits and facts that it needs from the workload."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

from eegtune.searchers.registry import make_searcher
from eegtune.searchers.space import Config
from eegtune.suite.engine.workload import Measure, Workload
from eegtune.suite.experiment.experiment import Experiment, config_key, to_config
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.validation import live_searcher
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm

if TYPE_CHECKING:
    from eegtune.searchers.base import Searcher


def searcher_factory(
    workload: Workload, plan: Plan, objects: Objects | None = None, measure: Measure | None = None
) -> Callable[[Arm], Searcher | None]:
    experiment, search = workload.experiment, workload.experiment.search
    epochs = max(probe["train.epochs"] for probe in experiment.probes)

    def is_valid(suggested: Config) -> bool:
        config = to_config(suggested)
        is_measurable = not (search.also and measure) or bool(measure(config))
        return is_measurable and workload.is_valid(config)

    @lru_cache
    def keeps_weights(space_key: str) -> bool:
        return workload.keeps_weights(config_key(space_key))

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
            is_valid=is_valid,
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
