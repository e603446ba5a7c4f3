"""What was read and how it is split, as plain data."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np

from eegtune.datasets.findings import Finding, Sentences, sentences
from eegtune.datasets.signals.labels import natural_order
from eegtune.datasets.splits.leaks import doubts_about, is_within_people, leaks_in
from eegtune.datasets.splits.parts import Split
from eegtune.datasets.windows.stored import Windows


class PartFacts(TypedDict):
    windows: int
    subjects: list[str]
    sessions: NotRequired[list[str]]  # where the data name any, like `sites`
    sites: NotRequired[list[str]]
    classes: dict[str, int]  # windows of each
    events: NotRequired[dict[str, int]]  # by kind


class Parts(TypedDict, total=False):
    train: PartFacts
    val: PartFacts
    test: PartFacts


class SplitFacts(Parts):
    """`train` and `val` are those of the first fold."""

    name: str
    by: str
    optimistic: bool
    outer: int | None
    folds: list[PartFacts]  # the validation part of each


class ChannelFacts(TypedDict):
    name: str
    sfreq: float


class Check(TypedDict):
    """Something other than the brain that may tell the classes apart, or that makes the data suspect."""

    kind: str  # mains, non-eeg, setup, time, duplicate or units
    text: str


class Inspection(Sentences):
    """What `eegtune inspect --json` prints."""

    windows: int
    subjects: int
    files: int
    channels: list[ChannelFacts]
    sfreq: float
    window: float  # seconds
    samples: int  # in a window
    classes: dict[str, int]
    positive: str | None
    target: NotRequired[
        str
    ]  # unless it is `classes`. For a value, `classes` are the ranges that splits balance
    values: NotRequired[dict[str, float]]  # their `least`, `mean`, `deviation` and `most`
    events: NotRequired[dict[str, int]]  # by kind
    dropped: dict[str, int]  # by reason
    simulated: bool
    fingerprint: str
    split: Parts  # of the first split
    splits: list[SplitFacts]
    optimistic: bool
    within_people: bool  # whether the tested people are also trained on
    checks: NotRequired[list[Check]]  # their texts are among the warnings too


def describe(windows: Windows, splits: Sequence[Split]) -> Inspection:
    """Say what was read, what was dropped and how it is split, as `eegtune inspect --json` does.

    Args:
        windows: From `load_windows`.
        splits: From `make_splits`. It may be empty.

    Returns:
        A dictionary that JSON can hold. `split` is the first split's first fold, and `splits` has them all.

    Example:
        >>> describe(windows, make_splits(windows, SplitSettings()))["split"]["test"]["subjects"]
    """
    return description_with(findings_of(windows, splits), windows, splits)


def findings_of(windows: Windows, splits: Sequence[Split]) -> list[Finding]:
    """What reading and splitting have turned up. A leak that several splits share is given once."""
    decided = {str(finding): finding for finding in windows.findings}
    notes = (decided.get(note) or Finding.quoting(note, level="note") for note in windows.notes)
    leaks = {str(leak): leak for split in splits for leak in leaks_in(windows, split)}
    return [*notes, *leaks.values(), *(doubts_about(windows, splits) if splits else ())]


def description_with(findings: Sequence[Finding], windows: Windows, splits: Sequence[Split]) -> Inspection:
    described: Inspection = {
        "windows": len(windows),
        "subjects": len(windows.subjects),
        "files": len(windows.files),
        "channels": [{"name": channel.name, "sfreq": channel.sfreq} for channel in windows.channels],
        "sfreq": windows.sfreq,
        "window": windows.recipe.window,
        "samples": windows.recipe.n_times,
        "classes": windows.class_counts(),
        "positive": windows.positive,
        "dropped": windows.dropped,
        "simulated": windows.simulated,
        "fingerprint": windows.fingerprint,
        "split": _parts(windows, splits[0]) if splits else {},
        "splits": [
            {
                "name": split.name,
                "by": split.by,
                "optimistic": split.optimistic,
                "outer": split.outer,
                "folds": [_part(windows, val) for _, val in split.folds],
                **_parts(windows, split),
            }
            for split in splits
        ],
        "optimistic": any(split.optimistic for split in splits),
        "within_people": any(is_within_people(windows, split) for split in splits),
        **sentences(findings),
    }
    if (target := windows.recipe.settings.target) != "classes":
        described["target"] = target
    if windows.target.is_numeric:
        y = windows.y
        described["values"] = {
            "least": y.min().item(),
            "mean": y.mean().item(),
            "deviation": y.std().item(),
            "most": y.max().item(),
        }
    if windows.events is not None:
        described["events"] = _event_counts(windows, windows.events)
    return described


def _event_counts(windows: Windows, events: np.ndarray) -> dict[str, int]:
    counts = np.bincount(events["kind"], minlength=len(windows.classes))
    return dict(zip(windows.classes[1:], counts[1:].tolist(), strict=True))


def _parts(windows: Windows, split: Split) -> Parts:
    train, val = split.folds[0]
    return {"train": _part(windows, train), "val": _part(windows, val), "test": _part(windows, split.test)}


def _part(windows: Windows, members: np.ndarray) -> PartFacts:
    facts: PartFacts = {
        "windows": len(members),
        "subjects": [windows.subjects[index] for index in np.unique(windows.subject[members])],
        "classes": windows.class_counts(members),
    }
    if (events := windows.events) is not None:
        facts["events"] = _event_counts(windows, events[np.isin(events["row"], members)])
    setups = [windows.setups[file] for file in np.unique(windows.file[members])]
    if sessions := sorted({setup.session for setup in setups if setup.session}, key=natural_order):
        facts["sessions"] = sessions
    if sites := sorted({setup.site for setup in setups if setup.site}, key=natural_order):
        facts["sites"] = sites
    return facts
