"""The target of a detection: rare events in a long recording, such as seizures or spindles."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from eegtune.datasets.targets.base import Rule, Target, Windowing
from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.course import Course, seconds_of
from eegtune.datasets.targets.detection import Detection
from eegtune.datasets.targets.detector import DetectionSteps, Detector
from eegtune.datasets.targets.matching import Outcome, matched
from eegtune.datasets.targets.predictions import EVENT, Predictions

BACKGROUND = "background"
# Training takes so many windows of background for each one of an event, and no fewer than so many in all.
BACKGROUND_RATIO, LEAST_BACKGROUND = 20, 10_000


@dataclass(frozen=True)
class Events(Classes):
    """A model classifies overlapping windows as background, which is the first of `names`, or as a kind.

    The rule turns those into events. It adds a column for each kind, which is 1 within a detection.
    """

    window: float = 1.0
    stride: float = 1.0
    detection: Detection = field(default_factory=Detection)

    default_metric, plain_metric = "event_f1", "false_alarms_per_hour"
    trivial_title, trivial_words = "no alarms", "never raising an alarm"
    has_background = has_rule = pools_folds = True

    @classmethod
    def of(cls, recipe: Windowing) -> Target:
        return cls(tuple(recipe.classes), None, recipe.window, recipe.stride, recipe.detection or Detection())

    @property
    def kinds(self) -> dict[int, str]:
        return dict(enumerate(self.names[1:], 1))

    def to_train_on(self, truth: np.ndarray) -> np.ndarray:
        """Every window of an event, and background from all through the recordings."""
        events, background = np.flatnonzero(truth), np.flatnonzero(truth == 0)
        count = min(len(background), max(BACKGROUND_RATIO * len(events), LEAST_BACKGROUND))
        return np.union1d(events, background[np.arange(count) * len(background) // max(count, 1)])

    def detector(self, predictions: Predictions) -> Detector:
        return Detector(Course.of(predictions, self.window, self.stride), self.stride, self.detection)

    def true_spans(self, predictions: Predictions, course: Course, kind: int) -> np.ndarray:
        events = np.empty(0, EVENT) if predictions.events is None else predictions.events
        return course.true_spans(events[events["kind"] == kind])

    def choose_rule(self, validation: Predictions) -> Rule:
        """The `DetectionSteps` of each kind. The kinds share a stated rate of false alarms equally."""
        detector, rate = self.detector(validation), self.detection.false_alarms_per_hour
        return {
            name: detector.choose(
                validation.outputs[:, kind],
                self.true_spans(validation, detector.course, kind),
                rate and rate / len(self.kinds),
            )._asdict()
            for kind, name in self.kinds.items()
        }

    def apply_rule(self, predictions: Predictions, rule: Rule) -> np.ndarray:
        detector = self.detector(predictions)
        flags = np.full((len(predictions), len(self.kinds)), np.nan, np.float32)
        for kind, name in self.kinds.items():
            steps = DetectionSteps(**rule[name])
            spans = detector.spans(detector.smoothed(predictions.outputs[:, kind], steps.smoothing), steps)
            flags[detector.course.order, kind - 1] = detector.course.within(spans)
        return np.hstack([predictions.outputs[:, : self.n_outputs], flags])

    def _flags(self, outputs: np.ndarray) -> np.ndarray:
        """Rows × kinds. Before a rule is applied, a window is of its likeliest class."""
        if outputs.shape[1] > self.n_outputs:
            return np.asarray(outputs[:, self.n_outputs :] == 1)
        return np.asarray(outputs.argmax(1)[:, None] == list(self.kinds))

    def found_spans(self, predictions: Predictions, course: Course, kind: int) -> np.ndarray:
        return course.spans(self._flags(predictions.outputs)[course.order, kind - 1])

    def outcomes(self, predictions: Predictions, course: Course) -> dict[str, Outcome]:
        return {
            name: matched(
                self.true_spans(predictions, course, kind),
                self.found_spans(predictions, course, kind),
                self.detection.match,
            )
            for kind, name in self.kinds.items()
        }

    def found(self, predictions: Predictions) -> dict[str, np.ndarray]:
        """What `predict` writes: a row for each detected event, with the highest probability within it."""
        course, rows = self.detector(predictions).course, []
        for kind, name in self.kinds.items():
            spans, probability = self.found_spans(predictions, course, kind), predictions.outputs[:, kind]
            bounds = np.searchsorted(course.steps.sum(axis=1) // 2, spans)
            for span, onset, duration, (first, last) in zip(spans, *seconds_of(spans), bounds, strict=True):
                own = course.order[first:last]
                peak = round(float(probability[own].max()), 6)
                rows.append((span[0], str(predictions.recording[own[0]]), onset, duration, name, peak))
        types = {"file": str, "onset": float, "duration": float, "label": str, "probability": float}
        rows.sort()
        return {
            key: np.array([row[at] for row in rows], own) for at, (key, own) in enumerate(types.items(), 1)
        }

    def decide(self, outputs: np.ndarray) -> np.ndarray:
        """Where detections of several kinds overlap, it is the likeliest of those."""
        flags = self._flags(outputs)
        return np.where(flags.any(1), 1 + np.where(flags, outputs[:, 1 : self.n_outputs], -1).argmax(1), 0)

    def trivial(self, training_truth: np.ndarray, rows: int) -> np.ndarray:
        return self.certain(np.zeros(rows, int))
