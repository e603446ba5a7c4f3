"""From several experiments, and what is to be compared on them, to the tasks of one run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.naming import distinct_names, fit_for_a_folder
from eegtune.suite.experiment.objects import OBJECT, Objects
from eegtune.suite.experiment.reading import ExperimentLike
from eegtune.suite.experiment.schema import SearcherSection
from eegtune.suite.experiment.validation import named_searchers
from eegtune.suite.store.tasks import TaskRecord
from eegtune.suite.workloads.registry import workload_sections

NewTask = tuple[TaskRecord, Experiment]


@dataclass(frozen=True)
class NamedExperiment:
    name: str
    source: str | None
    experiment: Experiment


def source_of(given: ExperimentLike) -> str | None:
    """What tells an experiment again: its file, or its preset's name."""
    if not isinstance(given, str | os.PathLike):
        return None
    return str(path.resolve()) if (path := Path(given).expanduser()).is_file() else os.fspath(given)


def load_all(
    given: Sequence[ExperimentLike], overrides: Overrides, taken: Sequence[str] = ()
) -> list[NamedExperiment]:
    """One that is given as a mapping is named by its place."""
    sources = list(map(source_of, given))
    if twice := next((each for each in sources if each and sources.count(each) > 1), None):
        raise UserError(f"{twice} is given twice, and would count as two data sets.")
    paths = [Path(each or f"experiment-{len(taken) + place}") for place, each in enumerate(sources, 1)]
    return [
        NamedExperiment(name, source, load_experiment(each, overrides, sections=workload_sections))
        for name, source, each in zip(distinct_names(paths, taken), sources, given, strict=True)
    ]


def common_searchers(
    given: Any, loaded: Sequence[NamedExperiment], objects: Objects
) -> dict[str, SearcherSection]:
    """Those of `--searchers` or, with None, the experiments' own. A name must mean the same in all."""
    found = []
    for each in loaded:
        own = each.experiment.search.searcher
        found.append(
            {own["name"].removeprefix(OBJECT): own} if given is None else named_searchers(given, own, objects)
        )
        if found[-1] != found[0]:
            raise UserError(
                f"{loaded[0].name} and {each.name} differ in search.searcher, but must be searched alike. "
                "Give all the same with --set, or state the options in --searchers, as in ga:mode=sync."
            )
    return found[0]


def pipeline_names(given: str | Sequence[str], first: NamedExperiment) -> list[str]:
    """`all` stands for those of the first experiment."""
    names = [name.strip() for name in (given.split(",") if isinstance(given, str) else given)]
    names = list(_pipelines(first) if names == ["all"] else dict.fromkeys(filter(None, names)))
    if len(names) < 2:
        raise UserError(
            f"--pipelines needs two or more to compare; {first.name} has {', '.join(_pipelines(first))}."
        )
    if len({fit_for_a_folder(name).casefold() for name in names}) < len(names):
        raise UserError("--pipelines: two of these names would give the same folder. Rename one of them.")
    return names


def _pipelines(loaded: NamedExperiment) -> dict[str, Mapping[str, Any]]:
    if "pipelines" not in loaded.experiment.values:
        raise UserError(f"{loaded.name} has no `pipelines` section, so --pipelines has none to compare.")
    return {str(each["name"]): each for each in loaded.experiment.values["pipelines"]}


def tasks_of(loaded: NamedExperiment, pipelines: list[str] | None) -> list[NewTask]:
    """To be tuned at equal budget, each pipeline has a task to itself."""
    if pipelines is None:
        return [_task(loaded, loaded.name, None, loaded.experiment)]
    own, whole, tasks = _pipelines(loaded), loaded.experiment, []
    for name in pipelines:
        if name not in own:
            raise UserError(f"{loaded.name} has no pipeline '{name}'; {spelling_hint(name, own)}")
        document = replace(whole.document, values=whole.values | {"pipelines": [own[name]]})
        tasks.append(
            _task(loaded, f"{loaded.name}/{fit_for_a_folder(name)}", name, replace(whole, document=document))
        )
    return tasks


def _task(loaded: NamedExperiment, name: str, pipeline: str | None, experiment: Experiment) -> NewTask:
    task: TaskRecord = {
        "name": name,
        "data_set": loaded.name,
        "source": loaded.source,
        "pipeline": pipeline,
        "unread": {
            "experiment": experiment.values,
            "python_path": list(experiment.python_path),
            "code": experiment.code.record(),
        },
    }
    return task, experiment
