"""What a run is asked to do: which arms, and how much each may spend."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

from eegtune.searchers.config import Config
from eegtune.suite.experiment.objective import Mode, Objective

if TYPE_CHECKING:
    from eegtune.searchers.warm import EarlierTrial

# How a model is trained: by eegtune's loop, by its own Lightning code, or in one fit.
NETWORK, OWN_CODE, ESTIMATOR = "network", "own-code", "estimator"

BLIND_SEARCHERS = {"random", "grid"}  # whose suggestions do not depend on any score

RULES = 2  # the searchers' version, which rises when a seed would give other trials


def model_key(config: Config) -> str:
    return "/".join(filter(None, [config.get("pipeline"), config.get("model.name")]))


class StageRecord(TypedDict):
    """A configuration, and the epoch after which it is in force."""

    config: Config
    start: int
    restarts_from: NotRequired[int]


class WarmStart(TypedDict):
    """An earlier search, kept whole so that a resume does not need it any more."""

    source: str
    trials: list[EarlierTrial]
    subjects: list[str] | None  # on whom it trained or chose; None if that is not known


@dataclass(frozen=True)
class Plan:
    """The part of a run that `resume` can enlarge."""

    searchers: dict[str, dict[str, Any]]  # label: {name, options...}
    seeds: list[int]
    splits: list[str]
    trials: int | None = None
    budget: int | None = None  # epochs
    concurrency: int | None = None  # trials in flight per arm; None is all that fit
    schedule: list[StageRecord] = field(default_factory=list)  # only for `train`, which searches nothing
    methods: dict[str, str] = field(default_factory=dict)  # by `model_key`, where it is not NETWORK
    mode: Mode = "max"  # of the results' metric
    objective: Objective | None = None  # in place of `search.metric`, if the model logs that
    warm_start: WarmStart | None = None
    rules: int = RULES

    @property
    def sign(self) -> int:
        """A trial's score is the value that ranks it times this, so that higher is always better."""
        return 1 if (self.objective["mode"] if self.objective else self.mode) == "max" else -1

    def method_of(self, config: Config) -> str:
        return self.methods.get(model_key(config), NETWORK) if self.methods else NETWORK

    def arms(self) -> dict[str, tuple[str, int, int]]:
        """Each arm's name, which is fit for a file name, with its searcher, seed and split's index."""
        return {
            f"{re.sub(r'[^A-Za-z0-9-]+', '_', searcher)}.{seed}.{split}": (searcher, seed, split)
            for searcher in self.searchers
            for seed in self.seeds
            for split in range(len(self.splits))
        }
