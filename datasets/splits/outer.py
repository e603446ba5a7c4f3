"""The outer folds of nested cross-validation, in which every window is tested once."""

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.splits.dealing import Seed, deal, even_sizes
from eegtune.datasets.splits.groups import BLOCKS, grouped
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.splits.within import stretches
from eegtune.datasets.windows.stored import Windows


def outer_folds(windows: Windows, settings: SplitSettings, by: str, seed: Seed) -> np.ndarray:
    """Each window's outer fold, from 0."""
    count = settings.outer if isinstance(settings.outer, int) else None
    everything = np.ones(len(windows), dtype=bool)
    if by == "block":
        return _blocks(windows, count or BLOCKS, settings.stratify, seed)
    if by == "window":
        if count is None:
            raise DataError("split.outer: all needs split.by: session or block, to go with per_subject")
        rows = np.random.default_rng(seed).permutation(windows.in_order(np.arange(len(windows))))
        order = rows[np.lexsort((windows.strata[rows], windows.subject[rows]))]
        return np.argsort(order) % count
    groups, is_within = grouped(windows, by), by in ("session", "recording")
    scopes = (
        [windows.subject == person for person in range(len(windows.subjects))] if is_within else [everything]
    )
    most = max(len(np.unique(groups.index[scope])) for scope in scopes)
    if most < (count or 2):
        have = "nobody has more than" if is_within else "there are only"
        raise DataError(f"split.outer needs {count or 2} {by}s to hold out in turn, and {have} {most}")
    fold = np.empty(len(windows), dtype=int)
    for scope in scopes:
        found, own = np.unique(groups.index[scope], return_inverse=True)
        is_one_each = count is None or count >= len(found)
        fold[scope] = (
            own if is_one_each else deal(windows, groups, scope, even_sizes(len(found), count or 1), seed)
        )
    return fold


def _blocks(windows: Windows, count: int, stratify: bool, seed: Seed) -> np.ndarray:
    """Plain stretches will do, unless one of them holds all that a person has of a class."""
    everything = np.ones(len(windows), dtype=bool)
    fold = stretches(windows, everything, [1.0] * count, stratify, seed)
    kinds = windows.subject * len(windows.target.stratum_names) + windows.strata
    spread = np.unique(np.unique(kinds * count + fold) // count, return_counts=True)[1]
    return fold if spread.min() > 1 else stretches(windows, everything, [1.0] * count, True, seed)
