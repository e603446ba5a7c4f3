"""One reading of a run folder, so that all parts of a report tell of the same moment."""

from collections.abc import Iterable
from functools import cached_property

from eegtune.datasets.targets.predictions import Predictions
from eegtune.searchers.config import Config
from eegtune.suite.analysis.comparison import Comparison, compare_searchers
from eegtune.suite.analysis.schedule import Stretch, schedule_of
from eegtune.suite.store.contents import ArmResult, Event, Part, Retraining, Tested
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.journal import read_journal
from eegtune.suite.store.predictions import winners_predictions
from eegtune.suite.store.records import Arm
from eegtune.suite.store.reliance import Reliance, read_reliance


class Study:
    is_anonymous = False

    def __init__(self, folder: RunFolder, events: list[Event] | None = None) -> None:
        self.folder = folder
        self.name = folder.path.name
        self.header = folder.header
        self.metric = folder.metric
        self.sign = folder.sign
        self.title = folder.title(self.metric)
        self.target = folder.target
        self.metrics = self.target.metrics if self.target else {}
        self.classes: list[str] = folder.header["data"].get("classes", [])
        self.events = read_journal(folder.journal)[0] if events is None else events
        self.sweep = folder.sweep(self.events)
        self.plan = self.sweep.plan
        self.arms = list(self.sweep.arms.values())
        self.state = folder.state(self.sweep)
        self.results: dict[Arm, ArmResult] = {
            arm: result for arm in self.arms if (result := folder.result(arm))
        }
        self.is_search = self.header["kind"] != "train"
        self.positive = folder.header["data"].get("positive")
        self.contenders = [arm for arm in self.arms if not folder.is_outer_fold(arm)]
        self.focus = self.best_of(self.contenders)

    @property
    def scores_classes(self) -> bool:
        return bool(self.target and self.target.scores_classes)

    @property
    def trivial_title(self) -> str:
        return self.target.trivial_title.capitalize() if self.target else ""

    @property
    def has_winner(self) -> bool:
        """Whether the focus's choice is made. With no target there is no test to wait for."""
        return self.focus in self.results if self.target else self.state == "finished"

    def best_of(self, arms: Iterable[Arm]) -> Arm:
        """The arm that did best on validation, among those with a tested winner if there are any."""

        def merit(arm: Arm) -> tuple[bool, float, int]:
            best = self.validation_score(arm)
            return arm in self.results, float("-inf") if best is None else self.sign * best, len(arm.trials)

        return max(arms, key=merit)

    @cached_property
    def showcase(self) -> list[Arm]:
        """Each searcher's best arm: those that are drawn trial by trial."""
        best = (
            self.best_of(arm for arm in self.contenders if arm.searcher == label)
            for label in self.plan.searchers
        )
        return [arm for arm in best if arm.trials]

    @cached_property
    def siblings(self) -> list[Arm]:
        """The focus's searcher and seed, on every split but the outer folds."""
        return [arm for arm in self.contenders if self._is_like_focus(arm)]

    @cached_property
    def tested(self) -> list[Arm]:
        """The siblings that have a winner."""
        return [arm for arm in self.siblings if arm in self.results]

    @cached_property
    def predicted(self) -> list[Predictions]:
        """What each of those winners said of its test windows. Empty unless the run keeps them all."""
        if not self.target:
            return []
        found = [winners_predictions(self.folder.predictions_path(arm), self.target) for arm in self.tested]
        return [] if None in found else list(filter(None, found))

    @cached_property
    def reliance(self) -> list[Reliance]:
        """What each of those winners relies on. Empty until it has been measured for them all."""
        found = [read_reliance(self.folder, arm) for arm in self.tested]
        return [] if None in found else list(filter(None, found))

    @cached_property
    def outer_folds(self) -> list[Arm]:
        """The focus's searcher and seed, on every outer fold."""
        return [arm for arm in self.arms if self.folder.is_outer_fold(arm) and self._is_like_focus(arm)]

    def _is_like_focus(self, arm: Arm) -> bool:
        return (arm.searcher, arm.seed) == (self.focus.searcher, self.focus.seed)

    @cached_property
    def comparison(self) -> Comparison | None:
        return compare_searchers(self.folder, self.sweep) if len(self.plan.searchers) > 1 else None

    @cached_property
    def unit(self) -> str:
        """What to call a split: `subject` where each is one subject's own."""
        splits = (each for each in self.header["splits"] if not each["outer"])
        return "subject" if all(each["name"] == each["subject"] for each in splits) else "split"

    def split_name(self, arm: Arm) -> str:
        return self.plan.splits[arm.split]

    def describe(self, arm: Arm, *, split: bool = True) -> str:
        """An arm in words, by what sets it apart from the others."""
        words = [arm.searcher]
        if len(self.plan.seeds) > 1:
            words.append(f"seed {arm.seed}")
        if split and len(self.plan.splits) > 1:
            words.append(f"{self.unit} {self.split_name(arm)}")
        return ", ".join(words)

    def winning_number(self, arm: Arm) -> int | None:
        """The arm's winner or, until it has one, its best trial."""
        if arm in self.results:
            return self.results[arm]["winner"]["number"]
        return arm.best.number if arm.best else None

    def validation_score(self, arm: Arm) -> float | None:
        if arm in self.results:
            return self.score(self.results[arm]["winner"], "val")
        return arm.best.val.get(self.metric) if arm.best else None

    def winning_config(self, arm: Arm) -> Config:
        if arm in self.results:
            return self.results[arm]["winner"]["config"]
        return arm.best.config if arm.best else {}

    @cached_property
    def schedule(self) -> list[Stretch]:
        """The focus's winner's, if its settings changed as it trained."""
        arm, number = self.focus, self.winning_number(self.focus)
        if number is None:
            return []
        epoch = self.results[arm]["winner"]["epoch"] if arm in self.results else arm.trials[number].best_epoch
        return schedule_of(self.plan, arm, number, epoch)

    def gain(self, before: float | None, after: float | None, metric: str) -> float | None:
        """By how much the second score is the better one, whichever way the metric runs."""
        return None if before is None or after is None else self.metrics[metric].sign * (after - before)

    def score(self, scored: Tested | Retraining | None, part: Part) -> float | None:
        """The run's metric for a winner, default or retraining, on `val` or `test`."""
        return scored[part].get(self.metric) if scored else None
