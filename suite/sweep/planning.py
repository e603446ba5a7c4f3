"""From the arguments of `run`, `compare`, `train` and `resume` to a plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eegtune.searchers.registry import make_searcher
from eegtune.searchers.space import nest
from eegtune.suite.analysis.status import arm_summary, choose_arm
from eegtune.suite.engine.lineage import training_of
from eegtune.suite.engine.progress import Progress
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.preprocessing import default_data
from eegtune.suite.experiment.schema import SearcherSection
from eegtune.suite.experiment.validation import named_searchers
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import NETWORK, Plan, StageRecord
from eegtune.suite.store.trusting import trusted_experiment
from eegtune.suite.workloads.registry import workload_sections

DEFAULT_TRIALS = 30
DEFAULT_SEEDS = 10
DEFAULT_CONTEST = ("random", "optuna-tpe", "hyperopt-tpe", "skopt-gp", "ga", "auto")


def amounts(trials: int | None, budget: int | None, **search: Any) -> dict[str, Any]:
    """The flags that size a search, as the `search` settings that they stand for."""
    if trials is not None and budget is not None:
        raise UserError("give --trials or --budget, not both.")
    given = {"trials": trials, "budget": budget, **search}
    return {f"search.{key}": value for key, value in given.items() if value is not None}


def sweep_plan(
    experiment: Experiment, searchers: dict[str, SearcherSection], seeds: int, concurrency: int | None
) -> Plan:
    """Its splits are filled in once the data are read."""
    search = experiment.search
    trials = search.trials
    if trials is None and search.budget is None:
        trials = _grid_size(experiment, searchers) or DEFAULT_TRIALS
    epochs = experiment.default["train.epochs"]
    if search.budget is not None and search.budget < epochs:
        raise UserError(f"a budget of {search.budget} epochs is less than one whole trial of {epochs}.")
    concurrency = search.concurrency or concurrency
    return Plan(searchers, _seeds(search.seed, seeds), [], trials, search.budget, concurrency)


def _seeds(first: int, count: int) -> list[int]:
    if count < 1:
        raise UserError(f"--seeds must be at least 1, not {count}.")
    return list(range(first, first + count))


def _grid_size(experiment: Experiment, searchers: dict[str, SearcherSection]) -> int | None:
    """A grid on its own, with no limit given, is searched whole."""
    if [section["name"] for section in searchers.values()] != ["grid"]:
        return None
    options = {key: value for key, value in next(iter(searchers.values())).items() if key != "name"}
    return int(make_searcher("grid", experiment.space, options=options).size)


def schedule_plan(experiment: Experiment, schedule: list[StageRecord]) -> Plan:
    return Plan({"none": {"name": "none"}}, [experiment.search.seed], [], trials=1, schedule=schedule)


def winner_of(
    folder: RunFolder, name: str | None, overrides: Overrides, trust_code: bool
) -> tuple[Experiment, list[StageRecord]]:
    """The run's experiment, fixed at the winner's values, and the schedule that the winner went through.

    A setting that the overrides change is changed in every stage of the schedule.
    """
    arm = choose_arm(folder, folder.sweep(), name)
    summary = arm_summary(folder, arm)
    assert summary
    training = training_of(folder.plan, arm, arm.trials[summary["number"]])
    document, code = trusted_experiment(folder, trust_code, "train")
    sections = nest(training.config)
    values = {
        **document.values,
        **sections,
        "data": default_data(document.values["data"]) | sections.get("data", {}),
        "search": document.values["search"] | {"seed": arm.seed},
    }
    fixed = {key: value for key, value in values.items() if key not in ("pipeline", "pipelines")}
    if ":" in training.config.get("model.name", "") and training.method == NETWORK:
        fixed["train"]["hooks"] = False  # as it was trained, whatever code of its own it has
    loaded = load_experiment(
        replace(document, values=fixed), overrides, code if code.modules else None, workload_sections
    )
    given = (key.removeprefix("train.") for key in overrides.settings if key.startswith("train."))
    loaded = replace(loaded, written_train={None: set(given)})  # the others were filled in by that run
    same = {key for key, value in loaded.default.items() if training.config.get(key) == value}
    schedule: list[StageRecord] = [
        {
            "config": loaded.default | {key: stage.config[key] for key in same & stage.config.keys()},
            "start": stage.start,
            "restarts_from": stage.restarts_from,
        }
        for stage in training.stages
        if stage.start < loaded.default["train.epochs"]
    ]
    return loaded, schedule


def with_random(searchers: dict[str, SearcherSection], progress: Progress) -> dict[str, SearcherSection]:
    if any(section["name"] == "random" for section in searchers.values()):
        return searchers
    progress.warn("random search is added, as the yardstick for the others")
    return named_searchers("random") | searchers


def extended(
    folder: RunFolder,
    experiment: Experiment,
    trials: int | None,
    budget: int | None,
    searchers: Mapping[str, SearcherSection] | None,
    seeds: int | None,
) -> Plan:
    """The run's plan, with as much more as is asked for."""
    plan = folder.plan
    if plan.schedule and any(value is not None for value in (trials, budget, searchers, seeds)):
        raise UserError("this run trains one configuration, so it has no search to extend.")
    check_growth(folder, trials, budget, seeds)
    if amounts(trials, budget):
        plan = replace(plan, trials=trials, budget=budget)
    return replace(
        plan,
        searchers={**plan.searchers, **(searchers or {}), **plan.searchers},
        seeds=plan.seeds if seeds is None else _seeds(plan.seeds[0], seeds),
        concurrency=experiment.search.concurrency or plan.concurrency,
    )


def check_growth(folder: RunFolder, trials: int | None, budget: int | None, seeds: int | None) -> None:
    """A plan can only grow."""
    plan = folder.plan
    if amounts(trials, budget):
        arms = folder.sweep().arms.values()
        if budget is None:
            name, wanted, least = "trials", trials, max(plan.trials or 1, *(len(arm.trials) for arm in arms))
        else:
            name, wanted, least = "budget", budget, max(plan.budget or 1, *(arm.spent for arm in arms))
        if (wanted or 0) < least:
            raise UserError(f"--{name} {wanted} is less than the {least} that the run has; it can only grow.")
    if seeds is not None and seeds < len(plan.seeds):
        raise UserError(f"--seeds {seeds} is less than the {len(plan.seeds)} that the run has.")
