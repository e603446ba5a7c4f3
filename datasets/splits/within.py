"""Splits within people: by session, by recording, by blocks of time, or by single windows."""

from itertools import pairwise

import numpy as np

from eegtune.datasets.splits.dealing import Seed, absent_strata, deal, even_sizes, how_many
from eegtune.datasets.splits.groups import Groups, Owners, in_time_order, recordings, stated
from eegtune.datasets.splits.parts import TEST, TRAIN, UNUSED, VAL
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.windows.stored import Windows


def by_session(
    windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    return _by_whole(stated(windows, "session"), windows, settings, seed, parts, needs_test)


def by_recording(
    windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    return _by_whole(recordings(windows), windows, settings, seed, parts, needs_test)


def _by_whole(
    groups: Groups, windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    """Each person's groups are dealt whole. Where too few are left to validate on, blocks of them serve."""
    needs_val = settings.folds > 1 or not (parts == VAL).any()
    # Blocks would give away labels that belong to whole files. Folds of one class are scored together.
    may_pool = settings.folds > 1 and Owners.of(windows).are_files
    for person in np.unique(windows.subject[parts >= TRAIN]).tolist():
        own = windows.subject == person
        total = len(np.unique(groups.index[own]))

        def carve(free: np.ndarray, sizes: dict[int, int], person: int = person) -> None:
            parts[free] = np.array(list(sizes))[
                deal(windows, groups, free, list(sizes.values()), (*seed, person))
            ]

        if needs_test and (count := len(np.unique(groups.index[own & (parts == TRAIN)]))) > 1:
            n_test = how_many(settings.test, total, count - 1)
            carve(own & (parts == TRAIN), {TRAIN: count - n_test, TEST: n_test})
        free = own & (parts >= TRAIN)
        if not needs_val or not free.any():
            continue
        count = len(np.unique(groups.index[free]))
        if count >= max(settings.folds, 2):
            n_val = how_many(settings.val, total, count - 1)
            one = {TRAIN: count - n_val, VAL: n_val}
            carve(
                free, one if settings.folds == 1 else dict(enumerate(even_sizes(count, settings.folds), VAL))
            )
            untrained, _, unvalidated = absent_strata(windows.strata[free], parts[free])
            if not untrained and (may_pool or not unvalidated):
                continue
        parts[free] = by_block(windows, settings, seed, np.where(free, TRAIN, UNUSED), False)[free]
    return parts


def by_block(
    windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    """Cut each recording into one unbroken stretch for each part, and leave a gap between them unused."""
    test = settings.test if needs_test and isinstance(settings.test, float) else 0.0
    shares = {TEST: test}
    if settings.folds > 1:
        shares |= dict.fromkeys(range(VAL, VAL + settings.folds), (1 - test) / settings.folds)
    elif isinstance(settings.val, float) and not (parts == VAL).any():
        shares |= {VAL: settings.val, TRAIN: 1 - test - settings.val}
    else:
        shares |= {TRAIN: 1 - test}
    free = parts >= TRAIN if settings.folds > 1 else parts == TRAIN
    draws = []
    for stratify in (True,) if settings.stratify else (False, True):
        drawn = parts.astype(np.int16)
        drawn[free] = np.array(list(shares))[stretches(windows, free, list(shares.values()), stratify, seed)]
        draws.append(
            _with_gaps(windows, drawn, windows.recipe.window if settings.gap is None else settings.gap)
        )
    return min(draws, key=lambda drawn: absent_strata(windows.strata, drawn))


def stretches(
    windows: Windows, free: np.ndarray, shares: list[float], stratify: bool, seed: Seed
) -> np.ndarray:
    """Cut each recording's `free` windows into stretches of these shares, in a random order.

    Returns the index of each such window's stretch. With `stratify`, each stratum's windows are cut by
    themselves, for recordings whose classes come one after another. Events must keep the background around
    them, so there it is the events that are shared out, and no cut goes through one.
    """
    rows = np.flatnonzero(free)
    order = in_time_order(windows, rows)
    file, strata = windows.file[rows][order], windows.strata[rows][order]
    has_events = windows.target.has_background
    _, line, lengths = np.unique(
        file * len(windows.target.stratum_names) + strata * (stratify and not has_events),
        return_inverse=True,
        return_counts=True,
    )
    rank = np.argsort(np.argsort(line, kind="stable")) - (np.cumsum(lengths) - lengths)[line]
    position = (rank + 0.5) / lengths[line]
    found = np.empty(len(rows), dtype=int)
    rng = np.random.default_rng(seed)
    starts = np.flatnonzero(np.r_[True, np.diff(file) != 0, True])
    for start, stop in pairwise(starts):
        if has_events:
            position[start:stop] = _among_events(strata[start:stop] > 0, position[start:stop], stratify)
        turn = rng.permutation(len(shares))
        ends = np.cumsum(np.array(shares)[turn])
        found[order[start:stop]] = turn[np.searchsorted(ends, position[start:stop] * ends[-1], side="right")]
    return found


def _among_events(is_event: np.ndarray, position: np.ndarray, evenly: bool) -> np.ndarray:
    """Places from 0 to 1. An event and the time around it share one, and `evenly` spaces those out."""
    starts, stops = np.flatnonzero(np.diff(is_event, prepend=False, append=False)).reshape(-1, 2).T
    middles, position = (starts + stops) // 2, position.copy()
    if evenly and len(middles):
        places = (np.arange(len(middles)) + 0.5) / len(middles)
        position = np.interp(np.arange(len(position)), [-1, *middles, len(position)], [0, *places, 1])
    of_events = position[middles]
    for margin in (stops - starts, 0):
        for first, last, place in zip(np.maximum(starts - margin, 0), stops + margin, of_events, strict=True):
            position[first:last] = place
    return position


def _with_gaps(windows: Windows, parts: np.ndarray, gap: float) -> np.ndarray:
    """Drop the windows that lie within `gap` seconds of another part. The test part loses none."""
    reach = np.ptp(windows.recipe.extent) + gap - 0.5 / windows.sfreq
    moment = windows.file * (np.ptp(windows.onset) + 2 * reach) + windows.onset
    waiting = parts >= TRAIN
    for part in (TEST, *range(VAL, int(parts.max()) + 1)):
        waiting &= parts != part
        taken = np.sort(moment[parts == part])
        is_near = np.searchsorted(taken, moment + reach) > np.searchsorted(
            taken, moment - reach, side="right"
        )
        parts[waiting & is_near] = UNUSED
    return parts


def by_window(
    windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    """Deal the training windows of each stratum to the parts that are given as shares."""
    strata, rng = windows.strata, np.random.default_rng(seed)
    shares = [(TEST, settings.test)] * needs_test + ([(VAL, settings.val)] if settings.folds == 1 else [])
    pool = parts >= TRAIN if settings.folds > 1 else parts == TRAIN
    dealt = 0
    for value in np.unique(strata[pool]):
        members = rng.permutation(windows.in_order(np.flatnonzero(pool & (strata == value))))
        total = len(members)
        for part, share in shares:
            if isinstance(share, float):
                count = min(max(int(share * total + 0.5), 1), max(len(members) - min(settings.folds, 2), 0))
                parts[members[:count]], members = part, members[count:]
        if settings.folds > 1 and len(members) > 1:
            parts[members] = VAL + (dealt + np.arange(len(members))) % settings.folds
            dealt += len(members)
    return parts
