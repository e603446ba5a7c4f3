"""From the arguments of `run`, `compare`, `train` and `resume` to a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from eegtune.searchers.registry import make_searcher
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.document import Document, parse
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.loading import check_searcher
from eegtune.suite.store.plan import Plan

DEFAULT_TRIALS = 30
DEFAULT_SEEDS = 10
DEFAULT_CONTEST = ("random", "optuna-tpe", "hyperopt-tpe", "skopt-gp", "ga", "auto")

Searchers = dict[str, dict[str, Any]]


def amounts(trials: int | None, budget: int | None, **search: Any) -> dict[str, Any]:
    """Flags as settings."""
    if trials is not None and budget is not None:
        raise UserError("give --trials or --budget, not both.")
    given = {"trials": trials, "budget": budget, **search}
    return {f"search.{key}": value for key, value in given.items() if value is not None}


def searcher_section(label: str) -> dict[str, Any]:
    """`ga:mode=sync:population=30` is a searcher with options."""
    name, *options = (part.strip() for part in label.split(":"))
    pairs = (option.partition("=") for option in options)
    return {"name": name, **{key: parse(value, label).values for key, _, value in pairs}}


def contestants(labels: str | Sequence[str], experiment: Experiment) -> Searchers:
    """The experiment's own searcher keeps the options that it has there."""
    own = experiment.search.searcher
    found = {}
    for label in filter(None, map(str.strip, labels.split(",") if isinstance(labels, str) else labels)):
        section = searcher_section(label)
        section = own | section if section["name"] == own["name"] else section
        found[label] = check_searcher(section, Document({}, source="--searchers"), ())
    if not found:
        raise UserError("--searchers names no searcher; `eegtune list` shows them.")
    return found


def sweep_plan(experiment: Experiment, searchers: Searchers, seeds: int, concurrency: int | None) -> Plan:
    """Its splits are filled in once the data are read."""
    search = experiment.search
    trials = search.trials
    if trials is None and search.budget is None:
        trials = _grid_size(experiment, searchers) or DEFAULT_TRIALS
    epochs = experiment.default["train.epochs"]
    if search.budget is not None and search.budget < epochs:
        raise UserError(f"a budget of {search.budget} epochs is less than one whole trial of {epochs}.")
    return Plan(
        searchers, _seeds(search.seed, seeds), [], trials, search.budget, search.concurrency or concurrency
    )


def _seeds(first: int, count: int) -> list[int]:
    if count < 1:
        raise UserError(f"--seeds must be at least 1, not {count}.")
    return list(range(first, first + count))


def _grid_size(experiment: Experiment, searchers: Searchers) -> int | None:
    """A grid on its own, with no limit given, is searched whole."""
    if [section["name"] for section in searchers.values()] != ["grid"]:
        return None
    options = {key: value for key, value in next(iter(searchers.values())).items() if key != "name"}
    return int(make_searcher("grid", experiment.space, options=options).size)


def schedule_plan(experiment: Experiment, schedule: list[dict[str, Any]]) -> Plan:
    return Plan({"none": {"name": "none"}}, [experiment.search.seed], [], trials=1, schedule=schedule)


def extended(
    plan: Plan,
    experiment: Experiment,
    spent: Mapping[str, int],
    trials: int | None,
    budget: int | None,
    searchers: str | Sequence[str] | None,
    seeds: int | None,
) -> Plan:
    """A plan can only grow. `spent` has the most trials and the most epochs that any arm has had."""
    if plan.schedule and any(value is not None for value in (trials, budget, searchers, seeds)):
        raise UserError("this run trains one configuration, so it has no search to extend.")
    if amounts(trials, budget):
        name, wanted, before = (
            ("trials", trials, plan.trials) if budget is None else ("budget", budget, plan.budget)
        )
        least = max(before or 1, spent[name])
        if (wanted or 0) < least:
            raise UserError(f"--{name} {wanted} is less than the {least} that the run has; it can only grow.")
        plan = replace(plan, trials=trials, budget=budget)
    if searchers is not None:
        plan = replace(plan, searchers=plan.searchers | contestants(searchers, experiment) | plan.searchers)
    if seeds is not None:
        if seeds < len(plan.seeds):
            raise UserError(f"--seeds {seeds} is less than the {len(plan.seeds)} that the run has.")
        plan = replace(plan, seeds=_seeds(plan.seeds[0], seeds))
    return plan
