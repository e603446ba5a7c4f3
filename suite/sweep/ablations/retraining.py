"""Training the winner again with something changed. Each step is a small run, named by what it trains."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import fmean, variance

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.windows.recipe import Recipe
from eegtune.searchers.config import Config
from eegtune.suite.analysis.summary import counted, qualifier
from eegtune.suite.analysis.uncertainty import difference_interval
from eegtune.suite.engine.task import Task
from eegtune.suite.errors import SweepFailed
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.ablations import AblationStep, ablations_path
from eegtune.suite.store.contents import Header
from eegtune.suite.store.folder import RunFolder, is_run
from eegtune.suite.store.plan import StageRecord
from eegtune.suite.store.splits import split_record
from eegtune.suite.store.stages import stages_of
from eegtune.suite.sweep.ablations.base import Ablated
from eegtune.suite.training.job import digest
from eegtune.suite.workloads.eeg.step import StepWorkload, Validated, read_validated

AFTER_A_SEARCH = ("finalists", "retrain", "ensemble", "blend", "refit", "also")
NO_INTERVAL = "the validation people are too few for an interval. A run with split.folds has more"


@dataclass(frozen=True)
class Variant:
    """What one step trains."""

    name: str
    schedule: list[StageRecord]
    thinned: tuple[int, Callable[[int], Split]] | None = None  # so many people, and each repeat's split
    recipe: Recipe | None = None  # if the schedule names channels that the run's does not know


@dataclass
class Retrained:
    """A variant's repeats. It has no scores unless all of them succeeded, since the rest would flatter it."""

    name: str
    scores: list[float] = field(default_factory=list)
    validated: list[Validated] = field(default_factory=list)
    error: str | None = None

    def against(self, whole: "Retrained") -> AblationStep:
        if self.error:
            return {"name": self.name, "val": None, "error": self.error}
        step: AblationStep = {"name": self.name, "val": fmean(self.scores), "repeats": self.scores}
        if self is whole:
            return step
        changes = [own - other for own, other in zip(self.scores, whole.scores, strict=True)]
        step["difference"], step["interval"] = fmean(changes), None
        ours, theirs = ([each["added"] for each in side.validated] for side in (self, whole))
        if None not in (*ours, *theirs):
            of_training = variance(changes) / len(changes) if len(changes) > 1 else 0
            added = (np.array(ours) - np.array(theirs)).mean(axis=0)
            step["interval"] = difference_interval(fmean(changes), added, of_training)
        return step


