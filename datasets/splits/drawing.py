"""From the `split` settings to splits: which method applies, and whether its result can be used."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from eegtune.datasets.errors import DataError, listing, suggestion
from eegtune.datasets.splits import between, within
from eegtune.datasets.splits.dealing import Seed
from eegtune.datasets.splits.groups import files_to_hold_out, has_sessions, stated
from eegtune.datasets.splits.leaks import WITHIN_PEOPLE
from eegtune.datasets.splits.outer import outer_folds
from eegtune.datasets.splits.parts import TEST, TRAIN, UNUSED, VAL, Split
from eegtune.datasets.splits.settings import SplitSettings
from eegtune.datasets.windows.stored import Windows

# Each takes the parts that are already fixed, and whether it is to draw a test part too. It draws the rest.
METHODS: dict[str, Callable[[Windows, SplitSettings, Seed, np.ndarray, bool], np.ndarray]] = {
    "subject": between.by_subject,
    "site": between.by_site,
    "session": within.by_session,
    "recording": within.by_recording,
    "block": within.by_block,
    "window": within.by_window,
}
FINAL = "final"


def make_splits(windows: Windows, settings: SplitSettings) -> list[Split]:
    """Divide the windows into training, validation and test parts.

    Args:
        windows: From `load_windows`.
        settings: How to divide them.

    Returns:
        A split for each repeat and, with `per_subject`, for each subject who has enough windows.
        With `outer`, each outer fold is a split, and one with no test part follows them.

    Raises:
        DataError: There are too few subjects or windows, or a class would have nothing to train on.

    Example:
        >>> (split,) = make_splits(windows, SplitSettings(folds=5))
    """
    windows.recipe.refuse_measurements()
    by = _method(windows, settings)
    if by == "window" and windows.target.has_background:
        raise DataError(
            "events are scored in unbroken recordings, so their windows cannot be dealt one by one. "
            "Set split.by: subject, session, recording or block"
        )
    splits = []
    for repeat in range(settings.repeats):
        seed, name = (settings.seed, repeat), f"repeat-{repeat + 1}" if settings.repeats > 1 else ""
        outer = outer_folds(windows, settings, by, seed) if settings.outer else None
        if not settings.per_subject:
            splits += [
                _checked(windows, split, settings)
                for split in _draw(windows, settings, by, seed, outer, name)
            ]
            continue
        for subject in windows.subjects:
            own = list(_draw(windows, settings, by, seed, outer, name, subject))
            splits += own if all(_serves_one_person(windows, split, settings) for split in own) else []
    if not splits:
        what = f"{by}s" if by in ("session", "recording") else "windows"
        raise DataError(f"split.per_subject: no subject has enough {what} of two classes to fill every part")
    notes = _notes(windows, settings, by)
    return [
        replace(
            split,
            pooled=settings.folds > 1
            and (
                windows.target.pools_folds
                or any(len(np.unique(windows.strata[val])) < 2 for _, val in split.folds)
            ),
            people_unknown=windows.people_unknown,
            notes=notes,
        )
        for split in splits
    ]


def _method(windows: Windows, settings: SplitSettings) -> str:
    has_column = windows.manifest_part[0] >= 0
    if settings.by == "manifest" and not has_column:
        raise DataError("split.by is manifest, but the data have no `split` column")
    if settings.per_subject:
        finest = "block" if windows.target.has_background else "window"
        return settings.by if settings.by in WITHIN_PEOPLE else files_to_hold_out(windows) or finest
    if settings.by and not (settings.by == "manifest" and settings.outer):
        return settings.by
    is_listed = isinstance(settings.val, list) or isinstance(settings.test, list)
    if has_column and not (settings.repeats > 1 or settings.outer or is_listed):
        return "manifest"
    return _largest_group(windows) or "subject"


def _largest_group(windows: Windows) -> str | None:
    """What is held out whole if the settings do not say."""
    if len(windows.subjects) > 1:
        return "subject"
    if not has_sessions(windows):
        return files_to_hold_out(windows)
    return "session" if len(stated(windows, "session").names) > 1 else files_to_hold_out(windows) or "session"


def _notes(windows: Windows, settings: SplitSettings, by: str) -> tuple[str, ...]:
    notes = []
    if settings.outer and windows.manifest_part[0] >= 0:
        notes.append("split.outer tests everyone in turn, so the manifest's `split` column is not used")
    if settings.outer and "test" in settings.model_fields_set:
        notes.append("split.outer tests everyone in turn, so split.test is not used")
    if settings.folds > 1 and isinstance(settings.val, float) and "val" in settings.model_fields_set:
        notes.append("each of split.folds is validated on in turn, so split.val is not used")
    if settings.gap is not None and by not in ("block", "session", "recording") and len(windows.subjects) > 1:
        notes.append(f"split.gap is not used, since the split is by {by} and has no blocks")
    return tuple(notes)


def _draw(
    windows: Windows,
    settings: SplitSettings,
    by: str,
    seed: Seed,
    outer: np.ndarray | None,
    name: str,
    subject: str | None = None,
) -> Iterator[Split]:
    """One split, or each outer fold's and then the final one, of everyone's windows or of one subject's."""
    parts = _by_column(windows) if by == "manifest" else _listed(windows, settings, by)
    # A part that the manifest lacks is carved out of its training part.
    method = METHODS[(_largest_group(windows) or "block") if by == "manifest" else by]
    if subject is not None:
        parts[windows.subject != windows.subjects.index(subject)] = UNUSED

    def named(own: str) -> str:
        return "-".join(filter(None, [subject, own])) or "main"

    if outer is None:
        needs_test = not (parts == TEST).any() and isinstance(settings.test, float) and settings.test > 0
        yield Split(named(name), by, method(windows, settings, seed, parts, needs_test), subject)
        return
    for number, fold in enumerate(np.unique(outer[parts == TRAIN]), 1):
        held_out = np.where((outer == fold) & (parts == TRAIN), TEST, parts).astype(np.int16)
        drawn = method(windows, settings, (*seed, number), held_out, False)
        yield Split(named(f"outer-{number}"), by, drawn, subject, outer=number)
    yield Split(subject or FINAL, by, method(windows, settings, seed, parts, False), subject)


