"""Dealing whole groups, such as people or sessions, to parts."""

import hashlib
from collections.abc import Sequence

import numpy as np

from eegtune.datasets.splits.groups import Groups
from eegtune.datasets.splits.parts import TEST, TRAIN, VAL
from eegtune.datasets.windows.stored import Windows

Seed = tuple[int, ...]


def shuffled(groups: Groups, chosen: np.ndarray, seed: Seed) -> np.ndarray:
    """An order that depends on the names and the seed alone, on any machine."""
    keys = [hashlib.sha256(f"{seed}{groups.names[index]}".encode()).hexdigest() for index in chosen]
    return chosen[np.argsort(keys)]


def how_many(share: object, total: int, most: int) -> int:
    assert isinstance(share, float), "a part that is listed is not drawn"
    return int(np.clip(int(share * total + 0.5), 1, most))


def deal(windows: Windows, groups: Groups, free: np.ndarray, sizes: Sequence[int], seed: Seed) -> np.ndarray:
    """Deal the groups of the `free` windows to hands of these sizes. Returns each such window's hand.

    First each hand gets every stratum, as far as they go round, even if that makes it larger. Earlier hands
    come first in that. Then the other groups go where their strata are most wanting.
    """
    counts = groups.counts(windows, free)
    order = shuffled(groups, np.flatnonzero(counts.any(axis=1)), seed)
    shares = counts[order] / counts[order].sum(axis=1, keepdims=True)  # a long recording counts as one, too
    hand_of = np.full(len(order), -1)
    held, filled = np.zeros((len(sizes), shares.shape[1])), np.zeros(len(sizes), dtype=int)

    def give(group: int, hand: int) -> None:
        hand_of[group] = hand
        held[hand] += shares[group]
        filled[hand] += 1

    for stratum in np.argsort((shares > 0).sum(axis=0), kind="stable"):  # the rarest first
        for hand in range(len(sizes)):
            candidates = np.flatnonzero((hand_of < 0) & (shares[:, stratum] > 0))
            can_spare = not filled[hand] or (hand_of < 0).sum() > (filled == 0).sum()
            if not held[hand, stratum] and len(candidates) and can_spare:
                give(candidates[0], hand)
    wanted = np.outer(sizes, shares.mean(axis=0))
    for group in np.flatnonzero(hand_of < 0).tolist():
        is_open = filled < sizes if filled.all() else filled == 0
        lack = (wanted - held) / np.array(sizes)[:, None] @ shares[group]
        give(group, int(np.argmax(np.where(is_open, lack, -np.inf) if is_open.any() else lack)))
    by_group = np.full(len(counts), -1)
    by_group[order] = hand_of
    return by_group[groups.index[free]]


def even_sizes(total: int, hands: int) -> list[int]:
    return [total // hands + (hand < total % hands) for hand in range(hands)]


def absent_strata(strata: np.ndarray, parts: np.ndarray) -> tuple[int, int, int]:
    """How many strata are missing from training over all folds, from test, and from validation."""
    present = len(np.unique(strata[parts >= TEST]))
    folds = range(VAL, int(parts.max()) + 1)

    def absent(members: np.ndarray) -> int:
        return present - len(np.unique(strata[members]))

    return (
        sum(absent((parts >= TRAIN) & (parts != fold)) for fold in folds),
        absent(parts == TEST) if (parts == TEST).any() else 0,
        sum(absent(parts == fold) for fold in folds),
    )
