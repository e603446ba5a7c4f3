"""From a manifest, a known data set or the simulator to labelled windows, through the cache."""

import os
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.cache import cached_folder, make_key
from eegtune.datasets.files.cores import Cores
from eegtune.datasets.files.parallel import Pool
from eegtune.datasets.formats.own import source_of
from eegtune.datasets.layouts import open_data
from eegtune.datasets.layouts.covariates import with_covariates
from eegtune.datasets.layouts.file_labels import for_label_column, with_file_labels
from eegtune.datasets.layouts.manifest import Manifest
from eegtune.datasets.windows.builder import Builder, OnProgress
from eegtune.datasets.windows.cutter import Cutter
from eegtune.datasets.windows.decisions import Decisions
from eegtune.datasets.windows.files import ListedFiles
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.recutting import Recutter
from eegtune.datasets.windows.room import Room
from eegtune.datasets.windows.sameness import readers_digest
from eegtune.datasets.windows.settings import DataSettings, SimulatorSettings, WindowSettings
from eegtune.datasets.windows.simulator import SimulatedPeople, event_windows
from eegtune.datasets.windows.stored import VERSION, Windows
from eegtune.datasets.windows.survey import Survey

CORES = Cores()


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


def load_for_search(
    settings: DataSettings, needs: Needs, progress: OnProgress | None = None, pool: Pool = CORES
) -> Windows:
    """As `load_windows`, for the default of a search that needs more than the windows themselves."""
    cutting = WindowSettings(**settings.model_dump(include=set(WindowSettings.model_fields)))
    if settings.simulator:
        windows = _simulate(cutting, settings.simulator, needs, progress, pool)
    else:
        windows = _load(settings, cutting, needs, progress, pool)
    return windows.with_recipe(windows.recipe.model_copy(update={"detection": needs.detection}))


def _load(
    settings: DataSettings, cutting: WindowSettings, needs: Needs, progress: OnProgress | None, pool: Pool
) -> Windows:
    if settings.path is None:
        raise DataError("data.path is not set: give a manifest or a data set's folder, or use simulated data")
    manifest = open_data(
        settings.path,
        settings.encoding,
        folders=settings.folders,
        classes=settings.classes,
        any_format=bool(settings.reader),
    )
    cutting.channels = cutting.channels or manifest.channels
    return _read(
        _completed(manifest, cutting, settings.covariates or ()), cutting, None, needs, progress, pool
    )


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
            any_format=bool(recipe.settings.reader),
        )
    )
    data = _completed(data, recipe.settings, [each.name for each in recipe.covariates])
    return _read(data, recipe.settings, recipe, needs, progress, CORES)


def _completed(manifest: Manifest, settings: WindowSettings, covariates: Sequence[str]) -> Manifest:
    """With what other columns of the manifest, or those of participants.tsv, say of each file."""
    manifest = with_covariates(for_label_column(manifest, settings.label_column), covariates)
    return with_file_labels(manifest, settings.label_column, settings.target, settings.of_numbers)


def _read(
    manifest: Manifest,
    settings: WindowSettings,
    recipe: Recipe | None,
    needs: Needs,
    progress: OnProgress | None,
    pool: Pool,
) -> Windows:
    files = ListedFiles(manifest, settings, recipe, needs.code)
    entries = manifest.entries
    rows = make_key([(entry.subject, entry.label, entry.split, entry.sfreq) for entry in entries])
    method = make_key(VERSION, _stated(recipe or settings), rows)
    if settings.epoch:
        method = make_key(method, needs.widest_epoch, [entry.tmin for entry in entries])

    def build(folder: Path) -> None:
        survey = Survey(files, needs)
        try:
            survey.decide()
            builder = _cut(folder, survey, needs, progress, pool)
        except DataError as error:
            raise survey.complete_advice(error) from error.__cause__
        fingerprint = make_key(method, list(chain(*files.digests)))
        sources = files.sources | {row.name: files.digests[at][0] for at, row in survey.rows() if row.person}
        files.check_unchanged()
        builder.finish(
            key,
            fingerprint,
            {manifest.path.name: rows} | sources,
            manifest.notes,
            survey.findings,
            people_unknown=manifest.people_unknown and not survey.decisions.people,
        )

    # Sessions and sites change no window, so they are in the cache's key but not in the fingerprint.
    places = [(entry.name, entry.session, entry.site) for entry in entries]
    code = [readers_digest(), _own_reader(files, needs)]
    key = make_key(
        method, code, manifest.notes, manifest.people_unknown, places, files.stamps, needs.of_windows
    )
    folder = cached_folder("windows", key, build)
    windows = Windows(folder, Recutter(folder, files))
    listed = [index for index, _ in windows.decisions["people"]] or range(len(entries))
    windows.covariates = [entries[index].covariates for index in listed]
    windows.decided |= {name: [value] for name, value in manifest.decided.items()}
    return windows


def _cut(folder: Path, survey: Survey, needs: Needs, progress: OnProgress | None, pool: Pool) -> Builder:
    files, rows = survey.files, list(survey.rows())
    room = Room(str(files.manifest.path), [files.sizes[index] for index, _ in rows])
    cutter = Cutter(survey, rows, survey.settings, survey.decisions, needs, files.recipe)
    builder = Builder(folder, room, cutter, bool(files.manifest.label_column))
    builder.cut_all(pool, progress)
    if not needs.as_listed:
        builder.rank([files.contents[index] for index, _ in rows])
    return builder


def _own_reader(files: ListedFiles, needs: Needs) -> object:
    if not files.settings.reader:
        return None
    with files.with_own_code():
        return source_of(files.settings.reader), needs.code and needs.code.digest


def _stated(settings: WindowSettings | Recipe) -> object:
    """Without defaults, so that adding a setting does not change the fingerprint of existing runs."""
    return settings.model_dump(mode="json", exclude_defaults=True)


def _simulate(
    settings: WindowSettings,
    simulator: SimulatorSettings,
    needs: Needs,
    progress: OnProgress | None,
    pool: Pool,
) -> Windows:
    fingerprint = make_key(VERSION, _stated(settings), simulator.model_dump(mode="json"))
    if needs.channels or needs.references or needs.widest_epoch:  # they decide what is simulated
        fingerprint = make_key(fingerprint, needs.channels, needs.references, needs.widest_epoch)
    key = make_key(fingerprint, readers_digest(), needs.of_windows)
    people = SimulatedPeople(settings, simulator, needs)

    def build(folder: Path) -> None:
        of_files = dict.fromkeys(("trim_wake", "events", "label_column", "label_times"))
        own = settings.model_copy(update=of_files | ({"ordered": True} if needs.track else {}))
        if settings.target == "events":
            own = own.model_copy(update=event_windows(settings))
        room = Room("the simulated data", [1] * simulator.subjects)
        builder = Builder(folder, room, Cutter(people, people.rows(), own, Decisions(), needs, None))
        builder.cut_all(pool, progress)
        builder.finish(key, fingerprint, {}, [], simulated=True)

    folder = cached_folder("windows", key, build)
    return Windows(folder, Recutter(folder, people))
