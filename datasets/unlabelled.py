"""Windows to predict on: all of a recording, cut as the training data were."""

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .cutting import cut_windows, hints_for, pick_signals, set_rates, slack
from .errors import DataError
from .formats import read_recording
from .formats.arrays import from_array
from .recipe import Recipe
from .recording import Recording
from .sources import Source
from .spans import Timeline, window_onsets

_BATCH = 1024
_log = logging.getLogger(__name__)


class WindowBatch(NamedTuple):
    x: np.ndarray  # float32, windows × channels × times, µV
    onset: np.ndarray  # seconds
    duration: np.ndarray
    usable: np.ndarray  # False where training would have dropped the window for NaN or a flat line


def recording_windows(path: str | os.PathLike[str], recipe: Recipe) -> Iterator[WindowBatch]:
    """Cut a recording in any format. No window crosses a gap, or the border between an array's epochs."""
    recording = read_recording(Source(Path(path)), hints_for(recipe.settings, recipe))
    if not (recipe.settings.sfreq or recording.signals[0].sfreq):
        _log.warning("%s: states no rate, so the training data's %g Hz is assumed", path, recipe.source_sfreq)
    return _batches(recording, recipe.source_sfreq, recipe)


def array_windows(
    x: ArrayLike, sfreq: float | None, recipe: Recipe, channels: list[str] | None = None
) -> WindowBatch:
    """Cut epochs × channels × times, or a continuous array, in µV. Default rate: the training files'."""
    hints = replace(hints_for(recipe.settings, recipe), axes=None, channel_names=None)
    array = np.asarray(x)
    if array.ndim == 3 and array.shape[1] in (recipe.n_chans, len(channels or ())):
        hints = replace(hints, axes="ect")
    elif recipe.n_chans in array.shape or array.ndim == 2:
        hints = replace(hints, n_channels=recipe.n_chans)
    recording = from_array("the array", array, hints, names=channels, units=["µV"])
    rate = sfreq or recipe.source_sfreq
    return WindowBatch(*map(np.concatenate, zip(*_batches(recording, rate, recipe), strict=True)))


def _batches(recording: Recording, sfreq: float, recipe: Recipe) -> Iterator[WindowBatch]:
    timeline = Timeline.of(recording, set_rates(recording, sfreq))
    signals = pick_signals(recording, recipe)
    stretches = timeline.spans([""] * len(timeline.starts))
    onsets, _ = window_onsets(recording.name, stretches, recipe.window, recipe.stride, slack(recipe))
    if not len(onsets):
        raise DataError(
            f"{recording.name}: has at most {timeline.durations.max():g} s in one piece, "
            f"less than a window of {recipe.window:g} s"
        )
    for cut in cut_windows(recording, signals, timeline, onsets, recipe):
        usable = ~(cut.missing | cut.flat).any(axis=1)
        for first in range(0, len(usable), _BATCH):
            part = slice(first, first + _BATCH)
            onset = onsets[cut.which][part]
            yield WindowBatch(cut.x[part], onset, np.full(len(onset), recipe.window), usable[part])
