"""What is wrong with a split: parts that share people or signals, and parts that lack a class."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from eegtune.datasets.findings import Finding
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
    return [str(leak) for leak in leaks_in(windows, split)]


def leaks_in(windows: Windows, split: Split) -> Iterator[Finding]:
    folds = int(split.parts.max())
    sides = {"train": split.parts == TRAIN, "val": split.parts >= VAL, "test": split.parts == TEST}
    apart = _kept_apart(windows, split)
    for (first, a), (second, b) in combinations(sides.items(), 2):
        where = f"both {'train and val' if folds > 1 and first == 'val' else first} and {second}"
        shared = np.intersect1d(apart.index[a], apart.index[b]) if apart else ()
        if apart and len(shared) and (apart.noun == "subject" or second == "test"):
            facts = {"noun": apart.noun, "names": [apart.names[index] for index in shared], "where": where}
            yield Finding("shared-group", "leakage: {noun} {names} is in {where}", facts, level="leak")
        yield from _identical(windows, a, b, where)
    for fold in range(VAL, folds):
        yield from _identical(
            windows, split.parts == fold, split.parts > fold, f"fold {fold} and a later fold"
        )
    if (
        _may_recognise(windows, split.by)
        and (owners := Owners.of(windows)).are_files
        and owners.leak_in(split)
    ):
        wording = (
            "leakage: labels belong to whole {noun}s, and the tested ones are also trained on, so a model "
            "need only recognise the {noun}. Set {remedy}: {noun}, which takes at least two {noun}s of each "
            "class from a person"
        )
        yield Finding("recognisable", wording, {"noun": owners.noun}, "split.by", "leak")


def _may_recognise(windows: Windows, by: str) -> bool:
    """Whether knowing whose a window is could give its label away. Knowing a background finds no event."""
    return by in WITHIN_PEOPLE and not windows.target.has_background


def is_within_people(windows: Windows, split: Split) -> bool:
    """Whether the study means to test on people that it has trained on."""
    return split.by in WITHIN_PEOPLE or len(windows.subjects) == 1


def _kept_apart(windows: Windows, split: Split) -> Groups | None:
    """What must not be in two parts. One person's validation may be a block of a training session."""
    if not is_within_people(windows, split):
        return people(windows)
    return stated(windows, "session") if split.by == "manifest" and has_sessions(windows) else None


def _identical(windows: Windows, a: np.ndarray, b: np.ndarray, where: str) -> Iterator[Finding]:
    _, in_a, in_b = np.intersect1d(windows.checksum[a], windows.checksum[b], return_indices=True)
    pairs = sorted(set(zip(windows.file[a][in_a].tolist(), windows.file[b][in_b].tolist(), strict=True)))
    if pairs:
        files = [[windows.files[file] for file in pair] for pair in pairs]
        wording = "leakage: {count} identical windows are in {where} ({files:pairs})"
        facts = {"count": len(in_a), "where": where, "files": files}
        yield Finding("identical-windows", wording, facts, level="leak")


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
    return [str(doubt) for doubt in doubts_about(windows, splits)]


def doubts_about(windows: Windows, splits: Sequence[Split]) -> list[Finding]:
    unused = (Finding.quoting(note, "unused-setting") for note in splits[0].notes)
    lacking = _left_out if splits[0].subject is not None else _lacking
    return [*unused, *_flattering(windows, splits), *_misspelt(windows), *lacking(windows, splits)]


def _flattering(windows: Windows, splits: Sequence[Split]) -> Iterator[Finding]:
    """What lets a model score by recognising who or what it was trained on."""
    by = splits[0].by
    if windows.people_unknown:
        wording = "files stand as subjects, so one person may be in several parts and scores are optimistic"
        yield Finding("unknown-people", wording)
    if by == "window":
        wording = "the split mixes each subject's windows, so scores are optimistic"
        yield Finding("mixed-windows", wording, remedy="split.by")
    if _may_recognise(windows, by):
        owners = Owners.of(windows)
        is_said = by == "window" and owners.noun == "span"
        if owners.noun in _RECOGNISED and not is_said and any(map(owners.leak_in, splits)):
            yield Finding("recognisable", _RECOGNISED[owners.noun], {"noun": owners.noun}, "split.by")


def _misspelt(windows: Windows) -> Iterator[Finding]:
    spellings = Counter(name.casefold() for name in windows.subjects)
    if alike := [name for name in windows.subjects if spellings[name.casefold()] > 1]:
        wording = "subjects {names} differ only in letter case, and count as different people"
        yield Finding("alike-names", wording, {"names": alike})


def _left_out(windows: Windows, splits: Sequence[Split]) -> Iterator[Finding]:
    """The people who get no split of their own."""
    noun = splits[0].by if splits[0].by in ("session", "recording") else "window"
    if left_out := sorted(set(windows.subjects) - {split.subject for split in splits}):
        wording = "subject {names} has too few {noun}s of two classes, and is left out"
        yield Finding("left-out-people", wording, {"names": left_out, "noun": noun})


def _lacking(windows: Windows, splits: Sequence[Split]) -> Iterator[Finding]:
    """The strata that a part lacks, and the windows that no part has."""
    target, prefix = windows.target, "{split}: " if len(splits) > 1 else ""
    for split in splits:
        parts = {"val": split.parts >= VAL}
        if splits[0].outer is None and len(split.test):  # outer folds are scored together
            parts["test"] = split.parts == TEST
        for part, members in parts.items():
            counts = zip(target.stratum_names, target.counts(windows.y[members]), strict=True)
            if target.needs_every_stratum and (absent := [name for name, count in counts if not count]):
                facts = {"split": split.name, "part": part, "names": absent}
                yield Finding("absent-class", prefix + "{part} has no window of class {names}", facts)
        if not is_within_people(windows, split) and (unused := int((split.parts == UNUSED).sum())):
            wording = prefix + "{count} windows are unused: they are other records of held-out subjects"
            yield Finding("unused-windows", wording, {"split": split.name, "count": unused})
    if any(split.pooled for split in splits) and not target.pools_folds:
        wording = "a validation fold holds a single class, so the folds are scored together, not one by one"
        yield Finding("pooled-folds", wording)
