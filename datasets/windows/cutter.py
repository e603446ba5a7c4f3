"""From one recording to its windows. No recording depends on another, so any process can cut it."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.channels import match_channels
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.windows.account import Account
from eegtune.datasets.windows.amplitudes import LEAST_MICROVOLTS, in_true_units, spread
from eegtune.datasets.windows.cutting import cut_windows, judged_with
from eegtune.datasets.windows.decisions import Decisions
from eegtune.datasets.windows.events import event_sources
from eegtune.datasets.windows.headset import as_the_model_needs, note_labels
from eegtune.datasets.windows.inputs import pick_signals
from eegtune.datasets.windows.labelling import PlacedLabels
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.planning import are_of, labels_of, of_person, plan, prepared
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.room import stored_bytes
from eegtune.datasets.windows.sameness import arithmetic_digest
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline
from eegtune.datasets.windows.stored import Setup, WindowBlock
from eegtune.datasets.windows.track import Track, grid_anchors, lay_track
from eegtune.datasets.windows.unused import UnusedSettings


class Recordings(Protocol):
    """A manifest's files, or the simulator."""

    def opened(self, index: int, again: bool = True) -> tuple[Recording, str | LabelFile | None]:
        """With the labels that the manifest gives it."""

    def check_seen(self, index: int) -> None:
        """Raises unless this process sees the very file that was listed."""


class Reservation(NamedTuple):
    """It comes before a recording's samples."""

    window_bytes: int
    signal_bytes: float


@dataclass
class CutRecording:
    """It comes after them, with all else that is kept of the recording."""

    account: Account
    unused: UnusedSettings
    setup: Setup = field(init=False)
    events: list[Span] = field(default_factory=list)  # if they are to be detected
    classes: list[str] = field(default_factory=list)  # of each window
    checksums: bytearray = field(default_factory=bytearray)
    tracks: list[Track] = field(default_factory=list)
    spares: list[Track] = field(default_factory=list)
    has_labels: bool = False
    has_microvolts: bool = False
    times_overruled: bool = False


Piece = Reservation | WindowBlock | CutRecording


