"""Splits between people: nobody is in two parts."""

from collections.abc import Iterator

import numpy as np

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.splits.dealing import Seed, absent_strata, deal, even_sizes, how_many, shuffled
from eegtune.datasets.splits.groups import people, stated
from eegtune.datasets.splits.parts import TEST, TRAIN, UNUSED, VAL
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.windows.stored import Windows

_ATTEMPTS = 30


def by_subject(
    windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    """Carve the parts that are still missing out of the training subjects."""
    needs_val = settings.folds > 1 or not (parts == VAL).any()
    pool = np.unique(windows.subject[parts >= TRAIN if settings.folds > 1 else parts == TRAIN])
    reserved = settings.folds if settings.folds > 1 else 1 + needs_val
    if len(pool) < reserved + needs_test:
        raise DataError(
            f"too few subjects: this split needs {reserved + needs_test} to draw from and has {len(pool)} "
            f"({listing(windows.subjects[index] for index in pool)}). Add subjects"
            f"{', lower split.folds,' if settings.folds > 1 else ''} "
            "or split within people, with split.by: session or block"
        )
    everyone = len(windows.subjects)
    n_test = how_many(settings.test, everyone, len(pool) - reserved) if needs_test else 0
    n_val = (
        how_many(settings.val, everyone, len(pool) - n_test - 1) if needs_val and settings.folds == 1 else 0
    )
    plain = _plain(windows, settings.folds, seed, parts.copy(), pool, n_test, n_val)
    if not settings.stratify and not any(absent_strata(windows.strata, plain)):
        return plain
    dealt = _stratified(windows, settings.folds, seed, parts, n_test, n_val)
    if dealt is None:
        return plain
    draws = [dealt, plain] if settings.stratify else [plain, dealt]  # of two that are as complete, the first
    return min(draws, key=lambda drawn: absent_strata(windows.strata, drawn))


def by_site(
    windows: Windows, settings: SplitSettings, seed: Seed, parts: np.ndarray, needs_test: bool
) -> np.ndarray:
    """Whole sites are tested. Unless sites are listed for it, validation takes people of the other sites."""
    sites, free = stated(windows, "site"), parts == TRAIN
    if needs_test:
        count = len(np.unique(sites.index[free]))
        if count < 2:
            raise DataError(
                f"split.by is site, but there is no site to test on: they are {listing(sites.names)}"
            )
        n_test = how_many(settings.test, len(sites.names), count - 1)
        parts[free] = np.array([TRAIN, TEST])[deal(windows, sites, free, [count - n_test, n_test], seed)]
    return by_subject(windows, settings, seed, without_held_out_people(windows, parts), False)


def without_held_out_people(windows: Windows, parts: np.ndarray) -> np.ndarray:
    """The other recordings of someone who is validated or tested on must not be trained on."""
    held_out = windows.subject[(parts == TEST) | (parts >= VAL)]
    parts[(parts == TRAIN) & np.isin(windows.subject, held_out)] = UNUSED
    return parts


def _stratified(
    windows: Windows, folds: int, seed: Seed, parts: np.ndarray, n_test: int, n_val: int
) -> np.ndarray | None:
    def carve(free: np.ndarray, sizes: dict[int, int]) -> None:
        sizes = {part: size for part, size in sizes.items() if size}
        parts[free] = np.array(list(sizes))[deal(windows, people(windows), free, list(sizes.values()), seed)]

    def count(free: np.ndarray) -> int:
        return len(np.unique(windows.subject[free]))

    parts = parts.copy()
    if folds == 1:
        carve(parts == TRAIN, {TRAIN: count(parts == TRAIN) - n_test - n_val, TEST: n_test, VAL: n_val})
        return parts
    if n_test:  # two folds need every class before the test part does, or one of them could not train on it
        first, second = even_sizes(count(parts == TRAIN) - n_test, 2)
        carve(parts == TRAIN, {VAL: first, VAL + 1: second, TEST: n_test})
    if count(parts >= TRAIN) < folds:  # the test part grew to hold every class, and left too few
        return None
    carve(parts >= TRAIN, dict(enumerate(even_sizes(count(parts >= TRAIN), folds), VAL)))
    return parts


def _plain(
    windows: Windows, folds: int, seed: Seed, parts: np.ndarray, pool: np.ndarray, n_test: int, n_val: int
) -> np.ndarray:
    """Test subjects are drawn by name alone, and the rest without a look at them."""
    if n_test:
        drawn = shuffled(people(windows), np.unique(windows.subject[parts == TRAIN]), seed)[:n_test]
        parts[np.isin(windows.subject, drawn) & (parts == TRAIN)] = TEST
        pool = np.setdiff1d(pool, drawn)
    if folds == 1 and not n_val:
        return parts
    free = parts >= TRAIN
    has_stratum = people(windows).counts(windows, free) > 0
    draws = (
        _draw_folds(shuffled(people(windows), pool, (*seed, attempt)), has_stratum, folds, n_val)
        for attempt in range(_ATTEMPTS)
    )
    parts[free] = _most_complete(draws, has_stratum)[windows.subject[free]]
    return parts


def _draw_folds(order: np.ndarray, has_stratum: np.ndarray, folds: int, n_val: int) -> np.ndarray:
    """Each subject's fold. Where every subject has one class, as with diagnoses, the draw is stratified."""
    fold_of = np.full(len(has_stratum), TRAIN, dtype=np.int16)
    is_pure = (has_stratum[order].sum(axis=1) == 1).all()
    stratum = has_stratum[order].argmax(axis=1) if is_pure else np.zeros(len(order), dtype=int)
    if folds > 1:
        fold_of[order[np.argsort(stratum, kind="stable")]] = VAL + np.arange(len(order)) % folds
        return fold_of
    sizes = np.bincount(stratum)
    quantile = np.empty(len(order))
    for value, size in enumerate(sizes):
        # A class's only subject trains.
        quantile[stratum == value] = np.arange(size) / size if size > 1 else 1
    n_val = max(n_val, int((sizes > 1).sum()))
    fold_of[order[np.argsort(quantile, kind="stable")[:n_val]]] = VAL
    return fold_of


def _most_complete(draws: Iterator[np.ndarray], has_stratum: np.ndarray) -> np.ndarray:
    """The first draw with every stratum in every part, or else the nearest to that."""
    tried = []
    for fold_of in draws:
        tried.append((_gaps(fold_of, has_stratum), fold_of))
        if tried[-1][0] == (0, 0):
            break
    return min(tried, key=lambda draw: draw[0])[1]


def _gaps(fold_of: np.ndarray, has_stratum: np.ndarray) -> tuple[int, int]:
    """How many strata are missing from training, and from validation, over all folds."""
    folds = range(VAL, fold_of.max() + 1)
    return (
        sum(int((~has_stratum[fold_of != fold].any(axis=0)).sum()) for fold in folds),
        sum(int((~has_stratum[fold_of == fold].any(axis=0)).sum()) for fold in folds),
    )
