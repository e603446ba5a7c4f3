"""From predictions on test windows to all that is said of them: scores, intervals, baselines and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from eegtune.datasets.inspection.linear import Discriminant, plain_features
from eegtune.datasets.inspection.spectra import affordable, thinned
from eegtune.datasets.splits.groups import independent_units, one_label_each, shuffled_labels
from eegtune.datasets.splits.parts import Split
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.analysis import uncertainty
from eegtune.suite.analysis.diagnoses import by_person
from eegtune.suite.experiment.metrics import OVERALL, reported
from eegtune.suite.store.contents import Assessment, McNemar, Reported, TestScores
from eegtune.suite.store.predictions import TestPredictions

BASELINES = ("commonest", "linear")
BASELINE_WINDOWS = 20_000
MOST_SHUFFLES, FEWEST_SHUFFLES = 999, 199
SHUFFLED_WINDOWS = 5_000_000  # over all shuffles


def commonest_class(windows: Windows, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The probabilities of a model that always answers the training windows' commonest class."""
    return np.tile(
        np.eye(len(windows.classes), dtype=np.float32)[np.bincount(windows.y[train]).argmax()], (len(test), 1)
    )


def linear_model(windows: Windows, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The probabilities of a linear discriminant on band power, which takes no tuning."""
    train = thinned(windows.in_order(train), affordable(windows.x, BASELINE_WINDOWS))
    known, new = (plain_features(windows, rows).reshape(len(rows), -1) for rows in (train, test))
    return (
        Discriminant.fit(known, windows.y[train], len(windows.classes)).probabilities(new).astype(np.float32)
    )


@dataclass(frozen=True)
class Evaluation:
    windows: Windows
    predictions: TestPredictions
    metric: str
    of_one_person: bool
    splits: Sequence[Split] = ()  # whose test parts were predicted

    def assess(self, with_chance: bool = True) -> Assessment:
        rows, metric = self.predictions.rows, self.metric
        if not len(rows):
            return {
                "winner": self._untested(),
                "default": self._untested() if "default" in self.predictions.by_model else None,
                "mcnemar": None,
            }
        winner, outcomes = self._describe("winner"), self._outcomes("winner")
        shuffles = int(np.clip(SHUFFLED_WINDOWS // len(rows), FEWEST_SHUFFLES, MOST_SHUFFLES))
        winner["baselines"] = {name: self.scores(name) for name in BASELINES}
        winner["chance"] = (
            uncertainty.chance(outcomes, metric, shuffled_labels(self.windows, rows, shuffles, self.splits))
            if with_chance
            else None
        )
        if "default" not in self.predictions.by_model:
            return {"winner": winner | {"gain": None}, "default": None, "mcnemar": None}
        untuned = self._outcomes("default")
        return {
            "winner": winner | {"gain": uncertainty.gain(outcomes, untuned, metric)},
            "default": self._describe("default"),
            "mcnemar": mcnemar(outcomes.predicted == self._y, untuned.predicted == self._y),
        }

    def scores(self, model: str, part: np.ndarray | slice = slice(None)) -> Reported:
        return self._reported(model, part)[0] if len(self._y) else dict.fromkeys(OVERALL)

    def _untested(self) -> TestScores:
        size, names = len(self.windows.classes), [*OVERALL, self.metric]
        return {
            "test": dict.fromkeys(names),
            "undefined": dict.fromkeys(names, "split.test is 0, so nothing was tested"),
            "interval": None,
            "unit": "subject",
            "units": 0,
            "confusion": [[0] * size] * size,
            "subjects": {},
        }

    def _reported(
        self, model: str, part: np.ndarray | slice = slice(None)
    ) -> tuple[Reported, dict[str, str]]:
        return reported(
            self._y[part], self.predictions.by_model[model][part], self.windows.classes, self.windows.positive
        )

    @cached_property
    def _y(self) -> np.ndarray:
        return self.windows.y[self.predictions.rows]

    @cached_property
    def _units(self) -> tuple[str, np.ndarray]:
        return independent_units(self.windows, self.predictions.rows, self.of_one_person)

    @cached_property
    def _by_subject(self) -> dict[str, np.ndarray]:
        owners = self.windows.subject[self.predictions.rows]
        return {self.windows.subjects[index]: np.flatnonzero(owners == index) for index in np.unique(owners)}

    def _outcomes(self, model: str) -> uncertainty.Outcomes:
        return uncertainty.Outcomes(
            self._y,
            self.predictions.by_model[model],
            self._units[1],
            self.windows.classes,
            self.windows.positive,
        )

    def _describe(self, model: str) -> TestScores:
        outcomes, (scores, reasons) = self._outcomes(model), self._reported(model)
        scores.setdefault(self.metric, None)
        subjects: dict[str, Reported] = {}
        for name, part in self._by_subject.items():
            own = self.scores(model, part)
            shown = {metric: own.get(metric) for metric in (*OVERALL, self.metric)}
            subjects[name] = {"windows": len(part), "score": shown[self.metric], **shown}
        found: TestScores = {
            "test": scores,
            "undefined": {name: reason for name, reason in reasons.items() if name in scores},
            "interval": uncertainty.interval(outcomes, self.metric),
            "unit": self._units[0],
            "units": len(outcomes.counts),
            "confusion": outcomes.counts.sum(axis=0).tolist(),
            "subjects": subjects,
        }
        if one_label_each(self.windows):
            parts = self._by_subject.values()
            truth = np.array([self._y[part[0]] for part in parts])
            means = np.array([outcomes.probabilities[part].mean(axis=0, dtype=float) for part in parts])
            return {
                **found,
                **by_person(list(self._by_subject), truth, means, outcomes.classes, outcomes.positive),
            }
        return found


def mcnemar(winner: np.ndarray, default: np.ndarray) -> McNemar:
    """The exact two-sided test, from whether each predictor got each window right."""
    only_winner, only_default = int((winner & ~default).sum()), int((default & ~winner).sum())
    tail = scipy.special.bdtr(min(only_winner, only_default), only_winner + only_default, 0.5)
    return {"only_winner": only_winner, "only_default": only_default, "p": min(1.0, 2 * float(tail))}