class Cutter:
    """Given a recipe it follows it. Otherwise the leading recording sets the channels and the rate.

    `rows` has each recording's file and its row of the manifest. Each person in a file is a recording.
    """

    def __init__(
        self,
        source: Recordings,
        rows: Sequence[tuple[int, ManifestRow]],
        settings: WindowSettings,
        decisions: Decisions,
        needs: Needs,
        recipe: Recipe | None,
    ) -> None:
        self._source, self.rows = source, rows
        self.settings, self.decisions, self.needs = settings, decisions, needs
        self.is_training = recipe is None
        self._arithmetic: str | None = None  # in a copy for another process, that of the first
        self._lead_notes: list[str] = []  # from choosing the channels
        if recipe is None:
            entry = next(row for file, row in rows if file == decisions.lead)
            lead = replace(source.opened(decisions.lead)[0], notes=self._lead_notes)
            recipe = prepared(entry, lead, settings, decisions.unusable, None, needs)[1]
        self.recipe = recipe

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_arithmetic": arithmetic_digest()}

    @property
    def files(self) -> list[list[int]]:
        """The numbers of each file's recordings."""
        return [list(own) for _, own in groupby(range(len(self.rows)), lambda number: self.rows[number][0])]

    def label_choices(self, file: int) -> list[str]:
        return self._source.opened(file)[0].label_choices()

    def __call__(self, numbers: list[int]) -> Iterator[Piece]:
        file = self.rows[numbers[0]][0]
        if self._arithmetic:
            self._source.check_seen(file)
            if self._arithmetic != arithmetic_digest():
                raise DataError("this node would give other samples")
        recording, labels = self._source.opened(file, again=False)
        for number in numbers:
            yield from self._cut(number, recording, labels)

    def _cut(self, number: int, recording: Recording, labels: str | LabelFile | None) -> Iterator[Piece]:
        entry, recipe = self.rows[number][1], self.recipe
        found = CutRecording(Account("", self.settings), UnusedSettings(self.settings))
        timeline = self._prepare(entry, recording)
        recording.notes += self._lead_notes if self.rows[number][0] == self.decisions.lead else []
        chosen = self._signals(recording, found)
        signals = in_true_units(recording, chosen, self.settings.unit, self.decisions.has_microvolts)
        labelled = self._labels(entry, recording, timeline, labels, found)
        note_labels(recording, (span.label for span in labelled.spans), recipe)
        onsets, classes, found.events = plan(recording, timeline, labelled, recipe, found.account.dropped)
        if recording.may_be_epochs and len(onsets) == 1 and len(signals) > 7 and self.is_training:
            recording.notes.append(
                f"is just one window of {len(signals)} channels; if they are epochs, set data.axes: et or te"
            )
        if len(onsets):
            grid = self._grid(entry, recording, timeline, labelled)
            track = lay_track(number, recording, timeline, onsets, grid, labelled.bad, recipe)
            signal_bytes = 4 * recipe.n_chans * timeline.durations.sum() * recipe.sfreq
            yield Reservation(stored_bytes(track, recipe), signal_bytes)
            yield from self._samples(recording, signals, timeline, track, classes, found)
        if not found.classes:
            recording.notes.append("gave no windows")
            found.account.dropped["events in a recording that gave no windows"] += len(found.events)
        rate = max(signal.sfreq or 0 for signal in chosen)
        setup = Setup(entry.session, entry.site, rate, entry.source.suffix, chosen[0].unit, recording.start)
        found.setup = setup._replace(row_gap=labelled.row_gap, written_in=chosen[0].written_in)
        found.times_overruled = recording.times_overruled
        found.unused.strike(onsets=recording.has_onsets)
        found.account.see_recording(entry.name, recording)
        yield found

    def _prepare(self, entry: ManifestRow, recording: Recording) -> Timeline:
        settings, rate = self.settings, self.recipe.source_sfreq
        if not (self.is_training or entry.sfreq or settings.sfreq or recording.signals[0].sfreq):
            settings = settings.model_copy(update={"sfreq": rate})
            recording.notes.append(f"states no rate, so the training data's {rate:g} Hz was assumed")
        return prepared(entry, recording, settings, self.decisions.unusable, self.recipe, self.needs)[0]

    def _signals(self, recording: Recording, found: CutRecording) -> list[Signal]:
        """The recipe's channels in this recording, then its references."""
        recipe = self.recipe
        signals = pick_signals(recording, recipe)
        suited = as_the_model_needs(recording, recipe)
        others = match_channels(suited, recipe.all_channels[recipe.n_chans :])  # fails before the sweep
        found.unused.see_recording(recording, signals + [suited.signals[index] for index in others])
        return signals

    def _labels(
        self,
        entry: ManifestRow,
        recording: Recording,
        timeline: Timeline,
        given: str | LabelFile | None,
        found: CutRecording,
    ) -> PlacedLabels:
        settings = self.settings
        labels, placed = labels_of(recording, timeline, given, settings)
        if entry.person:
            placed = of_person(entry.person, placed, recording, timeline)
        found.has_labels = labels is not None
        found.unused.strike(
            events=settings.events and event_sources(recording, timeline, settings.events),
            unit="unit" in recording.decided,
        )
        if isinstance(labels, LabelFile):
            found.unused.see_labels(labels)
        found.account.see_labels(timeline, labels, placed)
        return placed

    def _grid(
        self, entry: ManifestRow, recording: Recording, timeline: Timeline, labelled: PlacedLabels
    ) -> np.ndarray:
        """The anchors of all windows, with a class or without, if the search needs them."""
        if not self.needs.track:
            return np.zeros(0)
        grid = grid_anchors(recording, timeline, labelled.spans if self.settings.epoch else None, self.recipe)
        if not entry.person or self.settings.epoch:
            return grid
        return grid[are_of(entry.person, grid, recording, timeline)]

    def _samples(
        self,
        recording: Recording,
        signals: list[Signal],
        timeline: Timeline,
        track: Track,
        classes: list[str],
        found: CutRecording,
    ) -> Iterator[WindowBlock]:
        """The track's first windows have these classes, and the rest are spares."""
        recipe, order = self.recipe, np.argsort(track.anchor, kind="stable")
        names = [each.name for each in recipe.channels + recipe.references]
        sources = [each.name for each in judged_with(signals)[len(signals) :]]
        for cut in cut_windows(recording, signals, timeline, track.anchor[order], recipe):
            rows, sound = order[cut.which], cut.sound
            is_spare = rows >= len(classes)
            found.account.see_faults(cut, ~is_spare, recording, [*names, *sources])
            if not (is_spare.all() or found.has_microvolts):
                found.has_microvolts = spread(cut.x[np.flatnonzero(~is_spare)[:8]]) > LEAST_MICROVOLTS
            yield from WindowBlock.of(
                cut.x if sound.all() else cut.x[sound], cut.first[sound], is_spare[sound]
            )
            kept = np.flatnonzero(sound & ~is_spare)
            found.checksums += b"".join(hashlib.sha256(cut.x[index]).digest()[:8] for index in kept.tolist())
            found.classes += [classes[row] for row in rows[kept].tolist()]
            found.tracks.append(track.take(rows[kept]))
            found.spares.append(track.take(rows[sound & is_spare]))
