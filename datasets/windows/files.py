"""A manifest's files as they were when it was opened, and how to open each."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, read_labels
from eegtune.datasets.errors import DataError, NoLabels
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats import files_of, read_recording
from eegtune.datasets.layouts.channel_table import channel_table
from eegtune.datasets.layouts.manifest import Manifest, ManifestRow
from eegtune.datasets.signals.recording import Hints, Recording
from eegtune.datasets.windows.cutting import hints_for
from eegtune.datasets.windows.decisions import Decisions
from eegtune.datasets.windows.inputs import open_recording
from eegtune.datasets.windows.needs import OwnCode
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.stored import Windows

_HASHING_THREADS, _LEAST_FOR_THREADS = 8, 1 << 18  # bytes in a recording


class ListedFiles:
    """`recipe` is that of a trained model, if the files are to be cut for one."""

    def __init__(
        self, manifest: Manifest, settings: WindowSettings, recipe: Recipe | None, code: OwnCode | None
    ) -> None:
        self.manifest, self.settings, self.recipe = manifest, settings, recipe
        self._code = code if settings.reader else None
        self.groups = [
            [file for _, source in entry.channel_files or [("", entry.source)] for file in files_of(source)]
            + ([Source(entry.annotations)] if entry.annotations else [])
            for entry in manifest.entries
        ]
        self.tables = {table: entry for entry in manifest.entries if (table := channel_table(entry.source))}
        self.stamps = self._stamps()

    def _stamps(self) -> list[list[str]]:
        return [[file.stamp() for file in group] for group in [*self.groups, self.tables]]

    def check_seen(self, index: int) -> None:
        """Another node may have no file at a recording's path, or another one."""
        table = channel_table(self.manifest.entries[index].source) if self.tables else None
        is_same = [file.stamp() for file in self.groups[index]] == self.stamps[index]
        if not is_same or (table and table.stamp() not in self.stamps[-1]):
            raise DataError(f"{self.manifest.entries[index].source}: is not the file that was listed")

    def check_unchanged(self) -> None:
        if self._stamps() != self.stamps:
            raise DataError(f"{self.manifest.path}: a file changed while the data were being read; try again")

    @cached_property
    def digests(self) -> list[list[str]]:
        def of(group: list[Source]) -> list[str]:
            return [file.digest() for file in group]

        is_packed = any(file.member for group in self.groups for file in group)  # an archive is opened once
        if is_packed or sum(self.sizes) < _LEAST_FOR_THREADS * len(self.groups):
            return list(map(of, self.groups))
        with ThreadPoolExecutor(_HASHING_THREADS) as threads:
            return list(threads.map(of, self.groups))

    @cached_property
    def _sizes(self) -> list[list[int]]:
        return [[file.path.stat().st_size for file in group] for group in self.groups]

    @cached_property
    def sizes(self) -> list[int]:
        """Each recording's bytes on disk."""
        return [sum(own) or 1 for own in self._sizes]

    @cached_property
    def contents(self) -> list[list[str]]:
        """Each recording's digests, with that of its largest file first: a header may hold a file's name."""
        return [
            [digest for _, digest in sorted(zip(*own, strict=True), reverse=True)]
            for own in zip(self._sizes, self.digests, strict=True)
        ]

    @property
    def sources(self) -> dict[str, str]:
        """The digest of every file, by a name that is the same wherever the data lie."""
        found: dict[str, str] = {}
        for entry, group, digests in zip(self.manifest.entries, self.groups, self.digests, strict=True):
            found |= {_relative_name(file, entry): own for file, own in zip(group, digests, strict=True)}
        return found | {_relative_name(table, entry): table.digest() for table, entry in self.tables.items()}

    def with_own_code(self) -> AbstractContextManager[object]:
        return self._code.active() if self._code else nullcontext()

    def labels(self, entry: ManifestRow, settings: WindowSettings) -> LabelFile | None:
        """Where events are detected, a label file may be empty, or give only their times."""
        if not entry.annotations:
            return None
        hints = self.manifest.label_hints(entry, settings.encoding, settings.label_column)
        hints = replace(hints, onsets=settings.onsets)
        if settings.target != "events":
            return read_labels(entry.annotations, replace(hints, of_numbers=settings.of_numbers))
        kinds = list((settings.classes or {"event": ["event"]}).values())
        try:
            return read_labels(
                entry.annotations, replace(hints, sole_label=None if kinds[1:] else kinds[0][0])
            )
        except NoLabels:
            return LabelFile([], notes=["its label file is empty, so all of it counts as background"])

    def hints(
        self, entry: ManifestRow, labels: LabelFile | None, decisions: Decisions, guide: Recipe | None
    ) -> Hints:
        """The `guide` tells what an array that does not describe itself should be like."""
        hints = hints_for(decisions.applied_to(self.settings), guide, labels.n_rows if labels else None)
        hints = replace(
            hints,
            has_labels=bool(entry.label or labels),
            sfreq=entry.sfreq or hints.sfreq,
            sfreq_is_firm=bool(entry.sfreq or not self.recipe or hints.sfreq_is_firm),
        )
        if decisions.epoch_samples:
            hints = replace(hints, n_channels=1, epoch_samples=decisions.epoch_samples)
        return hints

    def open(self, entry: ManifestRow, hints: Hints) -> Recording:
        with self.with_own_code():
            recording = (
                _of_channel_files(entry, hints)
                if entry.channel_files
                else open_recording(entry.source, hints)
            )
        recording.tmin = recording.tmin if entry.tmin is None else entry.tmin
        return recording

    def reopen(self, file: int, windows: Windows) -> tuple[Recording, float | None]:
        decisions = Decisions(**windows.decisions)
        entry = self.manifest.entries[decisions.people[file][0] if decisions.people else file]
        labels = self.labels(entry, decisions.applied_to(self.settings))
        recording = self.open(entry, self.hints(entry, labels, decisions, windows.recipe))
        return recording, entry.sfreq or self.settings.sfreq or windows.recipe.source_sfreq


def _of_channel_files(entry: ManifestRow, hints: Hints) -> Recording:
    single = replace(hints, channel_names=None, n_channels=1)
    own = {name: read_recording(source, single) for name, source in entry.channel_files}
    first = next(iter(own.values()))
    for each in own.values():
        if len(each.inputs) != 1:
            raise DataError(f"{each.name}: has {len(each.inputs)} channels, though data.folders gives it one")
        if (each.n_times, each.n_epochs, each.trials) != (first.n_times, first.n_epochs, first.trials):
            raise DataError(f"{each.name}: has {each.n_times} samples, and {first.name} has {first.n_times}")
    signals = [replace(each.signals[each.inputs[0]], name=name) for name, each in own.items()]
    return replace(first, signals=signals, named=True)


def _relative_name(file: Source, entry: ManifestRow) -> str:
    """A file's name in the manner of its entry's."""
    if file == entry.source:
        return entry.name
    from_recording = os.path.relpath(str(file), Path(str(entry.source)).parent)
    if not (file.member and entry.channel_files):
        from_recording = os.path.relpath(file.path, entry.source.path.parent)
    return Path(os.path.normpath(Path(entry.name).parent / from_recording)).as_posix()
