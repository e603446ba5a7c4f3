"""Finding events as the windows arrive, by the steps that `Detector` takes for a whole recording."""

from collections import deque
from typing import TypedDict

from eegtune.datasets.targets.detector import DetectionSteps
from eegtune.datasets.targets.matching import SECOND


class Alarm(TypedDict):
    """An event that is under way. Its `duration` and its highest `probability` are those so far."""

    label: str
    onset: float
    duration: float
    probability: float


class Watch:
    """For one kind of event. Times are whole microseconds, as in `Course`."""

    def __init__(self, label: str, steps: DetectionSteps, window: float, stride: float) -> None:
        self._label, self._steps, self._window, self._stride = label, steps, window, stride
        self._recent = deque[float](maxlen=1 + round(max(steps.smoothing / stride - 1, 0)))
        self._latest: int | None = None  # where the last window's step began
        self._span: list[int] = []  # of the last detection, which may yet be joined
        self._was_on, self._peak = False, 0.0

    def see(self, onset: float, probability: float) -> Alarm | None:
        """The alarm, if this window is part of a detection that has lasted long enough."""
        middle, steps = onset + self._window / 2, self._steps
        start, end = (round((middle + side * self._stride / 2) * SECOND) for side in (-1, 1))
        if self._latest is None or (start - self._latest) / SECOND > 1.5 * self._stride:
            self._recent.clear()
            self._was_on = False
        self._latest = start
        self._recent.append(probability)
        self._peak, was_on = max(self._peak, probability), self._was_on
        self._was_on = sum(self._recent) / len(self._recent) > steps.threshold
        if not self._was_on:
            return None
        if was_on or (self._span and start - self._span[1] < round(steps.merge * SECOND)):
            self._span[1] = end
        else:
            self._span, self._peak = [start, end], probability
        if (length := end - self._span[0]) < round(steps.shortest * SECOND) - 1:
            return None
        return {
            "label": self._label,
            "onset": self._span[0] / SECOND,
            "duration": length / SECOND,
            "probability": round(self._peak, 6),
        }
