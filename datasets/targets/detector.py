"""From one kind of event's probability in each window to detected events, and choosing how on validation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegtune.datasets.targets.course import Course
from eegtune.datasets.targets.detection import Detection
from eegtune.datasets.targets.matching import SECOND, Outcome, matched, merged

THRESHOLDS, THRESHOLDS_FOR_A_RATE = 24, 96
# The most time that may be over the threshold, against the events' own. If any overlap is a hit, one alarm
# that never ends would otherwise get a perfect score.
MOST_FLAGGED, MOST_FLAGGED_FOR_A_RATE, ALWAYS_ALLOWED = 4, 10, 0.01
CAUTION = 0.1  # over the root of the number of events: what an option must gain to replace the first
SUREST = 1e-7


class DetectionSteps(NamedTuple):
    """They are taken in this order. All but the threshold are in seconds."""

    smoothing: float
    threshold: float
    merge: float
    shortest: float


@dataclass(frozen=True)
class Detector:
    course: Course
    stride: float
    settings: Detection

    def smoothed(self, probability: np.ndarray, seconds: float) -> np.ndarray:
        """In the course's order."""
        others = max(seconds / self.stride - 1, 0)
        before, after = (round(others), 0) if self.settings.causal else (round(others / 2),) * 2
        return self.course.means(probability[self.course.order], before, after)

    def spans(self, smoothed: np.ndarray, steps: DetectionSteps) -> np.ndarray:
        spans = merged(self.course.spans(smoothed > steps.threshold), steps.merge)
        return spans[spans[:, 1] - spans[:, 0] >= round(steps.shortest * SECOND) - 1]

    def choose(self, probability: np.ndarray, truth: np.ndarray, rate: float | None) -> DetectionSteps:
        """Start from what the events' lengths suggest, and try the other options of each step in turn.

        `rate` is the most false alarms in an hour. Without one, the event F1 decides.
        """
        lengths = np.diff(truth).ravel() / SECOND if len(truth) else [self.stride]
        short, usual = np.quantile(lengths, [0.1, 0.5])
        options = {
            "shortest": short * np.array([0.5, 0, 0.25, 0.75, 1]),
            "smoothing": usual * np.array([0.35, 0, 0.15, 0.7]),
            "merge": usual * np.array([0.15, 0, 0.5, 1]),
        }
        given = self.settings.model_dump(include=set(DetectionSteps._fields), exclude_none=True)
        rounded = {name: [float(f"{each:.3g}") for each in own] for name, own in options.items()}
        first = DetectionSteps(**{"threshold": 1.0} | {name: own[0] for name, own in rounded.items()} | given)
        merit, best = self._with_threshold(probability, truth, first, rate)
        for name in (name for name in options if name not in given):
            others = (best._replace(**{name: each}) for each in rounded[name][1:])
            other = max(
                (self._with_threshold(probability, truth, each, rate) for each in others),
                key=lambda pair: pair[0],
            )
            if other[0] > merit + CAUTION / np.sqrt(len(lengths)):
                merit, best = other
        return best

    def thresholds(
        self, smoothed: np.ndarray, truth: np.ndarray, count: int, most_flagged: float
    ) -> np.ndarray:
        """Evenly spaced in the logit. None is a window's own value, where rounding would decide."""
        share = np.diff(truth).sum() / SECOND / (3600 * self.course.hours)
        flagged = min(max(most_flagged * share, ALWAYS_ALLOWED), (1 + min(share, 1)) / 2)
        ends = np.quantile(smoothed, [1 - flagged, 1]).clip(SUREST, 1 - SUREST)
        low, high = np.log(ends / (1 - ends))
        return np.asarray(1 / (1 + np.exp(-np.linspace(low, max(high, low + 0.1), count + 2)[1:-1])))

    def outcomes(
        self, smoothed: np.ndarray, truth: np.ndarray, steps: DetectionSteps, thresholds: np.ndarray
    ) -> list[Outcome]:
        each = (steps._replace(threshold=threshold) for threshold in thresholds)
        return [matched(truth, self.spans(smoothed, own), self.settings.match) for own in each]

    def _with_threshold(
        self, probability: np.ndarray, truth: np.ndarray, steps: DetectionSteps, rate: float | None
    ) -> tuple[float, DetectionSteps]:
        """Of equally good thresholds it takes the middle one, which is the safest for new people."""
        smoothed = self.smoothed(probability, steps.smoothing)
        if self.settings.threshold is not None:
            thresholds = np.array([self.settings.threshold])
        elif rate is None:
            thresholds = self.thresholds(smoothed, truth, THRESHOLDS, MOST_FLAGGED)
        else:
            thresholds = np.append(
                self.thresholds(smoothed, truth, THRESHOLDS_FOR_A_RATE, MOST_FLAGGED_FOR_A_RATE), 1
            )
        outcomes = self.outcomes(smoothed, truth, steps, thresholds)
        hits, false = np.array([(each.is_hit.sum(), each.is_false.sum()) for each in outcomes]).T
        events = max(len(outcomes[0].truth), 1)
        if rate is None:  # a threshold's neighbours count too, since its own score is noisy
            merits = np.convolve(
                np.pad(2 * hits / (events + hits + false), 1, "edge"), [0.25, 0.5, 0.25], "valid"
            )
        else:
            merits = np.where(false <= rate * self.course.hours, hits / events, -1)
        best = np.flatnonzero(merits >= merits.max() - 1e-12)
        return float(merits.max()), steps._replace(threshold=float(thresholds[best[len(best) // 2]]))
