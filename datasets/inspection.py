"""What was read and how it is split, and what is wrong with that."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .errors import listing
from .parts import TEST, TRAIN, UNUSED, VAL, Split
from .store import Windows


def find_leaks(windows: Windows, split: Split) -> list[str]:
    """One sentence for each way in which a part shares subjects or signals with another."""
    folds = int(split.parts.max())
    sides = {"train": split.parts == TRAIN, "val": split.parts >= VAL, "test": split.parts == TEST}
    leaks = []
    for (first, a), (second, b) in combinations(sides.items(), 2):
        first = "train and val" if folds > 1 and first == "val" else first
        shared = np.intersect1d(windows.subject[a], windows.subject[b])
        if len(shared) and split.by != "window":
            names = listing(windows.subjects[index] for index in shared)
            leaks.append(f"leakage: subject {names} is in both {first} and {second}")
        leaks += _identical(windows, a, b, f"both {first} and {second}")
    for fold in range(VAL, folds):
        leaks += _identical(windows, split.parts == fold, split.parts > fold, f"fold {fold} and a later fold")
    return leaks


def _identical(windows: Windows, a: np.ndarray, b: np.ndarray, where: str) -> list[str]:
    _, in_a, in_b = np.intersect1d(windows.checksum[a], windows.checksum[b], return_indices=True)
    pairs = sorted(set(zip(windows.file[a][in_a].tolist(), windows.file[b][in_b].tolist(), strict=True)))
    if not pairs:
        return []
    files = "; ".join(f"{windows.files[i]} and {windows.files[j]}" for i, j in pairs[:5])
    more = f"; {len(pairs) - 5} more pairs" if len(pairs) > 5 else ""
    return [f"leakage: {len(in_a)} identical windows are in {where} ({files}{more})"]


def split_warnings(windows: Windows, splits: Sequence[Split]) -> list[str]:
    """What else a user should know about these splits before training."""
    warnings = []
    if any(split.optimistic for split in splits):
        warnings.append("the split mixes each subject's windows, so scores are optimistic")
    spellings = Counter(name.casefold() for name in windows.subjects)
    if alike := [name for name in windows.subjects if spellings[name.casefold()] > 1]:
        warnings.append(
            f"subjects {listing(alike)} differ only in letter case, and count as different people"
        )
    if splits[0].subject is not None:
        if left_out := sorted(set(windows.subjects) - {split.subject for split in splits}):
            warnings.append(
                f"subject {listing(left_out)} has too few windows of two classes, and is left out"
            )
        return warnings
    for split in splits:
        prefix = f"{split.name}: " if len(splits) > 1 else ""
        for part, members in (("val", split.parts >= VAL), ("test", split.parts == TEST)):
            if absent := [name for name, count in _class_counts(windows, members).items() if not count]:
                warnings.append(f"{prefix}{part} has no window of class {listing(absent)}")
        if unused := int((split.parts == UNUSED).sum()):
            warnings.append(
                f"{prefix}{unused} windows are unused: they are other records of held-out subjects"
            )
    return warnings


def describe(windows: Windows, splits: Sequence[Split]) -> dict[str, Any]:
    """Plain data for `eegtune inspect`. `split` is the first split's first fold; `splits` has them all."""
    return {
        "windows": len(windows),
        "subjects": len(windows.subjects),
        "files": len(windows.files),
        "channels": [{"name": channel.name, "sfreq": channel.sfreq} for channel in windows.channels],
        "sfreq": windows.sfreq,
        "window": windows.recipe.window,
        "samples": windows.recipe.n_times,
        "classes": _class_counts(windows, slice(None)),
        "positive": windows.positive,
        "dropped": windows.dropped,
        "notes": windows.notes,
        "simulated": windows.simulated,
        "fingerprint": windows.fingerprint,
        "split": _parts(windows, splits[0]) if splits else {},
        "splits": [
            {
                "name": split.name,
                "by": split.by,
                "optimistic": split.optimistic,
                "folds": [_part(windows, val) for _, val in split.folds],
                **_parts(windows, split),
            }
            for split in splits
        ],
        "optimistic": any(split.optimistic for split in splits),
        "leaks": list(dict.fromkeys(leak for split in splits for leak in find_leaks(windows, split))),
        "warnings": split_warnings(windows, splits) if splits else [],
    }


def _parts(windows: Windows, split: Split) -> dict[str, Any]:
    train, val = split.folds[0]
    return {"train": _part(windows, train), "val": _part(windows, val), "test": _part(windows, split.test)}


def _part(windows: Windows, members: np.ndarray) -> dict[str, Any]:
    return {
        "windows": len(members),
        "subjects": [windows.subjects[index] for index in np.unique(windows.subject[members])],
        "classes": _class_counts(windows, members),
    }


def _class_counts(windows: Windows, members: np.ndarray | slice) -> dict[str, int]:
    counts = np.bincount(windows.y[members], minlength=len(windows.classes))
    return dict(zip(windows.classes, counts.tolist(), strict=True))
