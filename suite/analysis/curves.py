"""The best validation score so far, against the epochs and the time that an arm has spent."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegtune.suite.analysis.study import Study
from eegtune.suite.store.records import SCORED

POINTS = 100  # along a mean curve
CHARGES = {"epoch": 1, "end": 1, "retry": -1}  # in epochs, as a budget counts them


@dataclass
class Trace:
    """An arm's running totals, after each of its epochs. `best` is NaN before the first score."""

    epochs: list[float] = field(default_factory=lambda: [0.0])
    seconds: list[float] = field(default_factory=lambda: [0.0])
    best: list[float] = field(default_factory=lambda: [np.nan])

    def at(self, cost: str, spent: NDArray[np.float64]) -> NDArray[np.float64]:
        """The best score by the time that so many `epochs` or `seconds` were spent."""
        return np.array(self.best)[np.searchsorted(getattr(self, cost), spent, side="right") - 1]


def traces(study: Study) -> dict[str, Trace]:
    """By arm's name. They follow the journal's order, since trials in flight take turns."""
    found = {name: Trace() for name in study.sweep.arms}
    for event in study.events:
        if "number" not in event or event.get("repeat"):
            continue
        trace, trial = found[event["arm"]], study.sweep.arms[event["arm"]].trials[event["number"]]
        best = trace.best[-1]
        if event["event"] == "epoch" and trial.state in (*SCORED, "running") and not best >= event["score"]:
            best = event["score"]
        trace.epochs.append(trace.epochs[-1] + CHARGES.get(event["event"], 0))
        trace.seconds.append(trace.seconds[-1] + event.get("seconds", 0.0))
        trace.best.append(best)
    return found


def mean_curve(seeds: list[list[Trace]], cost: str) -> list[dict[str, Any]]:
    """The mean over seeds and its standard error. A seed is the mean of its splits' traces.

    The curve begins when every arm has a score. An arm that has ended keeps its last one.
    """
    seeds = [splits for splits in seeds if not any(np.isnan(trace.best[-1]) for trace in splits)]
    if not seeds:
        return []
    end = max(getattr(trace, cost)[-1] for splits in seeds for trace in splits)
    spent = np.linspace(0, end, POINTS + 1)
    spent = np.unique(spent.round() if cost == "epochs" else spent)
    best = np.array([[trace.at(cost, spent) for trace in splits] for splits in seeds]).mean(axis=1)
    errors = best.std(axis=0, ddof=1) / len(seeds) ** 0.5 if len(seeds) > 1 else np.zeros(len(spent))
    return [
        {cost: x, "mean": mean, "standard_error": error if len(seeds) > 1 else None, "seeds": len(seeds)}
        for x, mean, error in zip(spent.tolist(), best.mean(axis=0).tolist(), errors.tolist(), strict=True)
        if not np.isnan(mean)
    ]
