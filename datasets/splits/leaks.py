"""What is wrong with a split: parts that share people or signals, and parts that lack a class."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from eegtune.datasets.errors import listing
from eegtune.datasets.splits.groups import Groups, Owners, has_sessions, people, stated
from eegtune.datasets.splits.parts import TEST, TRAIN, UNUSED, VAL, Split
from eegtune.datasets.windows.stored import Windows

WITHIN_PEOPLE = ("session", "recording", "block", "window")
_RECOGNISED = {
    "subject": (
        "each person has one label and is in both training and test, so a model need only recognise the "
        "person. Split by subject"
    ),
    "span": (
        "most test windows lie in a span of one label that is also trained on, so a model need only "
        "recognise the span. Record more spans, or split by recording, session or subject"
    ),
}


def find_leaks(windows: Windows, split: Split) -> list[str]:
    """Look for subjects, signals or labelled recordings that are in more than one part of a split.

    Args:
        windows: From `load_windows`.
        split: One of `make_splits`.

    Returns:
        A sentence for each leak.

    Example:
        >>> assert not find_leaks(windows, split)
    """
    folds = int(split.parts.max())
    sides = {"train": split.parts == TRAIN, "val": split.parts >= VAL, "test": split.parts == TEST}
    leaks, apart = [], _kept_apart(windows, split)
    for (first, a), (second, b) in combinations(sides.items(), 2):
        first = "train and val" if folds > 1 and first == "val" else first
        shared = np.intersect1d(apart.index[a], apart.index[b]) if apart else ()
        if apart and len(shared) and (apart.noun == "subject" or second == "test"):
            names = listing(apart.names[index] for index in shared)
            leaks.append(f"leakage: {apart.noun} {names} is in both {first} and {second}")
        leaks += _identical(windows, a, b, f"both {first} and {second}")
    for fold in range(VAL, folds):
        leaks += _identical(windows, split.parts == fold, split.parts > fold, f"fold {fold} and a later fold")
    if split.by in WITHIN_PEOPLE and (owners := Owners.of(windows)).are_files and owners.leak_in(split):
        leaks.append(
            f"leakage: labels belong to whole {owners.noun}s, and the tested ones are also trained on, so a "
            f"model need only recognise the {owners.noun}. Set split.by: {owners.noun}, which takes at least "
            f"two {owners.noun}s of each class from a person"
        )
    return leaks


def is_within_people(windows: Windows, split: Split) -> bool:
    """Whether the study means to test on people that it has trained on."""
    return split.by in WITHIN_PEOPLE or len(windows.subjects) == 1


def _kept_apart(windows: Windows, split: Split) -> Groups | None:
    """What must not be in two parts. One person's validation may be a block of a training session."""
    if not is_within_people(windows, split):
        return people(windows)
    return stated(windows, "session") if split.by == "manifest" and has_sessions(windows) else None


def _identical(windows: Windows, a: np.ndarray, b: np.ndarray, where: str) -> list[str]:
    _, in_a, in_b = np.intersect1d(windows.checksum[a], windows.checksum[b], return_indices=True)
    pairs = sorted(set(zip(windows.file[a][in_a].tolist(), windows.file[b][in_b].tolist(), strict=True)))
    if not pairs:
        return []
    files = "; ".join(f"{windows.files[i]} and {windows.files[j]}" for i, j in pairs[:5])
    more = f"; {len(pairs) - 5} more pairs" if len(pairs) > 5 else ""
    return [f"leakage: {len(in_a)} identical windows are in {where} ({files}{more})"]


def split_warnings(windows: Windows, splits: Sequence[Split]) -> list[str]:
    """Say what a user should know about these splits before training, other than leaks.

    Args:
        windows: From `load_windows`.
        splits: From `make_splits`.

    Returns:
        A sentence for each finding, such as a part that lacks a class.

    Example:
        >>> print(*split_warnings(windows, splits))
    """
    lacking = _left_out if splits[0].subject is not None else _lacking
    return [*splits[0].notes, *_flattering(windows, splits), *_misspelt(windows), *lacking(windows, splits)]


def _flattering(windows: Windows, splits: Sequence[Split]) -> Iterator[str]:
    """What lets a model score by recognising who or what it was trained on."""
    by = splits[0].by
    if windows.people_unknown:
        yield "files stand as subjects, so one person may be in several parts and scores are optimistic"
    if by == "window":
        yield "the split mixes each subject's windows, so scores are optimistic"
    if by in WITHIN_PEOPLE:
        owners = Owners.of(windows)
        is_said = by == "window" and owners.noun == "span"
        if owners.noun in _RECOGNISED and not is_said and any(map(owners.leak_in, splits)):
            yield _RECOGNISED[owners.noun]


def _misspelt(windows: Windows) -> Iterator[str]:
    spellings = Counter(name.casefold() for name in windows.subjects)
    if alike := [name for name in windows.subjects if spellings[name.casefold()] > 1]:
        yield f"subjects {listing(alike)} differ only in letter case, and count as different people"


def _left_out(windows: Windows, splits: Sequence[Split]) -> Iterator[str]:
    """The people who get no split of their own."""
    what = f"{splits[0].by}s" if splits[0].by in ("session", "recording") else "windows"
    if left_out := sorted(set(windows.subjects) - {split.subject for split in splits}):
        yield f"subject {listing(left_out)} has too few {what} of two classes, and is left out"


def _lacking(windows: Windows, splits: Sequence[Split]) -> Iterator[str]:
    """The classes that a part lacks, and the windows that no part has."""
    for split in splits:
        prefix = f"{split.name}: " if len(splits) > 1 else ""
        parts = {"val": split.parts >= VAL}
        if splits[0].outer is None and len(split.test):  # outer folds are scored together
            parts["test"] = split.parts == TEST
        for part, members in parts.items():
            if absent := [name for name, count in windows.class_counts(members).items() if not count]:
                yield f"{prefix}{part} has no window of class {listing(absent)}"
        if not is_within_people(windows, split) and (unused := int((split.parts == UNUSED).sum())):
            yield f"{prefix}{unused} windows are unused: they are other records of held-out subjects"
    if any(split.pooled for split in splits):
        yield "a validation fold holds a single class, so the folds are scored together, not one by one"
