"""Making a comparison on one experiment the first task of a comparison over several.

tasks.json is written first and run.json leaves last. So a folder that has both was killed on the way, in
either direction, and `move_in` completes it.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegtune.suite.errors import UserError
from eegtune.suite.experiment.naming import fit_for_a_folder
from eegtune.suite.store.ablations import ablations_path
from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.folder import TASKS_FILE, RunFolder, has_driver, is_run
from eegtune.suite.store.tasks import FORMAT, TaskSet

STAYING = (".lock", "run.json", "tasks", TASKS_FILE)


def source_of_run(folder: RunFolder) -> str | None:
    """As a task's record has it. The first folder of a run's code is that of its experiment's file."""
    source = folder.header["source"]
    if source.startswith("preset "):
        return source.removeprefix("preset ")
    files = (Path(each, Path(source).name) for each in folder.header["python_path"][:1])
    return next((str(file.resolve()) for file in files if file.is_file()), None)


@contextmanager
def as_first_task(folder: RunFolder) -> Iterator[TaskSet]:
    """The run's lock is held. If no task comes to be added because of a UserError, all is put back."""
    path, plan, source = folder.path, folder.plan, source_of_run(folder)
    if has_driver(ablations_path(folder)):
        raise UserError(f"{path} is in use: another eegtune process is ablating it.")
    if (path / "tasks").exists():
        raise UserError(f"{path / 'tasks'} is in the way of the comparison's tasks. Move it elsewhere.")
    name = fit_for_a_folder(Path(source or "experiment-1").stem)
    tasks = TaskSet.create(
        path,
        {
            "format": FORMAT,
            "created": folder.header["created"],
            "searchers": plan.searchers,
            "pipelines": None,
            "seeds": len(plan.seeds),
            "trials": plan.trials,
            "budget": plan.budget,
            "settings": {},
            "simulated": False,
            "warm_start": None,
            "tasks": [{"name": name, "data_set": name, "source": source, "pipeline": None}],
        },
    )
    move_in(tasks)
    try:
        yield tasks
    except UserError:
        if len(TaskSet(path).tasks) == 1:
            home = tasks.path_of(tasks.tasks[0])
            header = json.loads((home / "run.json").read_bytes())
            header["data"]["from_run"] = folder.header["data"]["from_run"]
            write_json(path / "run.json", header)
            _move_all(home, path)
            shutil.rmtree(path / "tasks")
            (path / TASKS_FILE).unlink()
        raise


def move_in(tasks: TaskSet) -> None:
    """Whatever is left of the first task beside tasks.json."""
    if not is_run(tasks.path):
        return
    home, header = tasks.path_of(tasks.tasks[0]), json.loads((tasks.path / "run.json").read_bytes())
    if (beside := header["data"]["from_run"]) and Path(beside).parts[:1] == (os.pardir,):
        header["data"]["from_run"] = str(Path(os.pardir, os.pardir, beside))
    home.mkdir(parents=True, exist_ok=True)
    _move_all(tasks.path, home)
    write_json(home / "run.json", header)
    (tasks.path / "run.json").unlink()


def _move_all(origin: Path, goal: Path) -> None:
    for entry in [each for each in origin.iterdir() if each.name not in STAYING]:
        if entry.name == "report":  # `report --watch` may have written another meanwhile
            shutil.rmtree(goal / entry.name, ignore_errors=True)
        entry.replace(goal / entry.name)
