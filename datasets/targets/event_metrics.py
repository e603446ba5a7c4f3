"""The metrics of a detection. Hits and false alarms are summed over all recordings before any ratio."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import numpy as np

from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.matching import Outcome
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.predictions import Predictions

LONG_NAMES = {
    "event_f1": "the F1 score of events",
    "event_sensitivity": "the share of events that were found",
    "event_precision": "the share of detections that were true",
    "false_alarms_per_hour": "the false alarms per hour",
    "delay": "the mean delay to detection, in seconds",
}
UNDEFINED = {
    "event_f1": "there is no event and no alarm",
    "event_sensitivity": "there is no event",
    "event_precision": "there is no alarm",
    "delay": "no event was found",
}


class EventMetric(Metric):
    """Of all kinds together or, as METRIC/KIND, of one."""

    rests_on = "stratum"

    def __init__(self, name: str) -> None:
        self.name, self._overall = name, name.partition("/")[0]
        self.is_bounded = name.startswith("event_")
        self.mode, self.long_name = "max" if self.is_bounded else "min", LONG_NAMES.get(name, "")
        self.can_rank = self._overall not in ("false_alarms_per_hour", "delay")  # doing nothing would win

    @classmethod
    def of(cls, target: Target) -> Iterable[Metric]:
        if not isinstance(target, Events):
            return []
        suffixes = ["", *(f"/{name}" for name in target.kinds.values() if len(target.kinds) > 1)]
        return [cls(name + suffix) for suffix in suffixes for name in LONG_NAMES]

    def score(self, predictions: Predictions) -> float | None:
        """Raising no alarm counts as a precision of 0 when trials are ranked."""
        return predictions.once(_scores).get(self.name, 0.0 if self._overall == "event_precision" else None)

    def why_undefined(self, predictions: Predictions) -> str | None:
        return None if self.name in predictions.once(_scores) else UNDEFINED[self._overall]

    def bounds(self, predictions: Predictions) -> tuple[float, float]:
        return 0, 1 if self.is_bounded else math.inf

    def is_trivial(self, scores: Mapping[str, float | None], trivial: Mapping[str, float | None]) -> bool:
        return scores.get("event_sensitivity") == 0


def event_scores(outcomes: Sequence[Outcome], hours: float) -> dict[str, float]:
    """Those that are defined."""
    delays = np.concatenate([each.delays for each in outcomes])
    hits, events = len(delays), sum(len(each.truth) for each in outcomes)
    false = sum(int(each.is_false.sum()) for each in outcomes)
    ratios = {
        "event_f1": (2 * hits, events + hits + false),
        "event_sensitivity": (hits, events),
        "event_precision": (hits, hits + false),
        "false_alarms_per_hour": (false, hours),
        "delay": (float(delays.sum()), hits),
    }
    return {name: above / below for name, (above, below) in ratios.items() if below}


def _scores(predictions: Predictions) -> dict[str, float]:
    target = cast(Events, predictions.target)
    course = target.detector(predictions).course
    outcomes = target.outcomes(predictions, course)
    scores = event_scores(list(outcomes.values()), course.hours)
    for kind, outcome in outcomes.items():
        scores |= {f"{name}/{kind}": value for name, value in event_scores([outcome], course.hours).items()}
    return scores
