"""Telling what kind of study the data are, from all but the test part."""

import math

import numpy as np

from eegtune.datasets import Split, Windows
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.signals.labels import sleep_stage
from eegtune.datasets.splits.groups import labels_last
from eegtune.datasets.windows.views import aligned_units, has_one_label

ENOUGH_TO_ADAPT = 100  # windows in a recording or a session; with fewer, a person's are taken together
FEWEST_TO_ADAPT = 10  # windows of a person
LONGEST_EPOCH = 4  # seconds
MANY_NUMBERS = 5  # fewer whole numbers are most likely codes
GRADES = ("none", "low", "mild", "mid", "medium", "moderate", "high", "severe", "easy", "hard")
LIKE_EVENTS = (
    "The labels look like rare events, but their windows are being classified. To find them in the whole "
    "recording, and count hits and false alarms, give `init` data.target: events."
)
LIKE_NUMBERS = (
    "The labels are {} numbers from {:g} to {:g}, each taken as a class in no order. For a measurement, "
    "give `init` data.target: value. For the steps of a scale, give it data.target: ordinal."
)
LIKE_STEPS = (
    "If the labels are the steps of a scale, give `init` data.target: ordinal, and their order in "
    "data.classes."
)


def epoch_between(interval: float) -> list[float]:
    """For markers that are about so many seconds apart: an evoked response, or else most of a trial."""
    return [0, 0.8] if interval < 2.5 else [0, min(math.floor(1.6 * interval) / 2, LONGEST_EPOCH)]


def other_target(windows: Windows) -> list[str]:
    """A sentence, if no target is set and the labels look like those of another one."""
    if windows.recipe.settings.target != "classes":
        return []
    if windows.like_events:
        return [LIKE_EVENTS]
    names = [] if windows.recipe.settings.classes else windows.classes
    numbers = [number for name in names if (number := parse_number(name)) is not None]
    if len(numbers) >= MANY_NUMBERS or (len(numbers) > 2 and not all(map(float.is_integer, numbers))):
        return [LIKE_NUMBERS.format(len(numbers), min(numbers), max(numbers))]
    return [LIKE_STEPS] * (sum(name.casefold() in GRADES for name in names) > 2)


def hangs_on_events(windows: Windows) -> bool:
    settings = windows.recipe.settings
    return bool(settings.epoch or "label_duration" in windows.decisions.get("settings", ()))


def has_lasting_states(windows: Windows, split: Split, is_asked: bool) -> bool:
    """Whether windows mostly keep their neighbour's class, as in sleep.

    Where a recording has one label, a blend's smoothing does what a context would, unless one `is_asked` for.
    """
    if windows.target.has_background:
        return True
    rows = np.flatnonzero(split.parts >= 0)
    is_of_use = is_asked or not has_one_label(windows, "recording", rows)
    return split.by != "window" and is_of_use and labels_last(windows, rows)


def may_be_ordered(windows: Windows) -> bool:
    """Whether they are sleep stages in an array that does not say that its rows follow each other."""
    recipe = windows.recipe
    labels = [label for own in (recipe.settings.classes or {}).values() for label in own] or recipe.classes
    is_sleep = "W" in map(sleep_stage, labels)
    return bool(recipe.source_epoch_samples) and not recipe.settings.ordered and is_sleep


def unit_to_adapt(windows: Windows, split: Split) -> str | None:
    """The smallest that has enough windows, and several classes so that adapting takes none of them away."""
    rows = np.flatnonzero(split.parts >= 0)
    has_sessions = all(session for owner, session in windows.owners if owner)
    for unit in ("recording", *["session"] * has_sessions, "subject"):
        pieces = np.column_stack([aligned_units(windows, unit)[rows], split.parts[rows]])
        sizes = np.unique(pieces, axis=0, return_counts=True)[1]
        is_enough = np.median(sizes) >= (FEWEST_TO_ADAPT if unit == "subject" else ENOUGH_TO_ADAPT)
        if (
            is_enough
            and split.by != "window"
            and (windows.target.has_background or _has_every_class(windows, pieces, rows))
        ):
            return unit
    return None


def _has_every_class(windows: Windows, pieces: np.ndarray, rows: np.ndarray) -> bool:
    """Whether nearly all units have several classes, and a usual one has most of them."""
    present = np.unique(np.column_stack([pieces, windows.strata[rows]]), axis=0)
    counts = np.unique(present[:, :-1], axis=0, return_counts=True)[1]
    return bool(np.mean(counts > 1) >= 0.8 and np.median(counts) > len(windows.target.stratum_names) / 2)
