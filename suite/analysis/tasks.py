"""The state of a run of several experiments, and its verdict."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import NotRequired, TypedDict

from eegtune.suite.analysis.across import Across, DataSetScores, judge_across, told_apart
from eegtune.suite.analysis.changes import data_files
from eegtune.suite.analysis.comparison import Comparison, compare_searchers, confirmation, unequal_stopping
from eegtune.suite.analysis.status import Status, TrialRow, status, trial_rows
from eegtune.suite.analysis.summary import Flags, caveats, flags, labels, listed
from eegtune.suite.store.contents import DataRecord, Part
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.tasks import TaskRecord, TaskSet, has_tasks

UNITLESS = ("r2", "r2_between", "r2_within")  # besides the metrics that have two bounds
SPENT = "These are test scores: choosing a pipeline by them spends the test sets."
TERMS: dict[str, Callable[[RunFolder], object]] = {
    "windows or splits": lambda folder: folder.header["splits"],
    "budgets or seeds": lambda folder: (folder.plan.trials, folder.plan.budget, folder.plan.seeds),
}


class Standing(TypedDict):
    """Of a searcher or a pipeline. `val` and `test` are by data set, each a mean over the seeds."""

    rank: float | None  # the mean over data sets, by the scores that the verdict goes by
    val: dict[str, float | None]
    test: dict[str, float | None]


class TasksStatus(Flags, Across):
    """What `eegtune status --json` prints for several experiments."""

    state: str
    kind: str
    judged_on: Part
    metrics: dict[str, str]  # by data set: that of the scores that the verdict goes by
    caveats: list[str]
    warnings: list[str]
    trials: dict[str, int]  # by state
    epochs: int
    seconds: float
    waiting: str | None
    seconds_left: float | None
    tasks: dict[str, Status]
    unread: list[str]  # the tasks that have not begun
    searchers: NotRequired[dict[str, Standing]]  # this or the next
    pipelines: NotRequired[dict[str, Standing]]


class TaskTrialRow(TrialRow):
    task: str


class TasksStudy:
    """One reading of all the tasks, so that all that is said tells of the same moment."""

    def __init__(self, tasks: TaskSet) -> None:
        self.tasks, self.noun = tasks, tasks.noun
        self.folders = tasks.folders()
        self.sweeps = {name: folder.sweep() for name, folder in self.folders.items()}
        words = Counter(word for each in self.folders.values() for word in labels(each.header))
        self.labels = [word if n == len(self.folders) else f"partly {word}" for word, n in words.items()]
        self.data_sets: dict[str, list[TaskRecord]] = {}
        for task in tasks.tasks:
            self.data_sets.setdefault(task["data_set"], []).append(task)

    @cached_property
    def _comparisons(self) -> dict[str, Comparison]:
        return {name: compare_searchers(folder, self.sweeps[name]) for name, folder in self.folders.items()}

    def entries(self, data_set: str) -> dict[str, tuple[str, str]]:
        """For each searcher or pipeline that has begun there, its task and its searcher's label."""
        return {
            task["pipeline"] or label: (task["name"], label)
            for task in self.data_sets[data_set]
            if task["name"] in self.folders
            for label in self.tasks.record["searchers"]
            if label in self.folders[task["name"]].plan.searchers
        }

    @cached_property
    def judged_on(self) -> Part:
        """A searcher's job is the validation score. A pipeline's is flattered by its trials and epochs."""
        is_tested = all(map(_has_test, self.folders.values()))
        return "test" if self.noun == "pipeline" and is_tested else "val"

    @property
    def basis(self) -> str:
        return "test score" if self.judged_on == "test" else "validation score"

    def scores(self, part: Part) -> list[DataSetScores]:
        return [self._scores(name, part) for name in self.data_sets]

    def _scores(self, data_set: str, part: Part) -> DataSetScores:
        entries, scores = self.entries(data_set), dict.fromkeys(self.tasks.entrants)
        if not entries:
            return DataSetScores(data_set, "", 1, scores, is_finished=False)
        for entrant, (task, label) in entries.items():
            own = self._comparisons[task]["searchers"][label]
            scores[entrant] = own["mean_val"] if part == "val" else own["mean_test"]
        names = [task for task, _ in entries.values()]
        is_finished = len(entries) == len(scores) and all(self._is_over(name, part) for name in names)
        folder = self.folders[names[0]]
        metric, sign = (folder.ranked_by, 1) if part == "val" else (folder.metric, folder.sign)
        known = folder.target.metrics.get(metric) if folder.target else None
        is_unitless = metric in UNITLESS or bool(known and known.is_bounded)
        return DataSetScores(data_set, metric, sign, scores, is_unitless, is_finished)

    def _is_over(self, task: str, part: Part) -> bool:
        comparison, outcome = self._comparisons[task], self.sweeps[task].outcome
        is_searched = part == "val" and comparison["finished_seeds"] == comparison["seeds"]
        return is_searched or outcome in ("finished", "failed")

    @cached_property
    def across(self) -> Across:
        caveat = f" ({', '.join(self.labels)})" if self.labels else ""
        found = judge_across(self.noun, self.basis, self.scores(self.judged_on), caveat)
        if found["ranking"] and self.judged_on == "test":
            found["verdict"].append(SPENT)
        elif differences := told_apart(found["ranking"]):
            found["verdict"] += self._confirmation(found, differences)
        schedulers = (
            each.header["experiment"]["search"].get("scheduler", {}) for each in self.folders.values()
        )
        stopping = (unequal_stopping(each, self.tasks.record["searchers"]) for each in schedulers)
        found["verdict"] += next(filter(None, stopping), [])
        return found

    def _confirmation(self, on_val: Across, differences: list[tuple[str, str]]) -> list[str]:
        used = [each for each in self.scores("test") if each.name in on_val["data_sets"]]
        if not all(each.is_complete for each in used):
            return []
        on_test = told_apart(judge_across(self.noun, "", used)["ranking"])
        return [confirmation(len(set(differences) & set(on_test)), len(differences))]

    def standings(self) -> dict[str, Standing]:
        """The best first."""
        ranks = self.across["ranking"]["ranks"] if self.across["ranking"] else {}
        val, test = self.scores("val"), self.scores("test")
        return {
            label: {
                "rank": ranks.get(label),
                "val": {each.name: each.scores[label] for each in val},
                "test": {each.name: each.scores[label] for each in test},
            }
            for label in ranks or self.tasks.entrants
        }

    def caveats(self) -> list[str]:
        """Each with the data sets that it applies to, unless that is all."""
        where: dict[str, dict[str, None]] = {}
        for task in self.tasks.tasks:
            for text in caveats(self.folders[task["name"]].header) if task["name"] in self.folders else ():
                where.setdefault(text, {})[task["data_set"]] = None
        return [
            text if len(names) == len(self.data_sets) else f"{listed(list(names))}: {text}"
            for text, names in where.items()
        ]

    def warnings(self) -> list[str]:
        firsts = {name: own[0]["name"] for name, own in self.data_sets.items()}
        data = {
            name: self.folders[task].header["data"] for name, task in firsts.items() if task in self.folders
        }
        shared = [
            f"{a} and {b} share recordings, but the tests count them as independent data sets"
            for a, b in combinations(data, 2)
            if _share_recordings(data[a], data[b])
        ]
        return shared + [
            f"on {name} the pipelines have different {what}, so they are not compared on equal terms"
            for name in self.data_sets
            for what, of in TERMS.items()
            if len({repr(of(self.folders[task])) for task, _ in self.entries(name).values()}) > 1
        ]

    def status(self) -> TasksStatus:
        tasks = {name: status(folder, self.sweeps[name]) for name, folder in self.folders.items()}
        marks = [flags(folder.header) for folder in self.folders.values()]
        found: TasksStatus = {
            "state": self.tasks.state([each["state"] for each in tasks.values()]),
            "kind": "compare",
            "simulated": any(each["simulated"] for each in marks),
            "optimistic": any(each["optimistic"] for each in marks),
            "caveats": self.caveats(),
            "warnings": self.warnings(),
            "trials": dict(sum((Counter(each["trials"]) for each in tasks.values()), Counter[str]())),
            "epochs": sum(each["epochs"] for each in tasks.values()),
            "seconds": max((each["seconds"] for each in tasks.values()), default=0.0),
            "waiting": next((each["waiting"] for each in tasks.values() if each["waiting"]), None),
            "seconds_left": max(
                (left for each in tasks.values() if (left := each["seconds_left"])), default=None
            ),
            "judged_on": self.judged_on,
            "metrics": {each.name: each.metric for each in self.scores(self.judged_on)},
            **self.across,
            "tasks": tasks,
            "unread": [task["name"] for task in self.tasks.tasks if task["name"] not in tasks],
        }
        if self.noun == "pipeline":
            return {**found, "pipelines": self.standings()}
        return {**found, "searchers": self.standings()}


def _share_recordings(first: DataRecord, second: DataRecord) -> bool:
    is_same = first["fingerprint"] == second["fingerprint"]
    return is_same or bool(set(data_files(first).values()) & set(data_files(second).values()))


def _has_test(folder: RunFolder) -> bool:
    """Its own, or that of outer folds."""
    described = folder.header["data"]["description"].get("splits", ())
    return any(split["test"]["windows"] for split in described)


def all_trial_rows(run: str | os.PathLike[str]) -> list[TrialRow] | list[TaskTrialRow]:
    """Of a run of one experiment or of several."""
    if not has_tasks(run):
        return trial_rows(RunFolder(run))
    folders = TaskSet(run).folders()
    return [TaskTrialRow(task=name, **row) for name, folder in folders.items() for row in trial_rows(folder)]
