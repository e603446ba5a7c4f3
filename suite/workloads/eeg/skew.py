"""How a model that is fitted to the person fares when that person's classes come in other proportions."""

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.splits.parts import UNUSED, VAL
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows import Windows
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.store.contents import Skew

KEPT = 0.2  # of the windows of a person's other classes
ENOUGH_WINDOWS = 3000  # after so many, no more folds are tried


def skew_of(
    by_fold: Ensemble, windows: Windows, split: Split, out_of_fold: Predictions | None
) -> Skew | None:
    """Each validation person keeps one class whole, in turn, and only the first of their other windows.

    The same windows are scored as they were, and with the rest gone. `out_of_fold` has the former for all
    validation windows, if they are known.
    """
    parts, shares = _skewed(windows, split)
    usual, skewed, every = list[Predictions](), list[Predictions](), np.flatnonzero(split.parts >= VAL)
    for fold in range(len(split.folds)):
        model, rows = by_fold.of_fold(fold, len(split.folds)), np.flatnonzero(parts == VAL + fold)
        if len(rows) and sum(map(len, skewed)) < ENOUGH_WINDOWS:
            skewed.append(model.predict(windows, rows, parts))
            usual.append(
                out_of_fold.take(np.searchsorted(every, rows))
                if out_of_fold
                else model.predict(windows, rows, split.parts)
            )
    if not shares:
        return None
    before, after = (Predictions.joined(each).scores()["balanced_accuracy"] for each in (usual, skewed))
    return {"share": float(np.mean(shares)), "usual": before, "skewed": after}


def _skewed(windows: Windows, split: Split) -> tuple[np.ndarray, list[float]]:
    """The parts with windows left out, and the share that each person's favoured class then has."""
    parts, shares = split.parts.copy(), list[float]()
    rows = windows.in_order(np.flatnonzero(parts >= VAL))
    for person, part in dict.fromkeys(zip(windows.subject[rows].tolist(), parts[rows].tolist(), strict=True)):
        own = rows[(windows.subject[rows] == person) & (split.parts[rows] == part)]
        strata = windows.strata[own]
        if len(present := np.unique(strata)) < 2:
            continue
        favoured = present[len(shares) % len(present)]
        for others in (own[strata == each] for each in present if each != favoured):
            parts[others[int(np.ceil(KEPT * len(others))) :]] = UNUSED
        shares.append(np.count_nonzero(strata == favoured) / np.count_nonzero(parts[own] != UNUSED))
    return parts, shares
