"""Writing the window store, one recording at a time, so that memory does not grow with the data."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, NoLabels, OnlyMarkers, listing
from eegtune.datasets.layouts.manifest import PARTS, ManifestRow
from eegtune.datasets.signals.channels import match_channels
from eegtune.datasets.signals.labels import Span, natural_order
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.targets.events import BACKGROUND
from eegtune.datasets.windows.cutting import Cut, cut_windows, judged_with, set_rates, start_recipe
from eegtune.datasets.windows.decisions import (
    FAULTS,
    LEAST_MICROVOLTS,
    Decisions,
    StartAgain,
    looks_like_volts,
    spread,
)
from eegtune.datasets.windows.events import event_sources, own_labels
from eegtune.datasets.windows.headset import as_the_model_needs, note_labels
from eegtune.datasets.windows.inputs import pick_signals, screen
from eegtune.datasets.windows.labelling import (
    NO_DURATION,
    TOO_LARGE,
    PlacedLabels,
    labelled_spans,
    no_class,
    plan_windows,
)
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.ordering import recording_ranks
from eegtune.datasets.windows.rare_events import (
    event_table,
    events_in,
    kinds_among,
    look_like_events,
    plan_events,
    window_and_stride,
)
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.room import Room
from eegtune.datasets.windows.settings import IF_EVENTS, WindowSettings
from eegtune.datasets.windows.settling import Unsuited, settle
from eegtune.datasets.windows.spans import Timeline, usual_interval
from eegtune.datasets.windows.stored import SAMPLES, SPARES, Setup, append_samples, write_index
from eegtune.datasets.windows.track import Track, grid_anchors, lay_track
from eegtune.datasets.windows.unused import UnusedSettings
from eegtune.datasets.windows.values import channel_values, plan_numbers

_MOST_NOTES = 40
MARKERS = (
    "Cut a window around each marker with data.epoch: [start, end], "
    "or say how many seconds each covers in data.label_duration."
)


class Builder:
    """Given a recipe it follows it. Otherwise the leading recording sets the channels and the rate.

    It raises `StartAgain` when a later recording shows that earlier ones must be read otherwise.
    """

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
        self._folder, self._origin, self._settings = folder, room.origin, settings
        self._decisions, self._needs, self._room = decisions, needs, room
        self._entries: list[ManifestRow] = []
        self._setups: list[Setup] = []
        self._montages: list[object] = []  # what each recording would set, if it led; None if it cannot
        self._classes: list[str] = []  # of each window; a value is kept as its text
        self._events: list[list[Span]] = []  # in each recording, if they are to be detected
        self._is_sparse = True  # the labels so far look like rare events
        self._tracks: list[Track] = []
        self._spares: list[Track] = []
        self._checksums = bytearray()
        self._intervals: list[float] = []  # the usual time between two markers, in each recording
        self._labels_seen: set[str] = set()
        self._other_columns: list[str] = []
        self._dropped: Counter[str] = Counter()
        self._faulty: dict[str, None] = {}  # the notes on channels for which windows were dropped
        self._changes: dict[tuple[str, str], None] = {}
        self._noted: dict[str, list[str]] = {}
        self._unlabelled = 0  # recordings with no label, and no file of them either
        self._has_volts = self._has_microvolts = False
        self._unused = UnusedSettings(settings)
        self._unused.strike(label_column=has_label_column)
        for name in (SAMPLES, SPARES):
            (folder / name).unlink(missing_ok=True)

    def _prepare(self, entry: ManifestRow, recording: Recording) -> tuple[Timeline, Recipe]:
        settings = self._settings
        sfreq = entry.sfreq or settings.sfreq
        if self.recipe and not self._is_training and not (sfreq or recording.signals[0].sfreq):
            sfreq = self.recipe.source_sfreq
            recording.notes.append(f"states no rate, so the training data's {sfreq:g} Hz was assumed")
        timeline = Timeline.of(recording, set_rates(recording, sfreq))
        screen(recording, settings, self._decisions.unusable or {})
        if self.recipe is None:  # a rate given by the manifest or the layout also serves for prediction
            self.recipe = start_recipe(recording, settings.model_copy(update={"sfreq": sfreq}), self._needs)
        return timeline, self.recipe

    def lead_with(self, entry: ManifestRow, recording: Recording) -> None:
        """Let this recording set the channels and the rate, in place of the first that is added."""
        self._prepare(entry, recording)

    def add(self, entry: ManifestRow, recording: Recording, labels: str | LabelFile | None) -> None:
        timeline, recipe = self._prepare(entry, recording)
        recipe.sfreq_is_firm |= recording.times_overruled
        chosen = self._signals(entry, recording, recipe)
        signals = self._with_units(recording, chosen)
        labelled = self._labels(recording, timeline, labels)
        note_labels(recording, (span.label for span in labelled.spans), recipe)
        onsets, classes = self._plan(recording, timeline, labelled, recipe)
        if recording.may_be_epochs and len(onsets) == 1 and len(signals) > 7 and self._is_training:
            recording.notes.append(
                f"is just one window of {len(signals)} channels; if they are epochs, set data.axes: et or te"
            )
        before = len(self._classes)
        if len(onsets):
            events = labelled.spans if self._settings.epoch else None
            grid = grid_anchors(recording, timeline, events, recipe) if self._needs.track else onsets[:0]
            track = lay_track(len(self._entries), recording, timeline, onsets, grid, labelled.bad, recipe)
            self._store(recording, signals, timeline, track, classes, recipe)
        if len(self._classes) == before:
            recording.notes.append("gave no windows")
            self._dropped["events in a recording that gave no windows"] += len(self._events[-1])
        rate = max(signal.sfreq or 0 for signal in chosen)
        setup = Setup(entry.session, entry.site, rate, entry.source.suffix, chosen[0].unit, recording.start)
        self._setups.append(setup._replace(row_gap=labelled.row_gap))
        self._entries.append(entry)
        self._changes |= dict.fromkeys(recording.changes)
        for text in dict.fromkeys(recording.notes):
            self._noted.setdefault(text, []).append(entry.name)

    def _plan(
        self, recording: Recording, timeline: Timeline, labelled: PlacedLabels, recipe: Recipe
    ) -> tuple[np.ndarray, list[str]]:
        """The anchor and the label of each window."""
        target, events = self._settings.target, list[Span]()
        if target == "events":
            onsets, labels, events = plan_events(recording, timeline, labelled, recipe, self._dropped)
        else:
            plan = plan_windows if target == "classes" else plan_numbers
            onsets, labels = plan(recording, timeline, labelled, recipe, self._dropped)
        self._events.append(events)
        self._is_sparse &= look_like_events(labelled, timeline)
        return onsets, labels

    def size_to_events(self, read: Iterable[tuple[Recording, str | LabelFile | None, float | None]]) -> None:
        """Start again with the window and the stride that these recordings' events call for."""
        settings, lengths, rates = self._settings, dict[str, list[float]](), []
        for recording, labels, sfreq in read:
            timeline = Timeline.of(recording, set_rates(recording, sfreq or settings.sfreq))
            rates.append(settings.resample or max(signal.sfreq or 0 for signal in recording.signals))
            for span in events_in(
                recording, timeline, self._labels(recording, timeline, labels), settings, ()
            ):
                lengths.setdefault(span.label, []).append(span.duration)
        if not lengths:
            raise DataError(f"{self._origin}: no recording to train on has an event. {self._account()}")
        sizes = window_and_stride(lengths, min(rates), settings.window)
        note = "going by the events' lengths, data.window is {window:g} s and data.stride is {stride:g} s"
        raise StartAgain(note.format_map(sizes), settings={**self._decisions.settings, **sizes})

    def _signals(self, entry: ManifestRow, recording: Recording, recipe: Recipe) -> list[Signal]:
        """The recipe's channels in this recording, then its references."""
        signals = pick_signals(recording, recipe)
        suited = as_the_model_needs(recording, recipe)
        others = match_channels(suited, recipe.all_channels[recipe.n_chans :])  # fails before the sweep
        read = signals + [suited.signals[index] for index in others]
        if self._decisions.unusable is None and self._entries and any(s.role in FAULTS for s in read):
            raise StartAgain(unusable={})
        self._unused.see_recording(entry.source.suffix, recording, read)
        has_others = recipe.takes_any and len(signals) < len(recording.inputs)
        names = {signal.name for signal in signals}
        montage = [(signal.name, signal.sfreq) for signal in recording.signals if signal.name in names]
        self._montages.append(None if has_others else montage)
        return signals

    def _labels(
        self, recording: Recording, timeline: Timeline, labels: str | LabelFile | None
    ) -> PlacedLabels:
        """The manifest's labels, or else the recording's own."""
        settings = self._settings
        has_events = settings.events and event_sources(recording, timeline, settings.events)
        self._unused.strike(events=has_events)
        if labels is None:
            labels = self._own_labels(recording, timeline)
        elif has_events:
            recording.notes.append(f"its labels come from the manifest, not from {settings.events!r}")
        if isinstance(labels, LabelFile):
            self._unused.see_labels(labels)
            if settings.target == "events" and labels.labels and isinstance(labels.labels[0], str):
                labels = replace(labels, labels=[str(each) or BACKGROUND for each in labels.labels])
            self._other_columns = self._other_columns or list(labels.other_columns)
        labelled = labelled_spans(recording, timeline, labels, settings)
        self._labels_seen.update(span.label for span in labelled.spans)
        if len(labelled.markers) > 1:
            self._intervals.append(usual_interval(labelled.markers))
        return labelled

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
            self._count_faults(cut, ~is_spare, recording, [*names, *sources])
            if not is_spare.all():
                self._has_microvolts = self._has_microvolts or spread(cut.x[~is_spare]) > LEAST_MICROVOLTS
            append_samples(self._folder, cut.x if sound.all() else cut.x[sound], is_spare[sound])
            for index in np.flatnonzero(sound & ~is_spare):
                self._checksums += hashlib.sha256(cut.x[index].data).digest()[:8]
                self._classes.append(classes[rows[index]])
            self._tracks.append(track.take(rows[sound & ~is_spare]))
            self._spares.append(track.take(rows[sound & is_spare]))

    def _with_units(self, recording: Recording, signals: list[Signal]) -> list[Signal]:
        """Beside files in µV, one that states no unit and is a million times smaller is in volts."""
        if self._settings.unit or not looks_like_volts(recording, signals):
            return signals
        self._has_volts = True
        if not self._decisions.has_microvolts:
            recording.notes.append(
                "states no unit, and its values are too small for µV; if they are volts, set data.unit: V"
            )
            return signals
        recording.notes.append(
            "states no unit, and was taken to be in volts, going by its size; data.unit says otherwise"
        )
        return [replace(signal, unit=signal.unit or "V") for signal in signals]

    def _own_labels(self, recording: Recording, timeline: Timeline) -> LabelFile:
        settings = self._settings
        if values := channel_values(recording, timeline, settings):
            return values
        if settings.label_column and not (recording.label_column or settings.events or recording.timed):
            raise DataError(
                f"{recording.name}: has no column {settings.label_column!r} for data.label_column"
            )
        try:
            return own_labels(recording, timeline, settings)
        except NoLabels:
            if settings.target != "events":
                raise
            recording.notes.append("holds no labels, so all of it counts as background")
            self._unlabelled += 1
            return LabelFile([])

    def rank(self, digests: Sequence[Sequence[str]]) -> None:
        """Order the recordings, given their files' digests. Start again if another should have led."""
        ranks = recording_ranks(self._entries, [setup.start for setup in self._setups], digests)
        self._setups = [setup._replace(rank=rank) for setup, rank in zip(self._setups, ranks, strict=True)]
        lead = min(range(len(ranks)), key=lambda index: (self._montages[index] is None, ranks[index]))
        if self._is_training and not self._decisions.lead and self._montages[lead] != self._montages[0]:
            raise StartAgain(lead=lead)

    def reconsider(self) -> None:
        """Start again if all files together show what a setting that was left open must be."""
        settings, found = self._settings, self._decisions.settings
        if not self._is_training:
            return
        if self._has_volts and self._has_microvolts and not self._decisions.has_microvolts:
            raise StartAgain(has_microvolts=True)
        likely = [column for column in self._other_columns[:1] if column.lower() in ("value", "condition")]
        if (
            len(self._labels_seen - {""}) == 1
            and likely
            and not settings.label_column
            and settings.target != "events"
        ):
            only = listing(self._labels_seen - {""})
            note = f"every label is {only}, so column {likely[0]!r} was read; data.label_column picks another"
            raise StartAgain(note, settings={**found, "label_column": likely[0]})
        if (
            not self._classes
            and self._dropped[NO_DURATION]
            and settings.window
            and not settings.label_duration
        ):
            note = (
                "the labels are markers, and each starts one window; data.label_duration lets them cover more"
            )
            raise StartAgain(note, settings={**found, "label_duration": settings.window})

    def finish(
        self,
        key: str,
        fingerprint: str,
        sources: Mapping[str, str],
        notes: list[str],
        simulated: bool = False,
        people_unknown: bool = False,
    ) -> None:
        assert self.recipe is not None, "a manifest has at least one entry"
        if self._unlabelled == len(self._entries):
            raise NoLabels(
                f"{self._origin}: no recording holds labels, and the manifest gives no annotations"
            )
        if not self._classes:
            message = f"{self._origin}: no window is left. {self._account()}"
            if self._dropped[NO_DURATION] and self._intervals:
                raise OnlyMarkers(message, float(np.median(self._intervals)))
            raise DataError(message)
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
            "dropped": dict((+self._dropped).most_common()),
            "in_no_class": sum(self._dropped[no_class(label)] for label in self._labels_seen),
            "notes": [*notes, *self._decisions.notes, *_by_file(self._noted), *self._room.notes],
            "simulated": simulated,
            "like_events": self._may_be_events,
            "people_unknown": people_unknown,
            "decisions": asdict(self._decisions),
        }
        if self._changes:
            about["changes"] = list(self._changes)
        if self._needs.track or self._settings.epoch:
            np.savez(self._folder / "track.npz", *track)
        write_index(
            self._folder, index, [entry.name for entry in self._entries], self._setups, sources, about
        )

    def _count_faults(self, cut: Cut, counted: np.ndarray, recording: Recording, names: list[str]) -> None:
        missing, flat = cut.missing[counted].any(axis=1), cut.flat[counted].any(axis=1)
        self._dropped["NaN"] += int(missing.sum())
        self._dropped["flat line"] += int((flat & ~missing).sum())
        railed = cut.railed[counted].any(axis=1) & ~flat & ~missing
        self._dropped["railed"] += int(railed.sum())
        self._dropped[TOO_LARGE] += int((cut.loud[counted] & ~flat & ~missing & ~railed).sum())
        for fault, found in (("has NaN", cut.missing), ("is flat", cut.flat), ("is railed", cut.railed)):
            for channel in np.flatnonzero(found[counted].any(axis=0)):
                note = f"windows were dropped where {names[channel]!r} {fault}"
                recording.notes.append(note)
                self._faulty[note] = None

    def _settle(self, recipe: Recipe, is_test: np.ndarray) -> list[str]:
        try:
            return settle(recipe, self._classes, kinds_among(self._events), is_test)
        except Unsuited as error:
            raise DataError(f"{self._origin}: {error}. {self._account()}") from None

    @property
    def _may_be_events(self) -> bool:
        return self._is_sparse and self._settings.target == "classes" and not self._settings.epoch

    @property
    def _has_one_label(self) -> bool:
        return self._settings.target == "classes" and len(self._labels_seen) == 1

    def _account(self) -> str:
        """Where the windows went, for an error."""
        dropped = "; ".join(f"{reason}: {count}" for reason, count in (+self._dropped).most_common(8))
        faults = [f"{note[0].upper()}{note[1:]}." for note in self._faulty]
        seen = listing(sorted(self._labels_seen, key=natural_order))
        if self._dropped[NO_DURATION]:
            faults.insert(0, MARKERS)
        if self._dropped[TOO_LARGE] and not self._settings.filter:
            faults.insert(0, "Slow drift counts towards data.reject unless data.filter removes it.")
        if self._other_columns:
            faults.insert(
                0, f"data.label_column picks another column of labels: {listing(self._other_columns)}."
            )
        faults += [f"{note[0].upper()}{note[1:]}." for note in self._noted if "data.axes: et" in note]
        advice = [f"{IF_EVENTS}."] * (self._may_be_events or self._has_one_label)
        return " ".join(
            [f"The labels are {seen}.", f"Dropped: {dropped or 'nothing'}.", *faults[:3], *advice]
        )


def _by_file(found: Mapping[str, list[str]]) -> list[str]:
    lines = [
        f"{names[0]}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {text}"
        for text, names in found.items()
    ]
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"and {len(lines) - _MOST_NOTES} more notes"]
    return lines
