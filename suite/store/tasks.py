"""A run of several experiments: tasks.json, and below it an ordinary run folder for each task."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict

from eegtune.suite.errors import UserError
from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.folder import TASKS_FILE, RunFolder, has_driver, is_run
from eegtune.suite.store.orders import Orders

if TYPE_CHECKING:
    from eegtune.suite.experiment.code.bundle import CodeRecord

FORMAT = 1


class Unread(TypedDict):
    """All that is needed to begin a task, which is kept until its data have been read and it has a folder."""

    experiment: dict[str, Any]
    python_path: list[str]
    code: CodeRecord


class TaskRecord(TypedDict):
    name: str  # also its folder below tasks/
    data_set: str  # its experiment's name
    source: str | None  # its experiment's file or preset
    pipeline: str | None  # the one that it tunes, if pipelines are compared
    unread: NotRequired[Unread]


class Terms(TypedDict):
    """What every task is run with, and so also one that is added later."""

    searchers: dict[str, dict[str, Any]]  # by label, as in a plan
    pipelines: list[str] | None
    seeds: int
    trials: int | None  # with neither of these two, each experiment has its own
    budget: int | None
    settings: dict[str, Any]  # of --set
    simulated: bool
    warm_start: str | None


class TasksRecord(Terms):
    format: int
    created: str
    tasks: list[TaskRecord]


def has_tasks(path: str | os.PathLike[str]) -> bool:
    return Path(path, TASKS_FILE).is_file()


def comparison_of(path: Path) -> Path | None:
    """The run of several experiments of which this folder is a task, if any."""
    path = path.resolve()
    return next(
        (each.parent for each in path.parents[:2] if each.name == "tasks" and has_tasks(each.parent)), None
    )


class TaskSet:
    """`record` is tasks.json."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, file = Path(path).absolute(), Path(path, TASKS_FILE)
        try:
            self.record: TasksRecord = json.loads(file.read_bytes())
            is_newer = self.record["format"] > FORMAT
            if not is_newer:
                self._check()
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is damaged ({error}). Restore it from a copy.") from None
        if is_newer:
            raise UserError(f"{path} was written by a newer eegtune. Upgrade eegtune to open it.")

    def _check(self) -> None:
        for key in TasksRecord.__required_keys__ - self.record.keys():
            raise KeyError(key)
        if not self.tasks:
            raise ValueError("it lists no task")
        for task in self.tasks:
            for key in TaskRecord.__annotations__.keys() - {"unread"} - task.keys():
                raise KeyError(key)
            if Path(task["name"]).anchor or ".." in Path(task["name"]).parts:
                raise ValueError(f"the task {task['name']} lies outside it")

    @classmethod
    def create(cls, path: Path, record: TasksRecord) -> TaskSet:
        write_json(path / TASKS_FILE, record)
        return cls(path)

    def save(self) -> None:
        write_json(self.path / TASKS_FILE, self.record)

    def take_orders(self) -> None:
        """Make the trials or budget that `steer` has ordered the terms. The folder's lock is held."""
        mailbox = Orders(self.path)
        for order in mailbox.waiting():
            if order.keys() & {"trials", "budget"}:
                self.record["trials"], self.record["budget"] = order.get("trials"), order.get("budget")
                self.save()
            mailbox.remove(order)

    @property
    def tasks(self) -> list[TaskRecord]:
        return self.record["tasks"]

    @property
    def noun(self) -> Literal["searcher", "pipeline"]:
        """What is compared."""
        return "pipeline" if self.record["pipelines"] else "searcher"

    @property
    def entrants(self) -> list[str]:
        return self.record["pipelines"] or list(self.record["searchers"])

    def path_of(self, task: TaskRecord) -> Path:
        return self.path / "tasks" / task["name"]

    def folders(self) -> dict[str, RunFolder]:
        """By name, those of the tasks that have begun."""
        begun = (task for task in self.tasks if "unread" not in task or is_run(self.path_of(task)))
        return {task["name"]: RunFolder(self.path_of(task)) for task in begun}

    def state(self, states: list[str]) -> str:
        """From those of the tasks that have begun."""
        if "running" in states or has_driver(self.path):
            return "running"
        if "interrupted" in states or len(states) < len(self.tasks):
            return "interrupted"
        return "finished" if "finished" in states else "failed"
