"""From predictions on test windows to all that is said of them: scores, intervals, baselines and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from eegtune.datasets.splits.groups import independent_units, one_label_each
from eegtune.datasets.splits.parts import Split
from eegtune.datasets.splits.shuffling import by_chance
from eegtune.datasets.targets.class_metrics import confusion
from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.number_metrics import share_between_people
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.analysis import uncertainty
from eegtune.suite.analysis.diagnoses import by_person
from eegtune.suite.store.contents import Assessment, EventCounts, McNemar, Reported, TestScores
from eegtune.suite.store.predictions import TestPredictions

BASELINES = ("commonest", "linear", "covariates")  # the first is `Target.trivial`, whatever the target
MOST_SHUFFLES, FEWEST_SHUFFLES = 999, 199
SHUFFLED_WINDOWS = 5_000_000  # over all shuffles


@dataclass(frozen=True)
class Evaluation:
    """Several models on the same test windows, judged by one metric."""

    windows: Windows
    predictions: TestPredictions
    metric: str
    of_one_person: bool
    splits: Sequence[Split] = ()  # whose test parts were predicted

    def assess(self, is_outer_fold: bool = False) -> Assessment:
        """An outer fold is only a part of a test, so it is not tested against chance."""
        rows, has_default = self.predictions.rows, "default" in self.predictions.by_model
        if not len(rows):
            return {
                "winner": self._untested(),
                "default": self._untested() if has_default else None,
                "mcnemar": None,
            }
        winner, tuned = self._describe("winner", is_outer_fold), self._of("winner")
        count = int(np.clip(SHUFFLED_WINDOWS // len(rows), FEWEST_SHUFFLES, MOST_SHUFFLES))
        shuffles = by_chance(self.windows, rows, tuned, count, self.splits)
        winner["baselines"] = {
            name: self.scores(name) for name in BASELINES if name in self.predictions.by_model
        }
        winner["chance"] = None if is_outer_fold else uncertainty.chance(tuned, self._metric, shuffles)
        if not has_default:
            return {"winner": winner | {"gain": None}, "default": None, "mcnemar": None}
        untuned = self._of("default")
        return {
            "winner": winner | {"gain": uncertainty.gain(tuned, untuned, self._units[1], self._metric)},
            "default": self._describe("default", is_outer_fold),
            "mcnemar": mcnemar(tuned.decisions == tuned.truth, untuned.decisions == tuned.truth)
            if self.windows.target.scores_classes
            else None,
        }

    def scores(self, model: str) -> Reported:
        return self._of(model).reported()[0] if len(self.predictions.rows) else dict.fromkeys(self._overall)

    def _of(self, model: str) -> Predictions:
        return self.windows.predictions(self.predictions.rows, self.predictions.by_model[model])

    @property
    def _metric(self) -> Metric:
        return self.windows.target.metrics[self.metric]

    @cached_property
    def _overall(self) -> list[str]:
        return [name for name, metric in self.windows.target.metrics.items() if metric.is_overall]

    @cached_property
    def _units(self) -> tuple[str, np.ndarray]:
        return independent_units(self.windows, self.predictions.rows, self.of_one_person)

    def _untested(self) -> TestScores:
        size, names = (
            self.windows.target.n_outputs * self.windows.target.scores_classes,
            [*self._overall, self.metric],
        )
        return {
            "test": dict.fromkeys(names),
            "undefined": dict.fromkeys(names, "split.test is 0, so nothing was tested"),
            "interval": None,
            "unit": "subject",
            "units": 0,
            "confusion": [[0] * size] * size,
            "subjects": {},
        }

    def _describe(self, model: str, is_outer_fold: bool) -> TestScores:
        predictions, (noun, unit) = self._of(model), self._units
        scores, reasons = predictions.reported()
        scores.setdefault(self.metric, None)
        if reason := self._metric.why_undefined(predictions):
            reasons[self.metric] = reason
        if is_outer_fold and len(np.unique(predictions.truth)) == 1:
            reasons = dict.fromkeys(scores, "a fold of one class is scored only pooled")
        people = predictions.take(np.argsort(self.windows.subject[self.predictions.rows], kind="stable"))
        found: TestScores = {
            "test": scores | dict.fromkeys(reasons),
            "undefined": reasons,
            "interval": uncertainty.interval(predictions, unit, self._metric),
            "unit": noun,
            "units": int(unit.max()) + 1,
            "confusion": confusion(predictions).tolist() if predictions.target.scores_classes else [],
            "subjects": {
                name: self._own(people.take(rows)) for name, rows in people.groups("person").items()
            },
        }
        if isinstance(predictions.target, Events):
            found["events"] = _event_counts(predictions, predictions.target)
        if predictions.target.is_numeric and np.ptp(predictions.truth):
            found["between_people"] = share_between_people(predictions)
        return {**found, **by_person(people.pooled("person"))} if one_label_each(self.windows) else found

    def _own(self, person: Predictions) -> Reported:
        scores, _ = person.reported()
        shown = {name: scores.get(name) for name in (*self._overall, self.metric)}
        return {"windows": len(person), "score": shown[self.metric], **shown}


def _event_counts(predictions: Predictions, target: Events) -> EventCounts:
    course = target.detector(predictions).course
    outcomes = target.outcomes(predictions, course).values()
    return {
        "true": sum(len(each.truth) for each in outcomes),
        "found": sum(int(each.is_hit.sum()) for each in outcomes),
        "false_alarms": sum(int(each.is_false.sum()) for each in outcomes),
        "hours": course.hours,
    }


def mcnemar(winner: np.ndarray, default: np.ndarray) -> McNemar:
    """The exact two-sided test, from whether each predictor got each window right."""
    only_winner, only_default = int((winner & ~default).sum()), int((default & ~winner).sum())
    tail = scipy.special.bdtr(min(only_winner, only_default), only_winner + only_default, 0.5)
    return {"only_winner": only_winner, "only_default": only_default, "p": min(1.0, 2 * float(tail))}
