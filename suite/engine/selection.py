"""Choosing an arm's winner, on validation scores alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean

from eegtune.searchers.config import Config
from eegtune.suite.experiment.schema import SearchSettings
from eegtune.suite.store.contents import Finalist
from eegtune.suite.store.front import front_of
from eegtune.suite.store.records import SCORED, Arm, Trial

OPENINGS = ("default", "first-look")  # the origins of the trials that try each pipeline as it is written
CLOSE = 0.03  # in the metric's units: about the noise of a validation score
BEST_BLENDED = 12  # trials that a blend may draw on, besides each pipeline's first and best


def _pipeline_leaders(ranked: list[Trial]) -> list[Trial]:
    leaders: dict[str | None, Trial] = {}
    for trial in ranked:
        leaders.setdefault(trial.config.get("pipeline"), trial)
    return list(leaders.values())


def contenders(trials: Iterable[Trial], search: SearchSettings) -> list[Trial]:
    """Those that may yet win, be finalists or be blended. The best is the first."""
    ranked = sorted((trial for trial in trials if trial.state in SCORED), key=lambda trial: trial.rank)
    if search.blend:
        openings = [trial for trial in ranked if trial.origin in OPENINGS]
        return list(dict.fromkeys(ranked[:BEST_BLENDED] + _pipeline_leaders(ranked) + openings))
    if search.finalists:
        return list(dict.fromkeys(ranked[: search.finalists] + _pipeline_leaders(ranked)))
    return ranked[:1]


@dataclass(frozen=True)
class Selection:
    """What is retrained and stored once an arm's search is over. It needs one trial that has a score."""

    arm: Arm
    search: SearchSettings
    default_config: Config
    adapts: Callable[[Config], bool] = lambda config: False  # to a new person's unlabelled signal

    @property
    def finalists(self) -> list[Trial]:
        """The best trials. An ensemble gains by variety, so each close pipeline has a place in one."""
        ranked = contenders(self.arm.trials, self.search)
        if self.search.ensemble:
            close = [
                trial
                for trial in _pipeline_leaders(ranked)
                if max(trial.scores) >= max(ranked[0].scores) - CLOSE
            ]
            ranked = list(dict.fromkeys(close + ranked))
        return ranked[: self.search.finalists]

    @property
    def _final_repeats(self) -> range:
        return range(1, self.search.finalist_seeds + 1 if self.search.finalists else 1)

    @property
    def _winner_repeats(self) -> range:
        """Seeds that had no part in the choice, so that their mean does not flatter the winner."""
        return range(self._final_repeats.stop, self._final_repeats.stop + self.search.retrain)

    def _retrained(self, trial: Trial, repeats: range) -> list[Trial]:
        found = (self.arm.retrainings.get((trial.number, repeat)) for repeat in repeats)
        return [again for again in found if again and again.state in SCORED]

    def _fresh_scores(self, finalist: Trial) -> list[float]:
        return [max(again.scores) for again in self._retrained(finalist, self._final_repeats)]

    @property
    def winner(self) -> Trial:
        """The finalist that is best on fresh seeds. Its score in the search, partly luck, is left out."""

        def merit(finalist: Trial) -> tuple[int, float]:
            scores = self._fresh_scores(finalist)
            return len(scores), fmean(scores or [0])

        assert self.arm.best
        return max(self.finalists, key=merit, default=self.arm.best)

    def due(self) -> list[tuple[int, int]]:
        """The number and repeat of the retrainings to start now, given that none is in flight."""
        finals = [(trial.number, repeat) for trial in self.finalists for repeat in self._final_repeats]
        for wanted in (finals, [(self.winner.number, repeat) for repeat in self._winner_repeats]):
            if missing := [key for key in wanted if key not in self.arm.retrainings]:
                return missing
        return []

    @property
    def members(self) -> list[Trial]:
        """The trainings that make up the stored predictor, with the winner's best one first."""
        winner = self.winner
        own = sorted([winner, *self._retrained(winner, self._final_repeats)], key=lambda trial: trial.rank)
        if not self.search.ensemble:
            return own[:1]
        others = (finalist for finalist in self.finalists if finalist is not winner)
        return own + [
            run for trial in others for run in (trial, *self._retrained(trial, self._final_repeats))
        ]

    @property
    def retrainings(self) -> list[Trial]:
        return self._retrained(self.winner, self._winner_repeats)

    @property
    def default(self) -> Trial | None:
        completed = (trial for trial in self.arm.trials if trial.state == "completed" and not trial.inherits)
        return next((trial for trial in completed if trial.config == self.default_config), None)

    @property
    def unadapted(self) -> Trial | None:
        """The best that is not fitted to the person, if one that may be stored is. A blend has its own."""
        if self.search.blend or not any(
            self.adapts(each.config) for each in contenders(self.arm.trials, self.search)
        ):
            return None
        plain = (
            trial for trial in self.arm.trials if trial.state in SCORED and not self.adapts(trial.config)
        )
        return min(plain, key=lambda trial: trial.rank, default=None)

    @property
    def front(self) -> list[Trial]:
        return front_of(self.arm.trials, self.search.also)

    @property
    def candidates(self) -> list[Trial]:
        """Those whose out-of-fold predictions are kept, and that a blend is chosen from, in their order."""
        found = contenders(self.arm.trials, self.search) if self.search.blend else []
        return sorted(found, key=lambda trial: trial.number)

    @property
    def stored(self) -> list[Trial]:
        """Every training whose weights the results need."""
        single = [*self.retrainings, *filter(None, [self.default, self.unadapted]), *self.front]
        return [*self.members, *single, *self.candidates]

    @property
    def to_refit(self) -> list[Trial]:
        """The trials that are part of a predictor, if `search.refit` is set."""
        blends = self.arm.blending["blends"].values() if self.arm.blending else ()
        numbers = [share["number"] for blend in blends for share in blend["trials"]]
        numbers += [trial.number for trial in (*self.members, self.unadapted) if trial]
        return [self.arm.trials[number] for number in dict.fromkeys(numbers) if self.search.refit]

    def table(self) -> list[Finalist]:
        rows = [(trial, self._fresh_scores(trial)) for trial in self.finalists]
        return [
            {
                "number": trial.number,
                "search": trial.best,
                "scores": scores,
                "mean": fmean(scores) if scores else None,
            }
            for trial, scores in rows
        ]
