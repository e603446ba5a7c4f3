"""Scores by person, for studies in which each person has one label."""

from typing import cast

import numpy as np
import scipy

from eegtune.datasets.targets.classes import Classes
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.seeds import ALPHA
from eegtune.suite.analysis.uncertainty import Z
from eegtune.suite.store.contents import Evidence


def by_person(people: Predictions) -> Evidence:
    """From one row for each person, as `Predictions.pooled` gives them."""
    if people.target.is_numeric:
        return {"by_person": people.reported()[0], "by_person_intervals": {}, "verdicts": {}}
    target = cast(Classes, people.target)
    classes, positive, truth, called = target.names, target.positive, people.truth, people.decisions
    scores, _ = people.reported()
    intervals = {"accuracy": exact_interval(called == truth)}
    if positive is not None:
        has, is_called = truth == classes.index(positive), called == classes.index(positive)
        sides = {"sensitivity": is_called[has], "specificity": ~is_called[~has]}
        intervals |= {name: exact_interval(right) for name, right in sides.items() if len(right)}
    if (area := scores["auroc"]) is not None and len(classes) == 2:
        intervals["auroc"] = auroc_interval(area, *np.bincount(truth).tolist())
    return {
        "by_person": scores,
        "by_person_intervals": intervals,
        "verdicts": {
            name: {
                "truth": classes[true],
                "label": classes[label],
                "probabilities": dict(zip(classes, row, strict=True)),
            }
            for name, true, label, row in zip(
                people.person, truth, called, people.outputs.tolist(), strict=True
            )
        },
    }


def exact_interval(right: np.ndarray) -> list[float]:
    """Clopper and Pearson's 95% interval for the share that are right."""
    hits, misses = int(right.sum()), int((~right).sum())
    return [
        float(scipy.special.betaincinv(hits, misses + 1, ALPHA / 2)) if hits else 0.0,
        float(scipy.special.betaincinv(hits + 1, misses, 1 - ALPHA / 2)) if misses else 1.0,
    ]


def auroc_interval(area: float, first: int, second: int) -> list[float]:
    """Newcombe's score interval, which keeps its width at an area of 1. AUROC has no exact one."""
    true = np.linspace(0, 1, 10_001)
    others = (first + second) / 2 - 1
    variance = (
        true * (1 - true) / (first * second) * (1 + others * ((1 - true) / (2 - true) + true / (1 + true)))
    )
    plausible = true[(area - true) ** 2 <= Z**2 * variance]
    return [float(plausible.min(initial=area)), float(plausible.max(initial=area))]