class Retrainer:
    """The folders need no locks of their own, since whoever ablates holds that of `ablations/`."""

    def __init__(self, ablated: Ablated) -> None:
        self.ablated, self.folder = ablated, ablated.folder
        result = self.folder.result(ablated.arm)
        assert result and self.folder.target
        self.metric: Metric = self.folder.target.metrics[self.folder.metric]
        self.caveat = qualifier(self.folder.header)
        self._number, self._is_combined = result["winner"]["number"], result["ensemble"] or "blend" in result
        self.schedule = stages_of(self.folder.plan, ablated.arm, self._number)

    @property
    def config(self) -> Config:
        return self.schedule[-1]["config"]

    def changed(self, change: Callable[[Config], Config]) -> list[StageRecord]:
        """The winner's schedule, with the same change in each of its stages."""
        stages: list[StageRecord] = [{**each, "config": change(each["config"])} for each in self.schedule]
        return [each for each in stages if each["start"] < stages[-1]["config"]["train.epochs"]]

    def scope(self) -> list[str]:
        """Where it is not plainly the run's winner that is ablated."""
        sentences = []
        if self._is_combined:
            sentences.append(
                f"This is of the best single trial, number {self._number}, not of the combination."
            )
        if sum(not each["outer"] for each in self.folder.header["splits"]) > 1:
            sentences.append(f"It is of one split only, that of the arm {self.ablated.arm.name}.")
        return sentences

    def method(self) -> str:
        return (
            f"Each step was trained {counted(self.ablated.repeats, 'time')} and scored on the validation "
            "data, at its best epoch; intervals of its change combine the variation over validation people "
            "(by the jackknife) with that over the repeats."
        )

    def train(self, variants: Sequence[Variant], weighs_channels: bool = False) -> list[Retrained]:
        """All on one Ray. What an earlier call or ablation has trained is read, and not trained again."""
        keys = [digest(self._basis, each.schedule, each.thinned and each.thinned[0]) for each in variants]
        tasks = {
            key: self._task(key, each, weighs_channels) for key, each in zip(keys, variants, strict=True)
        }
        if due := [task for task in tasks.values() if self._is_due(task)]:
            self.ablated.launch.drive(due, self.folder.path)
        return [self._read(each.name, tasks[key].folder) for key, each in zip(keys, variants, strict=True)]

    def require(self, whole: Retrained) -> None:
        if whole.error:
            raise SweepFailed(
                f"The winner could not be trained again: {whole.error}. Mend the cause, and go on with "
                "`eegtune resume --retry-failed`."
            )

    @property
    def _basis(self) -> tuple[int, int]:
        return self.ablated.arm.seed, self.ablated.arm.split

    @cached_property
    def _experiment(self) -> Experiment:
        own = self.ablated.experiment
        search = {key: value for key, value in own.values["search"].items() if key not in AFTER_A_SEARCH}
        values = {key: value for key, value in own.values.items() if key != "loggers"} | {"search": search}
        return replace(own, document=replace(own.document, values=values))

    def _task(self, key: str, variant: Variant, weighs_channels: bool) -> Task:
        ablated, path = self.ablated, ablations_path(self.folder) / "steps" / key
        repeats = range(max(ablated.repeats, len(RunFolder(path).plan.splits) if is_run(path) else 0))
        drawn = (variant.thinned[1](repeat) if variant.thinned else ablated.split for repeat in repeats)
        splits = [replace(split, name=f"repeat {number}") for number, split in enumerate(drawn, 1)]
        launch, windows = ablated.launch, ablated.windows
        kind = partial(
            StepWorkload,
            shared=ablated.workload.files(),
            weighs_channels=weighs_channels,
        )
        workload = launch.workload(kind, self._experiment)
        windows = windows.with_recipe(variant.recipe or windows.recipe)
        windows.target = ablated.windows.target  # which may have a metric of the user's
        workload.bound = BoundExperiment(self._experiment, windows, splits)
        workload.weights = ablated.workload.weights
        return Task(self._folder(path, variant, splits), workload, variant.name)

    def _folder(self, path: Path, variant: Variant, splits: list[Split]) -> RunFolder:
        """Its run.json is always made anew from the run's, since only that one's code has been checked.

        It keeps the run's precision and threads. Its `workload` stops any command from testing it.
        """
        plan = replace(
            self.folder.plan,
            searchers={"none": {"name": "none"}},
            seeds=[self.ablated.arm.seed],
            splits=[split.name for split in splits],
            trials=1,
            budget=None,
            schedule=variant.schedule,
            warm_start=None,
        )
        header: Header = {
            **self.folder.header,
            "id": digest(self.folder.header["id"], path.name)[:12],
            "kind": "train",
            "workload": "ablation",
            "experiment": self._experiment.values,
            "splits": list(map(split_record, splits)),
            "plan": asdict(plan),
        }
        return RunFolder.create(path, header)

    def _is_due(self, task: Task) -> bool:
        sweep = task.folder.sweep()
        is_trained = all(arm.trials and arm.trials[0].state != "running" for arm in sweep.arms.values())
        retries = self.ablated.launch.retry_failed and bool(sweep.failures())
        return retries or not is_trained or not task.workload.has_results(task.folder)

    def _read(self, name: str, folder: RunFolder) -> Retrained:
        found = Retrained(name)
        for arm in list(folder.sweep().arms.values())[: self.ablated.repeats]:
            validated, trial = read_validated(folder, arm), arm.trials[0]
            if arm.best is None or validated is None or self.metric.name not in trial.val:
                return Retrained(name, error=f"{trial.state}: {trial.error or 'it has no score'}")
            found.scores.append(trial.val[self.metric.name])
            found.validated.append(validated)
        return found


def change_in_words(step: AblationStep, sign: int = 1) -> str:
    """Such as `+0.031 (95% interval -0.004 to +0.066)`. With `sign` -1 it is the change the other way."""
    ends = " to ".join(f"{end:+z.3f}" for end in sorted(sign * each for each in step.get("interval") or ()))
    return f"{sign * (step['difference'] or 0):+z.3f}" + (f" (95% interval {ends})" if ends else "")


def is_surely_worse(step: AblationStep, metric: Metric) -> bool:
    return all(metric.sign * end < 0 for end in step.get("interval") or [0])
