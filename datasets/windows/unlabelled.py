"""Windows to predict on: all of a recording, cut as the training data were."""

import copy
import io
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eegtune.datasets.files.mapped import Mapped
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.cutting import scratch_file
from eegtune.datasets.windows.new_recording import NewRecording
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import Track

_BATCH = 1024


class WindowBatch(NamedTuple):
    """Windows without labels, to predict on.

    Attributes:
        x: The signals as float32, windows × channels × times, in µV.
        onset, duration: Of each window, in seconds.
        usable: False where training would have dropped the window: for NaN, a flat line, a bad span or
            `data.reject`. In an unbroken recording, also where a channel is railed.

    Example:
        >>> batch = array_windows(x, 256, recipe)
        >>> batch.x[batch.usable]
    """

    x: np.ndarray
    onset: np.ndarray
    duration: np.ndarray
    usable: np.ndarray


def recording_windows(path: str | os.PathLike[str], recipe: Recipe) -> Iterator[WindowBatch]:
    """Cut a whole recording into windows as the training data were cut.

    No window crosses a gap, or the border between two epochs of an array. With `data.epoch` there is one
    for each of the recording's events.

    Args:
        path: A recording in any format that eegtune reads.
        recipe: The training windows' `recipe`.

    Returns:
        Its windows, a batch at a time.

    Raises:
        DataError: The file cannot be read, lacks a channel, or is shorter than a window.

    Example:
        >>> sum(len(batch.x) for batch in recording_windows("night.edf", windows.recipe))
    """
    return _batches(NewRecording.from_file(Path(path), recipe))


def array_windows(
    x: ArrayLike, sfreq: float | None, recipe: Recipe, channels: list[str] | None = None
) -> WindowBatch:
    """Cut an array into windows as the training data were cut.

    Args:
        x: Epochs × channels × times, or one continuous array, in µV.
        sfreq: Its rate in Hz. None means that of the training files.
        recipe: The training windows' `recipe`.
        channels: The array's channels' names. Without them, they are taken in the recipe's order.

    Returns:
        All of its windows, in order.

    Raises:
        DataError: A channel is missing, or the array is shorter than a window.

    Example:
        >>> array_windows(x, 256, windows.recipe).x.shape
    """
    batches = _batches(NewRecording.from_array(x, sfreq, recipe, channels))
    return WindowBatch(*map(np.concatenate, zip(*batches, strict=True)))


def _batches(new: NewRecording) -> Iterator[WindowBatch]:
    recipe = new.recipe
    for cut in new.cut(new.anchors, recipe):
        anchors = new.anchors[cut.which]
        onsets, usable = anchors + recipe.first_sample / recipe.sfreq, cut.sound & ~new.is_bad(anchors)
        for first in range(0, len(usable), _BATCH):
            part = slice(first, first + _BATCH)
            yield WindowBatch(
                cut.x[part], onsets[part], np.full(len(onsets[part]), recipe.window), usable[part]
            )


class _Picked:
    """Some rows of an array, in another order."""

    def __init__(self, x: Rows, rows: np.ndarray) -> None:
        self._x, self._rows, self.shape = x, rows, (len(rows), *x.shape[1:])

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self._x[self._rows[rows]])


class NewWindows:
    """The usable windows of some new recordings. A model takes them as it takes stored `Windows`.

    Attributes:
        asked: Every window that was asked for. `usable` says which of those are its rows.
    """

    key = ""  # they are in no cache
    covariates: Sequence[tuple[str, ...]] = ()  # each recording's cells

    def __init__(
        self,
        recordings: Sequence[NewRecording],
        owners: Sequence[tuple[str, str | None]],
        with_spares: bool,
        names: Sequence[str] = (),
    ) -> None:
        self.files = names or [""] * len(recordings)
        self._recordings, self.owners, self.recipe = recordings, owners, recordings[0].recipe
        self.changes = [change for new in recordings for change in new.recording.changes]
        self.starts = [new.start for new in recordings]
        tracks = [new.track(file, with_spares) for file, new in enumerate(recordings)]
        every = Track.joined(tracks)
        is_asked = np.concatenate(
            [np.arange(len(t.file)) < len(new.anchors) for t, new in zip(tracks, recordings, strict=True)]
        )
        self._anchors = [np.sort(track.anchor) for track in tracks]
        in_time = np.argsort(np.lexsort((every.anchor, every.file)))
        x, sound = self._cut(self.recipe)
        sound = sound[in_time]
        rows = np.r_[np.flatnonzero(is_asked & sound), np.flatnonzero(~is_asked & sound)]
        self.asked, self.usable, self.track = every.take(is_asked), sound[is_asked], every.take(rows)
        self._rows = in_time[rows]
        self.signals: Rows = _Picked(x, self._rows)

    def __len__(self) -> int:
        return int(self.usable.sum())

    def predictions(self, rows: np.ndarray, outputs: np.ndarray) -> Predictions:
        """What a model says of these rows, among all that were asked for. The others' outputs are NaN."""
        every = np.full((len(self.usable), outputs.shape[1]), np.nan, outputs.dtype)
        every[np.flatnonzero(self.usable)[rows]] = outputs
        return Predictions.of(
            self.recipe.target,
            every,
            person=np.array([person for person, _ in self.owners], object)[self.asked.file],
            recording=np.array(self.files, object)[self.asked.file],
            onset=self.asked.anchor + self.recipe.first_sample / self.recipe.sfreq,
        )

    def variant(self, recipe: Recipe) -> "NewWindows":
        if recipe.cutting == self.recipe.cutting:
            return self
        other = copy.copy(self)
        other.recipe, other.signals = recipe, _Picked(self._cut(recipe)[0], self._rows)
        return other

    def _cut(self, recipe: Recipe) -> tuple[Rows, np.ndarray]:
        """The samples in order of time, and which windows are sound. Many wait on disk."""
        shape = (sum(map(len, self._anchors)), recipe.n_chans, recipe.n_times)
        sound = []
        with scratch_file(4 * math.prod(shape)) as scratch:
            for new, anchors in zip(self._recordings, self._anchors, strict=True):
                for cut in new.cut(anchors, recipe):
                    scratch.write(cut.x.data)
                    sound.append(cut.sound & ~new.is_bad(anchors[cut.which]))
            scratch.flush()
            if isinstance(scratch, io.BytesIO):
                x: Rows = np.frombuffer(scratch.getvalue(), np.float32).reshape(shape)
            else:
                x = Mapped(scratch, shape[1:])
        return x, np.concatenate(sound)
