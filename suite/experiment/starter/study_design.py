"""What `init` adds to the `data` and `split` sections, so that the scores will be honest."""

import re
from typing import Any

import numpy as np
from pydantic import ValidationError

from eegtune.datasets import DataError, Split, SplitSettings, Windows, make_splits
from eegtune.datasets.inspection.confounds import HOW_WELL, Sample, mains_checks
from eegtune.datasets.splits.groups import FEWEST_UNITS, Owners

FEW_TESTED = 15  # subjects; with fewer, an interval is wide enough to make nested cross-validation worth it
ONE_AT_A_TIME = 10  # subjects; with more, five outer folds are offered
CONTROL = re.compile(
    r"(^|[\W_])(controls?|ctrl|con|healthy|hc|cn|td|normal|typical|rest(ing)?|baseline|background|bckg|other|"
    r"standard|sham|placebo|neg(ative)?|interictal|alert|a?wake|w|no|not|none|non\w*|false|0)($|[\W_])",
    re.IGNORECASE,
)

SIZED = "Going by the events' lengths, a window lasts {window:g} s, and one begins every {stride:g} s."
_WITHIN = {
    "session": "Other sessions of the same people are tested, so scores do not hold for new people.",
    "recording": "Other recordings of the same people are tested, so scores do not hold for new people.",
    "block": "A stretch of each recording is tested, so scores do not hold for new sessions or people.",
    "window": "No stretch of the recordings can be held out, so windows are mixed and scores are optimistic.",
}

Values = dict[str, Any]


def choose_data(windows: Windows, given: Values, split: Values) -> tuple[Values, list[str]]:
    """The `data` section, and a sentence about each addition."""
    data, comments = dict(given), []
    if windows.target.has_background and not given.get("stride"):
        data |= {"window": windows.recipe.window, "stride": windows.recipe.stride}
        comments.append(SIZED.format_map(data))
    if windows.recipe.positive and not given.get("positive"):
        cases = [name for name in windows.classes if not CONTROL.search(name)]
        data["positive"] = cases[0] if len(cases) == 1 else windows.classes[-1]
        comments.append(
            f"data.positive is {data['positive']!r}: sensitivity is the share of that class that is found."
        )
    if not (splits := _drawn(windows, split)):
        return data, comments  # `run` says why
    hum = next(mains_checks(Sample.of(windows, splits)), None)
    if hum and "notch" not in given:
        data["notch"], how_well = hum.facts["hertz"], HOW_WELL.format_map(hum.facts)
        comments.append(
            f"data.notch removes the mains hum at {data['notch']} Hz, which alone classifies {how_well}."
        )
    return data, comments


def choose_split(windows: Windows, given: Values, most_folds: int = 8) -> tuple[Values, list[str]]:
    """The `split` section, and sentences about it."""
    split, comments = dict(given), []
    has_column = windows.manifest_part[0] >= 0 and not given.get("outer")
    is_within = given.get("per_subject") or (len(windows.subjects) < 3 and not has_column)
    if "by" not in given and is_within and (by := _within_people(windows, given)):
        split, comments = {"by": by, **given}, [_WITHIN[by]]
    if windows.target.has_background and split.get("by") == "block" and "stratify" not in given:
        split["stratify"] = True
        comments.append("stratify gives each stretch its share of the events.")
    is_drawn = not has_column and not isinstance(given.get("test"), list) and not given.get("per_subject")
    if is_drawn and split.get("by", "subject") in ("subject", "site") and "stratify" not in given:
        split["stratify"] = True
        comments.append(
            "stratify gives each part the "
            + ("classes" if windows.recipe.settings.target == "classes" else "labels")
            + " in the same proportions."
        )
    if "folds" not in given and "val" not in given:
        split["folds"] = _folds(windows, split, most_folds)
        comments.append(
            "Each trial is cross-validated outside the test part. A slow one has fewer, its train.folds."
            if split["folds"] > 1
            else "One validation part, since these data cannot be dealt into folds."
        )
    return split, comments


def _within_people(windows: Windows, given: Values) -> str | None:
    """The first method that works and holds out what the labels belong to, or else the first that works."""
    owners = Owners.of(windows)
    methods = ["session", "recording", "block"] if owners.are_files else ["session", "block", "recording"]
    evenly = {"stratify": True} if windows.target.has_background else {}
    drawn = {by: splits for by in methods if (splits := _drawn(windows, {"by": by, **evenly, **given}))}
    if drawn and windows.target.has_background:
        return next(by for by in ("session", "recording", "block") if by in drawn)
    if drawn:
        return min(drawn, key=lambda by: any(map(owners.leak_in, drawn[by])))
    return "window" if _drawn(windows, {"by": "window", **given}) else None


def _folds(windows: Windows, split: Values, most: int) -> int:
    """The most that can be drawn. If possible, they cut no file apart, and each holds several classes."""
    faults = {}
    for folds in range(most, 1, -1):
        if splits := _drawn(windows, split | {"folds": folds}):
            cuts = split.get("by") in ("session", "recording") and _cuts_a_file(windows, splits[0])
            faults[folds] = cuts, any(each.pooled for each in splits)
            if not any(faults[folds]):
                break
    return min(faults, key=faults.__getitem__, default=1)


def _cuts_a_file(windows: Windows, split: Split) -> bool:
    return len(np.unique(np.column_stack([windows.file, split.parts]), axis=0)) > len(np.unique(windows.file))


def _drawn(windows: Windows, split: Values) -> list[Split]:
    """The splits, or none if there are too few subjects for so many folds, or a part lacks a class."""
    try:
        splits = make_splits(windows, SplitSettings(**split))
    except (DataError, ValidationError):
        return []
    tests_one_class = any(len(set(windows.y[each.test])) == 1 and not each.outer for each in splits)
    return [] if tests_one_class and split.get("by") in ("session", "recording", "block") else splits


def outer_offer(windows: Windows, split: Values) -> str:
    """Lines to end the `split` section that offer nested cross-validation, if few people are tested."""
    everyone = len(windows.subjects)
    if (
        split.get("outer")
        or split.get("per_subject")
        or split.get("by", "subject") not in ("subject", "manifest")
    ):
        return ""
    tested = len(np.unique(windows.subject[make_splits(windows, SplitSettings(**split))[0].test]))
    outer, folds = ("all", everyone) if everyone <= ONE_AT_A_TIME else (5, 5)
    if tested >= FEW_TESTED or everyone < 3 or not _drawn(windows, split | {"outer": outer}):
        return ""
    lack = "too few for an interval" if tested < FEWEST_UNITS else "so the interval will be wide"
    return (
        f"  # The test part has {tested} of the {everyone} subjects, {lack}. The next line tests everyone.\n"
        f"  # It runs the whole search {folds + 1} times, so it takes at least {folds + 1} times as long.\n"
        f"  # outer: {outer}\n"
    )
