"""From a manifest, a known data set or the simulator to labelled windows, through the cache."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path

from eegtune.datasets.annotations import LabelFile, read_labels
from eegtune.datasets.errors import DataError, NoLabels, listing
from eegtune.datasets.files.cache import cached_folder, make_key
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats import files_of
from eegtune.datasets.layouts import open_data
from eegtune.datasets.layouts.channel_table import channel_table
from eegtune.datasets.layouts.covariates import with_covariates
from eegtune.datasets.layouts.file_labels import with_file_labels
from eegtune.datasets.layouts.manifest import Manifest, ManifestRow
from eegtune.datasets.signals.recording import Recording, Role
from eegtune.datasets.windows.builder import Builder
from eegtune.datasets.windows.cutting import hints_for
from eegtune.datasets.windows.decisions import FAULTS, Decisions, StartAgain, matrix_epochs
from eegtune.datasets.windows.inputs import WHY, open_recording
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.recipe import READER, Recipe
from eegtune.datasets.windows.recutting import Recutter
from eegtune.datasets.windows.room import Room
from eegtune.datasets.windows.settings import DataSettings, SimulatorSettings, WindowSettings
from eegtune.datasets.windows.simulator import SimulatedPeople, event_windows
from eegtune.datasets.windows.stored import VERSION, Setup, Windows

OnProgress = Callable[[int, int], object]
_MOST_MATRICES = 24  # that are looked at to tell epochs from channels


def load_windows(settings: DataSettings, progress: OnProgress | None = None) -> Windows:
    """Read the recordings and cut them into labelled windows, or find those in the cache.

    Args:
        settings: Where the recordings are, and how to cut them.
        progress: Called after each file with the number done and the number in all.

    Returns:
        The windows.

    Raises:
        DataError: A file cannot be read, or fewer than two classes have windows.

    Example:
        >>> load_windows(DataSettings(path="recordings.csv", window=4)).x.shape
    """
    return load_for_search(settings, Needs.of(settings, (), context=False), progress)


def load_for_search(settings: DataSettings, needs: Needs, progress: OnProgress | None = None) -> Windows:
    """As `load_windows`, for the default of a search that needs more than the windows themselves."""
    cutting = WindowSettings(**settings.model_dump(include=set(WindowSettings.model_fields)))
    if settings.simulator:
        windows = _simulate(cutting, settings.simulator, needs, progress)
    else:
        windows = _load(settings, cutting, needs, progress)
    return windows.with_recipe(windows.recipe.model_copy(update={"detection": needs.detection}))


def _load(
    settings: DataSettings, cutting: WindowSettings, needs: Needs, progress: OnProgress | None
) -> Windows:
    if settings.path is None:
        raise DataError("data.path is not set: give a manifest or a data set's folder, or use simulated data")
    manifest = open_data(settings.path, settings.encoding, folders=settings.folders, classes=settings.classes)
    cutting.channels = cutting.channels or manifest.channels
    return _read(with_covariates(manifest, settings.covariates or ()), cutting, None, needs, progress)


def labelled_windows(
    manifest: str | os.PathLike[str], recipe: Recipe, progress: OnProgress | None = None
) -> Windows:
    """Cut another manifest's labelled spans as the training data were cut, to score a model on them.

    Args:
        manifest: A manifest or a data set's folder. It need not name subjects.
        recipe: The training windows' `recipe`.
        progress: As in `load_windows`.

    Returns:
        The windows. `y` counts along the recipe's classes, whether or not each is present.

    Raises:
        DataError: A file cannot be read, or no window is of one of those classes.

    Example:
        >>> labelled_windows("other-hospital.csv", windows.recipe).y
    """
    return labelled_like(manifest, recipe, Needs(), progress)


def labelled_like(
    manifest: str | os.PathLike[str] | Manifest,
    recipe: Recipe,
    needs: Needs,
    progress: OnProgress | None = None,
) -> Windows:
    names = recipe.classes[recipe.target.has_background :]
    classes = recipe.settings.classes or {name: [name] for name in names} or None
    recipe = recipe.model_copy(update={"settings": recipe.settings.model_copy(update={"classes": classes})})
    data = (
        manifest
        if isinstance(manifest, Manifest)
        else open_data(
            Path(manifest),
            recipe.settings.encoding,
            need_subjects=False,
            folders=recipe.settings.folders,
            classes=classes,
        )
    )
    data = with_covariates(data, [each.name for each in recipe.covariates])
    return _read(data, recipe.settings, recipe, needs, progress)


def _read(
    manifest: Manifest,
    settings: WindowSettings,
    recipe: Recipe | None,
    needs: Needs,
    progress: OnProgress | None,
) -> Windows:
    manifest = with_file_labels(manifest, settings.label_column, settings.target, settings.of_numbers)
    files = _Files(manifest, settings, recipe)
    entries = manifest.entries
    rows = make_key([(entry.subject, entry.label, entry.split, entry.sfreq) for entry in entries])
    method = make_key(VERSION, _stated(recipe or settings), rows)
    if settings.epoch:
        method = make_key(method, needs.widest_epoch, [entry.tmin for entry in entries])

    def build(folder: Path) -> None:
        builder = _build(folder, files, needs, progress)
        sources = {manifest.path.name: rows}
        for entry, group, digests in zip(entries, files.groups, files.digests, strict=True):
            sources |= {_relative_name(file, entry): own for file, own in zip(group, digests, strict=True)}
        sources |= {_relative_name(table, entry): table.digest() for table, entry in files.tables.items()}
        fingerprint = make_key(method, list(chain(*files.digests)))
        files.check_unchanged()
        builder.finish(key, fingerprint, sources, manifest.notes, people_unknown=manifest.people_unknown)

    # Sessions and sites change no window, so they are in the cache's key but not in the fingerprint.
    places = [Setup._fields, *((entry.name, entry.session, entry.site) for entry in entries)]
    key = make_key(
        method, READER, manifest.notes, manifest.people_unknown, places, files.stamps, needs.of_windows
    )
    folder = cached_folder("windows", key, build)
    windows = Windows(folder, Recutter(folder, files))
    windows.covariates = [entry.covariates for entry in entries]
    return windows


class _Files:
    """A manifest's files as they were when it was opened, and how to read each."""

    def __init__(self, manifest: Manifest, settings: WindowSettings, recipe: Recipe | None) -> None:
        self.manifest, self.settings, self.recipe = manifest, settings, recipe
        self.groups = [
            files_of(entry.source) + ([Source(entry.annotations)] if entry.annotations else [])
            for entry in manifest.entries
        ]
        self.tables = {table: entry for entry in manifest.entries if (table := channel_table(entry.source))}
        self.stamps = self._stamps()

    def _stamps(self) -> list[object]:
        return [file.stamp() for group in [*self.groups, self.tables] for file in group]

    @cached_property
    def digests(self) -> list[list[str]]:
        return [[file.digest() for file in group] for group in self.groups]

    @property
    def contents(self) -> list[list[str]]:
        """Each recording's digests, with that of its largest file first: a header may hold a file's name."""
        sizes = ([file.path.stat().st_size for file in group] for group in self.groups)
        return [
            [digest for _, digest in sorted(zip(*own, strict=True), reverse=True)]
            for own in zip(sizes, self.digests, strict=True)
        ]

    def check_unchanged(self) -> None:
        if self._stamps() != self.stamps:
            raise DataError(f"{self.manifest.path}: a file changed while the data were being read; try again")

    def read(
        self, entry: ManifestRow, decisions: Decisions, guide: Recipe | None = None
    ) -> tuple[Recording, LabelFile | None]:
        settings = self.settings.model_copy(update=decisions.settings)
        labels = self._labels(entry, settings)
        hints = hints_for(settings, guide, labels.n_rows if labels else None)
        hints = replace(
            hints,
            sfreq=entry.sfreq or hints.sfreq,
            sfreq_is_firm=bool(entry.sfreq or not self.recipe or hints.sfreq_is_firm),
        )
        if decisions.epoch_samples:
            hints = replace(hints, n_channels=1, epoch_samples=decisions.epoch_samples)
        recording = open_recording(entry.source, hints)
        recording.tmin = recording.tmin if entry.tmin is None else entry.tmin
        return recording, labels

    def _labels(self, entry: ManifestRow, settings: WindowSettings) -> LabelFile | None:
        """Where events are detected, a label file may be empty, or give only their times."""
        if not entry.annotations:
            return None
        hints = self.manifest.label_hints(entry, settings.encoding, settings.label_column)
        if settings.target != "events":
            return read_labels(entry.annotations, replace(hints, of_numbers=settings.of_numbers))
        kinds = list((settings.classes or {"event": ["event"]}).values())
        try:
            return read_labels(
                entry.annotations, replace(hints, sole_label=None if kinds[1:] else kinds[0][0])
            )
        except NoLabels:
            return LabelFile([], notes=["its label file is empty, so all of it counts as background"])

    def reopen(self, file: int, windows: Windows) -> tuple[Recording, float | None]:
        entry = self.manifest.entries[file]
        recording, _ = self.read(entry, Decisions(**windows.decisions), windows.recipe)
        return recording, entry.sfreq or self.settings.sfreq or windows.recipe.source_sfreq


