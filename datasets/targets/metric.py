"""The interface of a score."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target
    from eegtune.datasets.targets.predictions import Predictions

MOST_LEFT_OUT = 40  # scoring anew takes time, so more units than this are left out in groups
NO_LEAD = 0.005  # a lead over the trivial model that is no lead


class Metric(ABC):
    """A name, a direction, and a score from `Predictions`.

    A subclass needs no more than `name`, `mode`, `of` and `score`, and one line in `registry.METRICS`. It
    can then rank trials, and it gets intervals and tests, which only score resampled people with it.

    Example:
        >>> class Doubt(Metric):
        ...     name, mode = "doubt", "min"
        ...
        ...     @classmethod
        ...     def of(cls, target):
        ...         return [cls()]
        ...
        ...     def score(self, predictions):
        ...         return float(1 - predictions.outputs.max(axis=1).mean())
    """

    name: str  # one that is about a single stratum is called METRIC/STRATUM
    mode: Literal["min", "max"] = "max"
    # Whose number limits how sure it can be: all rows', each stratum's, or that of a single stratum.
    rests_on: Literal["rows", "strata", "stratum"] = "rows"
    is_bounded = False  # whether both of its `bounds` are finite
    can_rank = True  # or else it only describes a model, and `search.metric` may not name it
    needs_decisions = True  # or else it judges the outputs themselves, and no threshold changes it
    long_name = ""  # for a paper's methods, where `title` is too terse
    reference = ""  # the key of its source in the paper's references.bib

    @classmethod
    @abstractmethod
    def of(cls, target: Target) -> Iterable[Metric]:
        """The metrics of this kind that can score the target, which may be none."""

    @abstractmethod
    def score(self, predictions: Predictions) -> float | None:
        """The score by which trials are ranked, or None if there is none. Every row has a truth."""

    def why_undefined(self, predictions: Predictions) -> str | None:
        """Why the score means nothing on these rows, if so. It may still serve to rank trials."""
        return None

    def value(self, predictions: Predictions) -> float | None:
        """The score to show, which is None where it means nothing."""
        return None if self.why_undefined(predictions) else self.score(predictions)

    def bounds(self, predictions: Predictions) -> tuple[float, float]:
        """The lowest and the highest score that an interval may reach."""
        return -math.inf, math.inf

    def without_each(self, predictions: Predictions, unit: np.ndarray) -> list[float | None]:
        """Its value with one unit, such as a person, after another left out. Units count from 0."""
        groups = min(int(unit.max()) + 1, MOST_LEFT_OUT)
        return [self.value(predictions.take(unit % groups != group)) for group in range(groups)]

    def is_trivial(self, scores: Mapping[str, float | None], trivial: Mapping[str, float | None]) -> bool:
        """Whether a model with these scores does no better than `Target.trivial`, which has the others."""
        value, plain = scores.get(self.name), trivial.get(self.name)
        return value is not None and plain is not None and self.sign * value <= self.sign * plain + NO_LEAD

    @property
    def title(self) -> str:
        """What a sentence or a table calls it."""
        return self.name

    @property
    def is_overall(self) -> bool:
        return "/" not in self.name

    @property
    def sign(self) -> int:
        """The factor that makes a higher score the better one."""
        return 1 if self.mode == "max" else -1
