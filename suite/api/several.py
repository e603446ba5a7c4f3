"""What `compare` and `resume` do with several experiments."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from eegtune.suite.errors import UserError
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.reading import ExperimentLike
from eegtune.suite.experiment.validation import named_searchers
from eegtune.suite.store.first_task import as_first_task, move_in, source_of_run
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.tasks import FORMAT, TaskSet, comparison_of
from eegtune.suite.sweep import planning, task_planning
from eegtune.suite.sweep.launch import Launch
from eegtune.suite.sweep.several import Several, check_terms
from eegtune.suite.sweep.task_planning import NewTask

AMOUNTS = ("search.trials", "search.budget")


def compare_on_all(
    launch: Launch,
    out: Path,
    experiments: Sequence[ExperimentLike],
    overrides: Overrides,
    *,
    searchers: Any,
    pipelines: str | Sequence[str] | None,
    seeds: int,
    warm_start: str | os.PathLike[str] | None,
) -> None:
    """In a folder that `claim` has given. `searchers` is None for the experiments' own."""
    if not experiments:
        raise UserError("give at least one experiment.")
    loaded = task_planning.load_all(experiments, overrides)
    entrants = task_planning.common_searchers(searchers, loaded, launch.objects)
    names = None if pipelines is None else task_planning.pipeline_names(pipelines, loaded[0])
    if names and len(entrants) > 1:
        raise UserError("compare searchers or pipelines, not both: with --pipelines, --searchers names one.")
    new = [task for each in loaded for task in task_planning.tasks_of(each, names)]
    plain = launch.objects.plain
    settings = {key: plain(value, tuple(key.split("."))) for key, value in overrides.settings.items()}
    search, amounts = loaded[0].experiment.search, [settings.pop(key, None) for key in AMOUNTS]
    trials, budget = (search.trials, search.budget) if any(amounts) else (None, None)
    tasks = TaskSet.create(
        out,
        {
            "format": FORMAT,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "searchers": entrants if names else planning.with_random(entrants, launch.progress),
            "pipelines": names,
            "seeds": seeds,
            "trials": trials,
            "budget": budget,
            "settings": settings,
            "simulated": overrides.simulated,
            "warm_start": None if warm_start is None else str(Path(warm_start).absolute()),
            "tasks": [task for task, _ in new],
        },
    )
    Several(launch, tasks).finish(new)


def resume_all(
    launch: Launch,
    tasks: TaskSet,
    experiments: Sequence[ExperimentLike],
    overrides: Overrides,
    *,
    trials: int | None,
    budget: int | None,
    searchers: Any,
    seeds: int | None,
) -> None:
    """The folder's lock is held. The data in `overrides` are for the experiments that are added."""
    if overrides.data is not None and not experiments:
        raise UserError(
            f"{tasks.path} has data for each task. Where one's have moved, resume that task with --data: its "
            f"folder is in {tasks.path / 'tasks'}."
        )
    move_in(tasks)
    tasks.take_orders()
    check_terms(tasks, launch.trust_code, with_settings=bool(experiments))
    terms = tasks.record
    for folder in tasks.folders().values():
        planning.check_growth(folder, trials, budget, seeds)
    if planning.amounts(trials, budget):
        terms["trials"], terms["budget"] = trials, budget
    terms["seeds"] = seeds or terms["seeds"]
    if searchers is not None:
        more = named_searchers(searchers, None, launch.objects)
        if terms["pipelines"] and more.keys() - terms["searchers"].keys():
            raise UserError(f"{tasks.path} compares pipelines with one searcher, so it takes no more.")
        terms["searchers"] = terms["searchers"] | more | terms["searchers"]
    new = _added(launch, tasks, experiments, overrides)
    terms["settings"] |= overrides.settings
    Several(launch, tasks, replace(overrides, data=None)).finish(new)


def has_others(folder: RunFolder, experiments: Sequence[ExperimentLike]) -> bool:
    """Whether any is not the run's own."""
    own = source_of_run(folder)
    return any(own is None or task_planning.source_of(each) != own for each in experiments)


def widen(
    launch: Launch,
    folder: RunFolder,
    experiments: Sequence[ExperimentLike],
    overrides: Overrides,
    **more: Any,
) -> None:
    """Add experiments to a comparison on one. `more` is as in `resume_all`."""
    if folder.header["kind"] != "compare":
        raise UserError(
            f"{folder.path} is no comparison, so it takes no more experiments. `eegtune compare` begins one."
        )
    if whole := comparison_of(folder.path):
        raise UserError(f"{folder.path} is a task of {whole}. Add the experiments to that.")
    with as_first_task(folder) as tasks:
        launch.progress.warn(
            f"the comparison so far moves to {tasks.path_of(tasks.tasks[0])}. Added experiments get its "
            "searchers, seeds and budget, but no --set, --simulated or --warm-start that it began with"
        )
        resume_all(launch, tasks, experiments, overrides, **more)


def _added(
    launch: Launch, tasks: TaskSet, experiments: Sequence[ExperimentLike], overrides: Overrides
) -> list[NewTask]:
    """One that the run has already is passed over, so that the same command can be given again."""
    terms, known = tasks.record, {task["source"]: task["data_set"] for task in tasks.tasks if task["source"]}
    for source in filter(known.__contains__, map(task_planning.source_of, experiments)):
        launch.progress.note(f"{source} is in the run already, and goes on as it was when it was added")
    fresh = [each for each in experiments if task_planning.source_of(each) not in known]
    settings = {
        **terms["settings"],
        **planning.amounts(terms["trials"], terms["budget"]),
        **overrides.settings,
    }
    given = Overrides(settings, overrides.data, terms["simulated"] and overrides.data is None, launch.objects)
    loaded = task_planning.load_all(
        fresh, given, list(dict.fromkeys(task["data_set"] for task in tasks.tasks))
    )
    for each in loaded:
        own = each.experiment.search.searcher
        if terms["searchers"].get(own["name"], own) != own:
            launch.progress.warn(
                f"{each.name}: {own['name']} has the run's options, not those in search.searcher"
            )
    return [task for each in loaded for task in task_planning.tasks_of(each, terms["pipelines"])]