def _build(folder: Path, files: _Files, needs: Needs, progress: OnProgress | None) -> Builder:
    """Read every recording. Each kind of decision makes it start again at most once."""
    entries, settings, recipe = files.manifest.entries, files.settings, files.recipe
    decisions = Decisions(unusable={}, has_microvolts=recipe.source_microvolts) if recipe else Decisions()

    def labelled(entry: ManifestRow) -> tuple[Recording, str | LabelFile | None, float | None]:
        recording, labels = files.read(entry, decisions)
        return recording, entry.label or labels, entry.sfreq

    def read_all(builder: Builder) -> None:
        if settings.target == "events" and not settings.stride:
            builder.size_to_events(map(labelled, (entry for entry in entries if entry.split != "test")))
        if decisions.lead:
            builder.lead_with(entries[decisions.lead], files.read(entries[decisions.lead], decisions)[0])
        for done, entry in enumerate(entries, 1):
            recording, labels = files.read(entry, decisions, builder.recipe)
            is_open = not (decisions.epoch_samples or builder.recipe or settings.channels)
            if is_open and recording.may_be_epochs and all(e.label for e in entries):
                others = entries[1 :: max(len(entries) // _MOST_MATRICES, 1)]
                some = chain([recording], (files.read(other, decisions)[0] for other in others))
                if length := matrix_epochs(entries, some, settings):
                    raise StartAgain(epoch_samples=length)
            builder.add(entry, recording, entry.label or labels)
            if progress:
                progress(done, len(entries))
        builder.reconsider()
        if not needs.as_listed:
            builder.rank(files.contents)

    sizes = [sum(file.path.stat().st_size for file in group) or 1 for group in files.groups]
    while True:
        room = Room(str(files.manifest.path), sizes)
        builder = Builder(folder, room, settings, recipe, decisions, needs, bool(files.manifest.label_column))
        try:
            read_all(builder)
        except StartAgain as again:
            decisions = replace(decisions, notes=[*decisions.notes, *again.notes], **again.changes)
            settings = settings.model_copy(update=decisions.settings)
            if "unusable" in again.changes:
                decisions = _with_unusable(
                    decisions, ((entry, files.read(entry, decisions, builder.recipe)[0]) for entry in entries)
                )
        else:
            return builder


def _with_unusable(decisions: Decisions, recordings: Iterable[tuple[ManifestRow, Recording]]) -> Decisions:
    """A channel that any recording rules out is left out of all, since a model needs the same in each."""
    roles: dict[str, Role] = {}
    files: dict[str, list[str]] = {}
    for entry, recording in recordings:
        for signal in recording.signals:
            if signal.role in FAULTS:
                roles.setdefault(signal.name, signal.role)
                files.setdefault(signal.name, []).append(entry.name)
    notes = [
        f"{name!r} {WHY[role]} in {listing(files[name], most=3)}, "
        "so it is left out of every recording unless data.channels names it"
        for name, role in roles.items()
        if role == "bad"
    ]
    return replace(decisions, unusable=roles, notes=[*decisions.notes, *notes])


def _stated(settings: WindowSettings | Recipe) -> object:
    """Without defaults, so that adding a setting does not change the fingerprint of existing runs."""
    return settings.model_dump(mode="json", exclude_defaults=True)


def _relative_name(file: Source, entry: ManifestRow) -> str:
    """A file's name in the manner of its entry's, so that it is the same wherever the data lie."""
    if file == entry.source:
        return entry.name
    from_recording = os.path.relpath(file.path, entry.source.path.parent)
    return Path(os.path.normpath(Path(entry.name).parent / from_recording)).as_posix()


def _simulate(
    settings: WindowSettings, simulator: SimulatorSettings, needs: Needs, progress: OnProgress | None
) -> Windows:
    fingerprint = make_key(VERSION, _stated(settings), simulator.model_dump(mode="json"))
    if needs.channels or needs.references or needs.widest_epoch:  # they decide what is simulated
        fingerprint = make_key(fingerprint, needs.channels, needs.references, needs.widest_epoch)
    key = make_key(fingerprint, READER, Setup._fields, needs.of_windows)
    people = SimulatedPeople(settings, simulator, needs)

    def build(folder: Path) -> None:
        of_files = dict.fromkeys(("trim_wake", "events", "label_column", "label_times"))
        own = settings.model_copy(update=of_files | ({"ordered": True} if needs.track else {}))
        if settings.target == "events":
            own = own.model_copy(update=event_windows(settings))
        room = Room("the simulated data", [1] * simulator.subjects)
        builder = Builder(folder, room, own, None, Decisions(unusable={}), needs)
        for index in range(simulator.subjects):
            recording = people.recording(index)
            builder.add(
                ManifestRow(Source(Path(recording.name)), recording.name, recording.name), recording, None
            )
            if progress:
                progress(index + 1, simulator.subjects)
        builder.finish(key, fingerprint, {}, [], simulated=True)

    folder = cached_folder("windows", key, build)
    return Windows(folder, Recutter(folder, people))
