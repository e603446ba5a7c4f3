"""Surveying the files, and deciding once what the user has left open, before any window is cut.

Each question looks at as few files as answer it. Within a limit, those stay open for the cutting.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain, groupby, islice
from typing import Any

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, listing, proposed_by, refusal, with_advice
from eegtune.datasets.findings import Finding
from eegtune.datasets.formats import FORMATS
from eegtune.datasets.formats.axes import SHORTEST_EPOCH
from eegtune.datasets.layouts.channel_table import channel_table
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.labels import Span, is_seam, marks_bad, natural_order
from eegtune.datasets.signals.recording import Hints, Recording, Role, Signal
from eegtune.datasets.windows import amplitudes
from eegtune.datasets.windows.decisions import Decisions
from eegtune.datasets.windows.files import ListedFiles
from eegtune.datasets.windows.inputs import WHY, pick_signals
from eegtune.datasets.windows.labelling import NO_DURATION
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.planning import labels_of, plan, prepared
from eegtune.datasets.windows.rare_events import events_in, window_and_stride
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline

FAULTS: tuple[Role, ...] = ("bad", "placeholder", "trigger")  # in one file, they rule a channel out in all
# The extensions of the files whose headers can mark a channel so.
_MARKS_CHANNELS = (*FORMATS["edf"][1], *FORMATS["vendors"][1], ".fif", ".fif.gz", ".zip")
_SAMPLED = 24  # files whose samples are looked at
_KEPT_BYTES = 1 << 26  # of files that stay open, as they lie on disk
_FAULTY_SHARE = 0.25  # of the files, from which their dead channels are left out rather than those files

Opened = tuple[Recording, str | LabelFile | None]


class Survey:
    def __init__(self, files: ListedFiles, needs: Needs) -> None:
        self.files, self._needs, self._entries = files, needs, files.manifest.entries
        self.decisions = Decisions(has_microvolts=bool(files.recipe and files.recipe.source_microvolts))
        self.findings: list[Finding] = []  # a note for each decision, with the key that overrules it
        self._guide = files.recipe
        self._kept: dict[int, tuple[Hints, Recording]] = {}
        self._room, self._last = _KEPT_BYTES, 0
        self._label_files: dict[tuple[int, str | None], LabelFile | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Another process opens the files for itself."""
        return vars(self) | {"_kept": {}, "_label_files": {}}

    def check_seen(self, index: int) -> None:
        self.files.check_seen(index)

    @property
    def settings(self) -> WindowSettings:
        return self.decisions.applied_to(self.files.settings)

    def decide(self) -> None:
        """A model's recipe leaves nothing open but the people."""
        if not self.files.recipe:
            self._decide_label_column()
            self._decide_matrices()
            self._decide_event_windows()
            self._lead_with(0)
            self._decide_unusable()
            self._decide_dead_channels()
            self._decide_lead()
            self._decide_units()
            self._decide_label_duration()
        self._decide_people()

    def complete_advice(self, error: DataError) -> DataError:
        """A refusal with the further keys that the first file would ask for, so that one edit is enough."""
        keys = proposed_by(error)
        if not keys or self.files.recipe:
            return error
        while True:
            files = copy(self.files)
            files.settings = WindowSettings(**self.files.settings.model_dump() | keys)
            try:
                recording, labels, timeline, _ = Survey(files, self._needs)._look(0, None)
                labels_of(recording, timeline, labels, files.settings)
            except DataError as later:
                if proposed_by(later).keys() - keys.keys():
                    keys = proposed_by(later) | keys
                    continue
            return with_advice(error, keys)

    def opened(self, index: int, again: bool = True) -> Opened:
        """A recording and the labels that the manifest gives it. It may be kept if it is needed `again`."""
        entry, labels = self._entries[index], self._label_file(index, again)
        is_guided = self.files.recipe or index != self.decisions.lead
        hints = self.files.hints(entry, labels, self.decisions, self._guide if is_guided else None)
        if index in self._kept and self._kept[index][0] == hints:
            recording = (self._kept[index] if again else self._kept.pop(index))[1]
        else:
            recording = self.files.open(entry, hints)
            if again:
                self._keep(index, hints, recording)
        # Whoever looks at it may mark its channels. Its notes are shared, since its readers add to them late.
        return replace(recording, signals=list(recording.signals)), entry.label or labels

    def _keep(self, index: int, hints: Hints, recording: Recording) -> None:
        """Those that there is room for, and beside them the first and the last that was opened."""
        if index not in self._kept and self.files.sizes[index] <= self._room:
            self._room -= self.files.sizes[index]
            recording.signals = [replace(each, read=cache(each.read)) for each in recording.signals]
        elif index and index not in self._kept:
            self._kept.pop(self._last or -1, None)
            self._last = index
        self._kept[index] = hints, recording

    def _label_file(self, index: int, again: bool = True) -> LabelFile | None:
        key = index, self.settings.label_column
        found = self._label_files.pop(key, None) or self.files.labels(self._entries[index], self.settings)
        if again and len(self._label_files) < _SAMPLED:
            self._label_files[key] = found
        return found

    def _look(self, index: int, guide: Recipe | None) -> tuple[Recording, Any, Timeline, Recipe]:
        """As the cutting would find it, but with notes that are thrown away."""
        recording, labels = self.opened(index)
        recording = replace(recording, notes=[], decided={})
        entry, unusable = self._entries[index], self.decisions.unusable
        return recording, labels, *prepared(entry, recording, self.settings, unusable, guide, self._needs)

    def _inputs(self, index: int) -> tuple[Recording, list[Signal]]:
        recording, _, _, recipe = self._look(index, self._guide)
        return recording, pick_signals(recording, recipe)[: recipe.n_chans]

    def _set(self, kind: str, wording: str, facts: dict[str, Any], **settings: Any) -> None:
        self.decisions = replace(self.decisions, settings={**self.decisions.settings, **settings})
        self.findings.append(Finding(kind, wording, facts | settings, f"data.{next(iter(settings))}", "note"))

    def _lead_with(self, index: int) -> None:
        self.decisions = replace(self.decisions, lead=index)
        self._guide = self._look(index, None)[3]

    @cached_property
    def _ranked(self) -> list[int]:
        """By person, session and contents, so that nothing depends on the files' rows or names."""
        return sorted(range(len(self._entries)), key=lambda at: (self._owner(at), self.files.contents[at]))

    def _owner(self, index: int) -> list[Any]:
        entry = self._entries[index]
        return [natural_order(entry.subject), natural_order(entry.session or "")]

    @cached_property
    def _sample(self) -> list[int]:
        return self._ranked[:: -(-len(self._ranked) // _SAMPLED)]

    @cached_property
    def _few(self) -> list[int]:
        """As many of the sample as can stay open, and so cost nothing."""
        largest = max(self.files.sizes[index] for index in self._sample)
        return self._sample[: max(_KEPT_BYTES // largest - 1, 1)]

    def _decide_label_column(self) -> None:
        """Where the usual column is one word in all files, the condition stands in the next."""
        if self.settings.label_column or self.settings.target == "events":
            return
        seen: set[str] = set()
        likely = None
        for index, entry in enumerate(self._entries):
            if not (labels := self._label_file(index)):
                seen.add(entry.label or "")
            else:
                seen.update(each.label if isinstance(each, Span) else each for each in labels.labels)
                likely = likely or next(iter(labels.other_columns), None)
            seen = {label for label in seen if label and not marks_bad(label) and not is_seam(label)}
            if len(seen) > 1:
                return
        if seen and likely and likely.lower() in ("value", "condition"):
            wording = "every label is {only}, so column {column} was read; {remedy} picks another"
            self._set("label-column", wording, {"only": list(seen), "column": [likely]}, label_column=likely)

    def _decide_matrices(self) -> None:
        if self.settings.channels or not all(entry.label for entry in self._entries):
            return
        some = chain([0], range(1, len(self._entries), max(len(self._entries) // _SAMPLED, 1)))
        if length := _matrix_epochs(self._entries, (self.opened(at)[0] for at in some), self.settings):
            self.decisions = replace(self.decisions, epoch_samples=length)

    def _decide_event_windows(self) -> None:
        """The window and the stride that the events call for, outside the test part."""
        settings, lengths, rates = self.settings, dict[str, list[float]](), []
        if settings.target != "events" or settings.stride:
            return
        seen: set[str] = set()
        for index in (index for index, entry in enumerate(self._entries) if entry.split != "test"):
            recording, labels, timeline, _ = self._look(index, None)
            rates.append(settings.resample or max(signal.sfreq or 0 for signal in recording.signals))
            placed = labels_of(recording, timeline, labels, settings)[1]
            seen.update(span.label for span in placed.spans)
            for span in events_in(recording, timeline, placed, settings, ()):
                lengths.setdefault(span.label, []).append(span.duration)
        if not lengths:
            raise DataError(
                f"{self.files.manifest.path}: no recording to train on has an event. "
                f"The labels are {listing(sorted(seen, key=natural_order))}."
            )
        wording = "going by the events' lengths, data.window is {window:g} s and data.stride is {stride:g} s"
        self._set("event-windows", wording, {}, **window_and_stride(lengths, min(rates), settings.window))

    def _decide_unusable(self) -> None:
        """A channel that any recording rules out is left out of all, since a model needs the same in each."""
        assert self._guide
        roles: dict[str, Role] = {}
        marking: dict[str, list[str]] = {}
        for index, entry in enumerate(self._entries):
            can_mark = self.settings.reader or entry.source.suffix in _MARKS_CHANNELS
            if can_mark or (self.files.tables and channel_table(entry.source)):
                for signal in (each for each in self.opened(index)[0].signals if each.role in FAULTS):
                    roles.setdefault(signal.name, signal.role)
                    marking.setdefault(signal.name, []).append(entry.name)
        wording = (
            "{channel} "
            + WHY["bad"]
            + " in {files:3}, so it is left out of every recording unless {remedy} names it"
        )
        self.findings += [
            Finding(
                "bad-channel", wording, {"channel": [name], "files": marking[name]}, "data.channels", "note"
            )
            for name, role in roles.items()
            if role == "bad" and len(marking[name]) < len(self._entries)
        ]
        if roles:
            self.decisions = replace(self.decisions, unusable=roles)
            self._lead_with(0)

    def _dead_channels(self, index: int) -> list[str]:
        """Those that are constant or empty throughout. If all are, the fault is the file's."""
        assert self._guide
        recording, signals = self._inputs(index)
        pairs = zip(self._guide.channel_names, signals, strict=True)
        dead = [name for name, signal in pairs if amplitudes.is_dead(recording, signal)]
        return dead if len(dead) < len(signals) else []

    def _decide_dead_channels(self) -> None:
        assert self._guide
        if self._guide.n_chans == 1 or not any(map(self._dead_channels, self._few)):
            return
        found = {index: dead for index in self._ranked if (dead := self._dead_channels(index))}
        names = [name for name in self._guide.channel_names if any(name in dead for dead in found.values())]
        if len(found) >= _FAULTY_SHARE * len(self._entries) and len(names) < self._guide.n_chans:
            wording = "left out as constant or empty in {files:3}: {channels:64}; see {remedy}"
            facts = {"channels": names, "files": [self._entries[index].name for index in sorted(found)]}
            self._set("dead-channels", wording, facts, exclude=[*(self.settings.exclude or ()), *names])
            self._lead_with(0)

    def _decide_lead(self) -> None:
        """The first recording by person, session and start leads, of those with no channels to spare."""
        if self._needs.as_listed or len(self._entries) == 1:
            return
        for _, group in groupby(self._ranked, self._owner):
            found = [
                (*self._montage(index), index) for index in islice(group, None if self._has_clocks else 1)
            ]
            if fitting := [each for each in found if each[1]]:
                _, montage, lead = min(fitting, key=lambda each: each[0])
                if montage != self._montage(0)[1]:
                    self._lead_with(lead)
                return

    @property
    def _has_clocks(self) -> bool:
        """Whether files may state their start or differ in their channels, as bare arrays do not."""
        recording = self.opened(0)[0]
        return recording.named or recording.start is not None or bool(recording.signals[0].sfreq)

    def _montage(self, index: int) -> tuple[float, list[tuple[str, float | None]] | None]:
        """Its start, and the channels that it would set if it led. None if it has more than the others."""
        assert self._guide
        recording, _, _, recipe = self._look(index, self._guide)
        names = {signal.name for signal in pick_signals(recording, recipe)}
        montage = [(signal.name, signal.sfreq) for signal in recording.signals if signal.name in names]
        has_others = recipe.takes_any and len(montage) < len(recording.inputs)
        return recording.start or 0, None if has_others else montage

    def _decide_units(self) -> None:
        """Values in µV that were stored as volts, and whether any file has the size of µV."""
        if not self.settings.unit and all(map(self._has_microvolts_as_volts, self._few)):
            wording = "the files state volts, and no EEG is that large, so they were read as µV; see {remedy}"
            self._set("volts", wording, {}, unit="µV")

        def shows_microvolts(index: int) -> bool:
            return amplitudes.has_microvolts(*self._inputs(index), self.settings.unit)

        found = any(map(shows_microvolts, self._few)) or (
            amplitudes.looks_like_volts(*self._inputs(self._few[0]))
            and any(map(shows_microvolts, self._sample))
        )
        self.decisions = replace(self.decisions, has_microvolts=found)

    def _has_microvolts_as_volts(self, index: int) -> bool:
        """MNE's arrays take volts, and are often given µV. Of other files, the user is warned."""
        if not (self.settings.reader or self._entries[index].source.suffix.startswith(".fif")):
            return False
        recording, signals = self._inputs(index)
        is_misstated = amplitudes.misstated_unit(recording, signals, "µV") == "V"
        return is_misstated and max(amplitudes.spreads(recording, signals)) >= 1

    def _decide_label_duration(self) -> None:
        """Where no label lasts as long as a window, and some are markers, each marker starts one."""
        settings, dropped = self.settings, Counter[str]()
        if not settings.window or settings.label_duration or settings.target == "events":
            return
        for index in range(len(self._entries)):
            if self._entries[index].label:
                return
            recording, labels, timeline, recipe = self._look(index, self._guide)
            placed = labels_of(recording, timeline, labels, settings)[1]
            if len(plan(recording, timeline, placed, recipe, dropped)[0]):
                return
        if dropped[NO_DURATION]:
            wording = "the labels are markers, and each starts one window; {remedy} lets them cover more"
            self._set("markers", wording, {}, label_duration=settings.window)

    def _decide_people(self) -> None:
        settings, found = self.settings, list[tuple[int, str]]()
        if not (settings.people or settings.reader or "p" in (settings.axes or "")):
            return
        for index in range(len(self._entries)):
            recording = self.opened(index)[0]
            if settings.people and not recording.people and not self.files.recipe:
                cause = f"{recording.name}: has no variable or column {settings.people!r} for data.people"
                raise refusal(cause, {}, recording.holds())
            if "" in (recording.people or ()):
                raise DataError(f"{recording.name}: names no person for some of its samples")
            found += [(index, name) for name in dict.fromkeys(recording.people or [""])]
        if settings.target == "events" and len(found) > len(self._entries):
            raise DataError(
                "data.target: events scores whole recordings, so each person needs their own file"
            )
        if settings.people or len(found) > len(self._entries):
            self.decisions = replace(self.decisions, people=found)

    def rows(self) -> Iterator[tuple[int, ManifestRow]]:
        """Each recording's place in the manifest and its row. Each person in a file is a recording."""
        for index, person in self.decisions.people or ((index, "") for index in range(len(self._entries))):
            entry = self._entries[index]
            yield (
                index,
                replace(entry, name=f"{entry.name}#{person}", subject=person, person=person)
                if person
                else entry,
            )


def _matrix_epochs(
    entries: Sequence[ManifestRow], recordings: Iterable[Recording], settings: WindowSettings
) -> int | None:
    """The samples in an epoch, if the matrices of these files are epochs × samples rather than channels.

    As channels, each file would be one window or have a window's samples as its channels. That is no data
    set if a class has only one file, and not possible if the files differ in their other axis.
    """
    shapes = []
    for recording in recordings:
        sfreq = recording.signals[0].sfreq or entries[0].sfreq or settings.sfreq or 0
        if not (shape := _shape_as_epochs(recording, settings.window, sfreq)):
            return None
        shapes.append(shape)
    counts, lengths = map(set, zip(*shapes, strict=True))
    one_each = len({entry.label for entry in entries}) == len(entries)
    are_many = min(counts) >= (3 if settings.window else 8)
    return lengths.pop() if len(lengths) == 1 and are_many and (one_each or len(counts) > 1) else None


def _shape_as_epochs(recording: Recording, window: float | None, sfreq: float) -> tuple[int, int] | None:
    """How many epochs of how many samples one file's matrix holds, if it can be read so."""
    rows, columns = len(recording.inputs), recording.n_times
    wanted = round(window * sfreq) if window else columns
    is_turned = wanted == rows >= SHORTEST_EPOCH and columns < 64 * wanted
    is_headed = recording.named and not window  # its headings number the samples
    if not recording.may_be_epochs or not (is_turned or is_headed or wanted == columns):
        return None
    return (columns, rows) if is_turned or recording.named else (rows, columns)
