"""A recording to predict on, and where in it the windows lie."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.arrays import from_array
from eegtune.datasets.formats.mne import from_mne
from eegtune.datasets.signals.labels import ClassMap, Span, normalise_label
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.amplitudes import in_true_units, looks_like_volts
from eegtune.datasets.windows.cutting import Cut, cut_windows, hints_for, set_rates
from eegtune.datasets.windows.events import own_labels
from eegtune.datasets.windows.headset import note_labels
from eegtune.datasets.windows.inputs import WHY, open_recording, pick_signals, screen
from eegtune.datasets.windows.labelling import (
    MARKED_BAD,
    bad_spans,
    classify,
    events_among,
    labelled_spans,
    misplaced,
)
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.spans import Timeline
from eegtune.datasets.windows.track import Track, grid_anchors, lay_track

Seconds = tuple[float, float]  # around an event
_log = logging.getLogger(__name__)


class NewRecording:
    """`anchors` are those of the windows to label. `usual` are spans that an array's epochs may cover.

    `on` are the labels of the events to label, if not those of the model's classes.
    """

    def __init__(
        self,
        recording: Recording,
        recipe: Recipe,
        sfreq: float,
        usual: Sequence[Seconds],
        on: Sequence[str] = (),
    ) -> None:
        self.recording, self.recipe, self.start = recording, recipe, recording.start
        self.timeline = timeline = Timeline.of(recording, set_rates(recording, sfreq))
        screen(recording, recipe.settings, {})
        signals = pick_signals(recording, recipe)
        self.sfreq_of_inputs = max(signal.sfreq or 0 for signal in signals)
        for signal in signals:
            if signal.role == "bad":
                _log.warning(
                    "%s: the model takes %r, which %s", recording.name, signal.name, WHY[signal.role]
                )
        self.in_volts = (
            recipe.source_microvolts and not recipe.settings.unit and looks_like_volts(recording, signals)
        )
        if self.in_volts:
            _log.warning("%s: states no unit, and is taken to be in volts, going by its size", recording.name)
        # Older models label every window.
        self.bad = bad_spans(recording, recipe.settings) if recipe.skips_bad_spans else []
        wanted, every = self._events(usual) if recipe.settings.epoch or on else (None, None)
        if on:
            chosen = ClassMap({"on": [normalise_label(label) for label in on]})
            if not (wanted := [span for span in every or () if chosen.get(span.label)]):
                labels = listing(dict.fromkeys(span.label for span in every or () if span.label))
                raise DataError(f"{recording.name}: has no event {listing(on)} for --on; it has {labels}")
        self.events = events_among(wanted or (), recording)
        self.grid = grid_anchors(recording, timeline, every, recipe)
        anchors = grid_anchors(recording, timeline, wanted, recipe)
        faults = misplaced(recording, timeline, anchors, [], recipe)
        self.anchors = anchors[~np.any(list(faults.values()), axis=0)]
        if not len(self.anchors):
            start, end = recipe.extent
            raise DataError(
                f"{recording.name}: has no event with signal from {start:g} to {end:g} s around it"
                if wanted
                else f"{recording.name}: has at most {timeline.durations.max():g} s in one piece, "
                f"less than a window of {end - start:g} s"
            )

    @classmethod
    def from_file(
        cls, path: Path, recipe: Recipe, tmin: float | None = None, on: Sequence[str] = ()
    ) -> "NewRecording":
        recording = open_recording(Source(path), hints_for(recipe.settings, recipe))
        recording.tmin = recording.tmin if tmin is None else tmin
        if not (recipe.settings.sfreq or recording.signals[0].sfreq):
            _log.warning(
                "%s: states no rate, so the training data's %g Hz is assumed", path, recipe.source_sfreq
            )
        return cls(recording, recipe, recipe.source_sfreq, (), on)

    @classmethod
    def from_raw(cls, raw: Any, recipe: Recipe) -> "NewRecording":
        """From MNE's Raw."""
        return cls(from_mne(Source(Path("the Raw")), raw), recipe, raw.info["sfreq"], usual=())

    @classmethod
    def from_array(
        cls,
        x: ArrayLike,
        sfreq: float | None,
        recipe: Recipe,
        channels: list[str] | None,
        usual: Sequence[Seconds] = (),
        tmin: float | None = None,
    ) -> "NewRecording":
        hints = replace(hints_for(recipe.settings, recipe), axes=None, channel_names=None)
        try:
            array = np.asarray(x)
        except ValueError:
            raise DataError("x must be an array: all epochs need the same channels and length") from None
        count = len(channels) if channels and recipe.headset else len(recipe.all_channels)
        if array.ndim == 3 and array.shape[1] in (count, len(channels or ())):
            hints = replace(hints, axes="ect")
        elif count in array.shape or array.ndim == 2:
            hints = replace(hints, n_channels=count)
        if not channels and recipe.channel_sets and count in array.shape:
            channels = [channel.name for channel in recipe.all_channels]
        recording = from_array("the array", array, hints, names=channels, units=["µV"])
        recording.tmin = tmin
        return cls(recording, recipe, sfreq or recipe.source_sfreq, usual)

    def cut(self, anchors: np.ndarray, recipe: Recipe) -> Iterator[Cut]:
        signals = pick_signals(self.recording, recipe)
        signals = in_true_units(self.recording, signals, recipe.settings.unit, self.in_volts)
        # What a stream could have sent is judged as a stream judges it. Epochs may be padded on purpose.
        rails = recipe.skips_bad_spans and not (self.recording.n_epochs or self.recording.trials)
        return cut_windows(self.recording, signals, self.timeline, anchors, recipe, rails)

    def is_bad(self, anchors: np.ndarray) -> np.ndarray:
        return misplaced(self.recording, self.timeline, anchors, self.bad, self.recipe)[MARKED_BAD]

    def track(self, file: int, with_spares: bool) -> Track:
        grid = self.grid if with_spares else self.grid[:0]
        return lay_track(file, self.recording, self.timeline, self.anchors, grid, self.bad, self.recipe)

    def _events(self, usual: Sequence[Seconds]) -> tuple[list[Span] | None, list[Span] | None]:
        """The events to label, and all of them."""
        recording, timeline, settings = self.recording, self.timeline, self.recipe.settings
        if recording.n_epochs or recording.trials:
            if recording.tmin is None:
                recording.tmin = self._likely_tmin(usual)
            rows = timeline.spans([""] * len(timeline.starts))
            return rows, rows
        try:
            every = labelled_spans(
                recording, timeline, own_labels(recording, timeline, settings), settings
            ).spans
        except DataError:
            every = []
        if not every:
            if timeline.end > 1.5 * np.ptp(self.recipe.extent):
                _log.warning(
                    "%s: holds no events, so windows follow each other from its start. The model learned "
                    "from windows around events: if those are in another file, name both in a manifest",
                    recording.name,
                )
            return None, None
        note_labels(recording, (span.label for span in every), self.recipe)
        names = settings.classes or {name: [name] for name in self.recipe.classes} or None
        settings = settings.model_copy(update={"classes": names})
        classes, _ = classify({span.label for span in every}, settings, self.recipe.classes)
        return [span for span in every if span.label in classes] or every, every

    def _likely_tmin(self, usual: Sequence[Seconds]) -> float:
        """An array does not say where its events are, but its length may be that of a span that is known."""
        recipe, seconds = self.recipe, float(self.timeline.durations.min())
        (start, end), sample = recipe.extent, 1.01 / min(recipe.sfreq, self.timeline.sfreq)
        spans = [*usual, recipe.extent]
        if recipe.source_epoch_samples:
            first = recipe.source_tmin or 0.0
            spans.insert(0, (first, first + recipe.source_epoch_samples / recipe.source_sfreq))
        covering = [span for span in spans if span[0] < start + sample and span[1] > end - sample]
        for first, last in covering:
            if abs(last - first - seconds) < sample:
                return first
        known = listing(dict.fromkeys(f"{first:.3g} to {last:.3g} s" for first, last in covering))
        raise DataError(
            f"{self.recording.name}: its epochs last {seconds:g} s, and do not say where their events are. "
            f"Give epochs that cover {known}, or state their `tmin`"
        )