def _by_column(windows: Windows) -> np.ndarray:
    parts = np.array([TRAIN, VAL, TEST], dtype=np.int16)[windows.manifest_part]
    if not (parts == TRAIN).any():
        raise DataError("the manifest's `split` column leaves no windows to train on")
    return parts


def _checked(windows: Windows, split: Split, settings: SplitSettings) -> Split:
    where = f"the split by {split.by}" + (f" (outer fold {split.outer})" if split.outer else "")
    if not _is_filled(split, settings):
        cause = f"{len(windows)} windows are too few"
        if split.by in ("session", "recording") and not len(split.test):
            cause = f"nobody has a second {split.by} to test on. Try split.by: block"
        raise DataError(f"{where} leaves a part empty: {cause}")
    for train, _ in split.folds:
        counts = zip(windows.target.stratum_names, windows.target.counts(windows.y[train]), strict=True)
        if windows.target.needs_every_stratum and (absent := [name for name, count in counts if not count]):
            raise DataError(
                f"{where} leaves no training window of class {listing(absent)}; "
                "change split.seed or the parts, or leave the class out of data.classes"
            )
        if not np.ptp(windows.y[train]):
            raise DataError(f"{where} leaves only one label to train on; change split.seed or the parts")
    return split


def _is_filled(split: Split, settings: SplitSettings) -> bool:
    folds = split.folds
    has_test = len(split.test) or settings.outer or settings.test == 0
    return bool(has_test) and len(folds) == settings.folds and all(len(a) and len(b) for a, b in folds)


def _serves_one_person(windows: Windows, split: Split, settings: SplitSettings) -> bool:
    """Each part needs two classes, but for an outer fold's test part, which is scored with the others."""
    parts = [part for fold in split.folds for part in fold] + (
        [] if settings.outer or settings.test == 0 else [split.test]
    )
    return _is_filled(split, settings) and all(len(np.unique(windows.strata[part])) > 1 for part in parts)


def _listed(windows: Windows, settings: SplitSettings, by: str) -> np.ndarray:
    """Parts with what the settings list for validation and test in place, and the rest in training."""
    parts = np.full(len(windows), TRAIN, dtype=np.int16)
    for key, part, names in (("test", TEST, settings.test), ("val", VAL, settings.val)):
        for name in names if isinstance(names, list) else ():
            named = _named(windows, key, name, by)
            if (parts[named] == -part).any():
                raise DataError(f"{name!r} is in both split.val and split.test")
            parts[named] = part
    return between.without_held_out_people(windows, parts) if by == "subject" else parts


def _named(windows: Windows, key: str, name: str, by: str) -> np.ndarray:
    if by in ("session", "site"):
        groups = stated(windows, by)
        known = list(groups.names)
        if (own := name if name in known else name.removeprefix("ses-")) not in known:
            raise DataError(
                f"split.{key}: there is no {by} {name!r}, only {listing(known)}.{suggestion(name, known)}"
            )
        return groups.index == known.index(own)
    for subject in (name, f"sub-{name}"):
        if subject in windows.subjects:
            return windows.subject == windows.subjects.index(subject)
    paths = [PurePosixPath(file) for file in windows.files]
    files = [index for index, path in enumerate(paths) if name in (str(path), path.name, path.stem)]
    if not (named := np.isin(windows.file, files)).any():
        near = suggestion(name, windows.subjects + [path.stem for path in paths])
        raise DataError(
            f"split.{key}: no subject or record {name!r} has windows; "
            f"the subjects are {listing(windows.subjects)}.{near}"
        )
    return named
