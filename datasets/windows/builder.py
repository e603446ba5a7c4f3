"""Writing the window store, one recording at a time, so that memory does not grow with the data."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import NoLabels
from eegtune.datasets.findings import Finding
from eegtune.datasets.layouts.manifest import PARTS, ManifestRow
from eegtune.datasets.signals.channels import match_channels
from eegtune.datasets.signals.labels import Span, natural_order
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
from eegtune.datasets.windows.ordering import recording_ranks
from eegtune.datasets.windows.planning import are_of, labels_of, of_person, plan, prepared
from eegtune.datasets.windows.rare_events import event_table, kinds_among
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.room import Room
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.settling import Unsuited, settle
from eegtune.datasets.windows.spans import Timeline
from eegtune.datasets.windows.stored import Setup, append_samples, write_index
from eegtune.datasets.windows.track import Track, grid_anchors, lay_track
from eegtune.datasets.windows.unused import UnusedSettings


class Builder:
    """Given a recipe it follows it. Otherwise the leading recording sets the channels and the rate."""

    def __init__(
        self,
        folder: Path,
        room: Room,
        settings: WindowSettings,
        recipe: Recipe | None,
        decisions: Decisions,
        needs: Needs,
        has_label_column: bool = False,
    ) -> None:
        self.recipe = recipe
        self._is_training = recipe is None
        self._folder, self._settings = folder, settings
        self._decisions, self._needs, self._room = decisions, needs, room
        self._entries: list[ManifestRow] = []
        self._setups: list[Setup] = []
        self._classes: list[str] = []  # of each window; a value is kept as its text
        self._events: list[list[Span]] = []  # in each recording, if they are to be detected
        self._tracks: list[Track] = []
        self._spares: list[Track] = []
        self._checksums = bytearray()
        self._has_labels = self._has_microvolts = False
        self._account = Account(room.origin, settings)
        self._unused = UnusedSettings(settings)
        self._unused.strike(label_column=has_label_column)

    def prepare(self, entry: ManifestRow, recording: Recording) -> tuple[Timeline, Recipe]:
        """The first recording that is prepared leads."""
        settings = self._settings
        if (
            self.recipe
            and not self._is_training
            and not (entry.sfreq or settings.sfreq or recording.signals[0].sfreq)
        ):
            settings = settings.model_copy(update={"sfreq": self.recipe.source_sfreq})
            recording.notes.append(
                f"states no rate, so the training data's {settings.sfreq:g} Hz was assumed"
            )
        timeline, self.recipe = prepared(
            entry, recording, settings, self._decisions.unusable, self.recipe, self._needs
        )
        return timeline, self.recipe

    def add(self, entry: ManifestRow, recording: Recording, labels: str | LabelFile | None) -> None:
        timeline, recipe = self.prepare(entry, recording)
        recipe.sfreq_is_firm |= recording.times_overruled
        chosen = self._signals(recording, recipe)
        signals = in_true_units(recording, chosen, self._settings.unit, self._decisions.has_microvolts)
        labelled = self._labels(entry, recording, timeline, labels)
        note_labels(recording, (span.label for span in labelled.spans), recipe)
        onsets, classes, events = plan(recording, timeline, labelled, recipe, self._account.dropped)
        self._events.append(events)
        if recording.may_be_epochs and len(onsets) == 1 and len(signals) > 7 and self._is_training:
            recording.notes.append(
                f"is just one window of {len(signals)} channels; if they are epochs, set data.axes: et or te"
            )
        before = len(self._classes)
        if len(onsets):
            grid = self._grid(entry, recording, timeline, labelled, recipe)
            track = lay_track(len(self._entries), recording, timeline, onsets, grid, labelled.bad, recipe)
            self._store(recording, signals, timeline, track, classes, recipe)
        if len(self._classes) == before:
            recording.notes.append("gave no windows")
            self._account.dropped["events in a recording that gave no windows"] += len(events)
        rate = max(signal.sfreq or 0 for signal in chosen)
        setup = Setup(entry.session, entry.site, rate, entry.source.suffix, chosen[0].unit, recording.start)
        self._setups.append(setup._replace(row_gap=labelled.row_gap, written_in=chosen[0].written_in))
        self._entries.append(entry)
        self._unused.strike(onsets=recording.has_onsets)
        self._account.see_recording(entry.name, recording)

    def _signals(self, recording: Recording, recipe: Recipe) -> list[Signal]:
        """The recipe's channels in this recording, then its references."""
        signals = pick_signals(recording, recipe)
        suited = as_the_model_needs(recording, recipe)
        others = match_channels(suited, recipe.all_channels[recipe.n_chans :])  # fails before the sweep
        self._unused.see_recording(recording, signals + [suited.signals[index] for index in others])
        return signals

    def _labels(
        self, entry: ManifestRow, recording: Recording, timeline: Timeline, given: str | LabelFile | None
    ) -> PlacedLabels:
        settings = self._settings
        found, placed = labels_of(recording, timeline, given, settings)
        if entry.person:
            placed = of_person(entry.person, placed, recording, timeline)
        self._has_labels |= found is not None
        self._unused.strike(
            events=settings.events and event_sources(recording, timeline, settings.events),
            unit="unit" in recording.decided,
        )
        if isinstance(found, LabelFile):
            self._unused.see_labels(found)
        self._account.see_labels(recording, timeline, found, placed)
        return placed

    def _grid(
        self,
        entry: ManifestRow,
        recording: Recording,
        timeline: Timeline,
        labelled: PlacedLabels,
        recipe: Recipe,
    ) -> np.ndarray:
        """The anchors of all windows, with a class or without, if the search needs them."""
        if not self._needs.track:
            return np.zeros(0)
        grid = grid_anchors(recording, timeline, labelled.spans if self._settings.epoch else None, recipe)
        if not entry.person or self._settings.epoch:
            return grid
        return grid[are_of(entry.person, grid, recording, timeline)]

    def _store(
        self,
        recording: Recording,
        signals: list[Signal],
        timeline: Timeline,
        track: Track,
        classes: list[str],
        recipe: Recipe,
    ) -> None:
        """The track's first windows have these classes, and the rest are spares."""
        signal_bytes = 4 * recipe.n_chans * timeline.durations.sum() * recipe.sfreq
        window_bytes = 4 * recipe.n_chans * len(track.anchor) * recipe.n_times
        self._room.reserve(len(self._entries), window_bytes, signal_bytes)
        order = np.argsort(track.anchor, kind="stable")
        names = [each.name for each in recipe.channels + recipe.references]
        sources = [each.name for each in judged_with(signals)[len(signals) :]]
        for cut in cut_windows(recording, signals, timeline, track.anchor[order], recipe):
            rows, sound = order[cut.which], cut.sound
            is_spare = rows >= len(classes)
            self._account.see_faults(cut, ~is_spare, recording, [*names, *sources])
            if not is_spare.all():
                self._has_microvolts = self._has_microvolts or spread(cut.x[~is_spare]) > LEAST_MICROVOLTS
            append_samples(self._folder, cut.x if sound.all() else cut.x[sound], is_spare[sound])
            for index in np.flatnonzero(sound & ~is_spare):
                self._checksums += hashlib.sha256(cut.x[index].data).digest()[:8]
                self._classes.append(classes[rows[index]])
            self._tracks.append(track.take(rows[sound & ~is_spare]))
            self._spares.append(track.take(rows[sound & is_spare]))

    def rank(self, digests: Sequence[Sequence[str]]) -> None:
        """Order the recordings, given their files' digests."""
        ranks = recording_ranks(self._entries, [setup.start for setup in self._setups], digests)
        self._setups = [setup._replace(rank=rank) for setup, rank in zip(self._setups, ranks, strict=True)]

    def finish(
        self,
        key: str,
        fingerprint: str,
        sources: Mapping[str, str],
        notes: Sequence[str],
        decided: Sequence[Finding] = (),
        simulated: bool = False,
        people_unknown: bool = False,
    ) -> None:
        """`notes` are the manifest's, and `decided` the survey's."""
        assert self.recipe is not None, "a manifest has at least one entry"
        if not self._has_labels:
            raise NoLabels(
                f"{self._room.origin}: no recording holds labels, and the manifest gives no annotations"
            )
        if not self._classes:
            raise self._account.no_windows()
        track = Track.joined(self._tracks + self._spares)
        file, anchor, *_ = track.take(slice(len(self._classes)))
        part = np.array([PARTS.index(e.split) if e.split else -1 for e in self._entries], np.int8)[file]
        if self._is_training:
            self.recipe.source_microvolts = self._has_microvolts
            notes = [*notes, *self._unused.notes, *self._settle(self.recipe, part == PARTS.index("test"))]
        subjects = sorted({self._entries[index].subject for index in np.unique(file)}, key=natural_order)
        subject_index = {name: index for index, name in enumerate(subjects)}
        index = {
            "y": self.recipe.target.encode(self._classes),
            "subject": np.array([subject_index.get(entry.subject, -1) for entry in self._entries])[file],
            "part": part,
            "recording": file,
            "onset": anchor + self.recipe.first_sample / self.recipe.sfreq,
            "checksum": np.frombuffer(self._checksums, dtype="<u8"),
        }
        if self._settings.target == "events":
            index["events"] = event_table(
                self._events, file, anchor + self.recipe.window / 2, self.recipe.classes
            )
        about = {
            "key": key,
            "fingerprint": fingerprint,
            "recipe": self.recipe.model_dump(mode="json"),
            "subjects": subjects,
            "notes": [*notes, *map(str, decided), *self._account.notes, *self._room.notes],
            "findings": list(map(asdict, decided)),
            "simulated": simulated,
            "people_unknown": people_unknown,
            "decisions": asdict(self._decisions),
            **self._account.record,
        }
        if self._needs.track or self._settings.epoch:
            np.savez(self._folder / "track.npz", *track)
        write_index(
            self._folder, index, [entry.name for entry in self._entries], self._setups, sources, about
        )

    def _settle(self, recipe: Recipe, is_test: np.ndarray) -> list[str]:
        try:
            return settle(recipe, self._classes, kinds_among(self._events), is_test)
        except Unsuited as error:
            raise self._account.error(str(error)) from None
