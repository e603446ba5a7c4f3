"""Telling what kind of study the data are, from all but the test part."""

import math

import numpy as np

from eegtune.datasets import Split, Windows
from eegtune.datasets.features.cca import CLEAR, SOUGHT_HZ, flicker
from eegtune.datasets.inspection.spectra import affordable, thinned
from eegtune.datasets.signals.labels import sleep_stage
from eegtune.datasets.splits.groups import in_time_order
from eegtune.datasets.windows.views import has_one_label

ENOUGH_TO_ALIGN = 40  # windows in a recording; with fewer, a person's recordings are taken together
LONGEST_EPOCH = 4  # seconds


def epoch_between(interval: float) -> list[float]:
    """For markers that are about so many seconds apart: an evoked response, or else most of a trial."""
    return [0, 0.8] if interval < 2.5 else [0, min(math.floor(1.6 * interval) / 2, LONGEST_EPOCH)]


def hangs_on_events(windows: Windows) -> bool:
    settings = windows.recipe.settings
    return bool(settings.epoch or "label_duration" in windows.decisions.get("settings", ()))


def has_lasting_states(windows: Windows, split: Split) -> bool:
    """Whether windows follow each other and mostly keep their neighbour's class, as sleep stages do."""
    recipe, rows = windows.recipe, np.flatnonzero(split.parts >= 0)
    if split.by == "window" or (recipe.source_epoch_samples and not recipe.settings.ordered):
        return False
    rows = rows[in_time_order(windows, rows)]
    step = max(recipe.stride, (recipe.source_epoch_samples or 0) / recipe.source_sfreq)
    follows = (np.diff(windows.file[rows]) == 0) & (np.diff(windows.onset[rows]) < 1.5 * step)
    if follows.mean() < 0.5 or has_one_label(windows, "recording", rows):
        return False
    same, chance = (
        np.mean(np.diff(windows.y[rows])[follows] == 0),
        np.square(np.bincount(windows.y[rows]) / len(rows)).sum(),
    )
    return bool(same - chance > 0.5 * (1 - chance))


def may_be_ordered(windows: Windows) -> bool:
    """Whether they are sleep stages in an array that does not say that its rows follow each other."""
    recipe = windows.recipe
    labels = [label for own in (recipe.settings.classes or {}).values() for label in own] or recipe.classes
    is_sleep = "W" in map(sleep_stage, labels)
    return bool(recipe.source_epoch_samples) and not recipe.settings.ordered and is_sleep


def unit_to_align(windows: Windows, split: Split) -> str | None:
    """None where it would take the classes' differences away, or there is nothing to whiten."""
    rows = np.flatnonzero(split.parts >= 0)
    is_enough = np.median(np.unique(windows.file[rows], return_counts=True)[1]) >= ENOUGH_TO_ALIGN
    units = ["recording"] * bool(is_enough) + ["subject"] * (len(windows.subjects) > 1)
    suited = (unit for unit in units if not has_one_label(windows, unit, rows))
    return next(suited, None) if windows.recipe.n_chans > 1 else None


def flicker_frequencies(windows: Windows, split: Split) -> list[float]:
    """Those at which a class has a sharp peak."""
    recipe = windows.recipe
    if recipe.window < 1 or recipe.sfreq < 4 * SOUGHT_HZ[0] or recipe.n_times < 2 * recipe.n_chans:
        return []
    rows = thinned(windows.in_order(np.flatnonzero(split.parts >= 0)), affordable(windows.x, 1000))
    hertz, heights = flicker(windows.x[rows], windows.y[rows], windows.sfreq)
    return sorted(hertz[heights > CLEAR].tolist()) if heights.max() > 1.25 * CLEAR else []
