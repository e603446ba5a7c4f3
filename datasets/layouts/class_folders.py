"""One folder for each class: perhaps under train, val and test, and within or around those of subjects."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from eegtune.datasets.errors import DataError, refusal
from eegtune.datasets.formats import EXTENSIONS
from eegtune.datasets.layouts.contents import Folder
from eegtune.datasets.layouts.levels import (
    CLASSES,
    GROUP,
    PEOPLE,
    SESSION,
    SUBJECT,
    Parts,
    deep_levels,
    stem_of,
    subjects_come_first,
)
from eegtune.datasets.layouts.manifest import Manifest, ManifestRow, part_named
from eegtune.datasets.signals.labels import natural_order, normalise_label

_NOTICE = re.compile(r"readme|licen[cs]e|notes", re.IGNORECASE)
_DESCRIPTION = re.compile(r"readme|description|information|^info$|^about$|^changes$|citation", re.IGNORECASE)
_MAKERS_FORMATS = ("gdf", "xdf", "vendors")  # a device's own, which people often convert
# These count only where there is nothing else, since they also describe recordings or hold their results.
_SIDECARS = (
    ".json",
    ".jsonl",
    ".xlsx",
    ".xlsm",
    ".h5",
    ".hdf5",
    ".hdf",
    ".parquet",
    ".arff",
    ".ts",
)
_NO_RECORDINGS = (".md", ".pdf", ".png", ".jpg", ".html", ".py", ".m", ".yaml", ".zip", ".docx", ".ipynb")
_TWO_LEVELS = (None, "class/subject", "subject/class")  # these allow folders of any depth


def find(
    folder: Folder, order: str | None = None, labels: Collection[str] = (), any_format: bool = False
) -> Manifest | None:
    """`order` is data.folders, `labels` are those in data.classes, and `any_format` is data.reader."""
    places = _unwrapped(_recordings(folder, any_format))
    has_split = all(part_named(parts[0]) and len(parts) > 2 for parts in places.values())
    rests = {
        name: parts[1:] if has_split and "split" not in (order or "") else parts
        for name, parts in places.items()
    }
    if not places:
        return None
    if order not in _TWO_LEVELS:
        manifest = _by_levels(folder, rests, str(order).split("/"))
    elif not order and (levels := deep_levels(rests.values())):
        manifest = _by_levels(folder, rests, levels)
        manifest.decided["folders"] = "/".join(levels)
        manifest.notes.insert(0, f"the folders were taken as {'/'.join(levels)}; if not, set data.folders")
    else:
        manifest = _by_names(folder, rests, order, labels)
    if has_split:
        manifest.entries = [replace(row, split=part_named(places[row.name][0])) for row in manifest.entries]
    is_labelled = order not in _TWO_LEVELS or len({row.label for row in manifest.entries}) > 1
    return manifest if is_labelled else None


def _by_names(
    folder: Folder, paths: dict[str, Parts], order: str | None, labels: Collection[str]
) -> Manifest:
    notes = ["each folder was taken as a class"]
    by_subject = order == "subject/class" if order else subjects_come_first(list(paths.values()), labels)
    if by_subject:
        notes = ["the folders were taken as subject/class" + ("" if order else "; if not, set data.folders")]
    elif by_subject is None:
        notes = ["the folders were taken as class/subject; if not, set data.folders: subject/class"]
    entries, unnamed = [], 0
    for name, (label, *between, _) in paths.items():
        stem, session = stem_of(name), None
        if by_subject:
            session = next(filter(SESSION.fullmatch, between), None)
            subject, label = label, next((part for part in between if part != session), stem)
        else:
            in_name = SUBJECT.search(stem)
            unnamed += not (between or in_name)
            subject = between[0] if between else in_name[0] if in_name else stem
        entries.append(
            ManifestRow(folder.source(name), name, subject, normalise_label(label), session=session)
        )
    manifest = _manifest(folder, entries, notes, unnamed)
    if not order and by_subject is not False:
        manifest.decided["folders"] = "subject/class" if by_subject else "class/subject"
    return manifest


def _by_levels(folder: Folder, paths: dict[str, Parts], levels: Sequence[str]) -> Manifest:
    """Each level has a name. One more than there are folders is that of the files' own names."""
    rows: dict[object, ManifestRow] = {}
    are_groups = "group" in levels or (
        "class" in levels
        and any(
            GROUP.fullmatch(part) for parts in paths.values() for part in parts[levels.index("class") :][:1]
        )
    )
    for name in sorted(paths, key=natural_order):
        parts = (*paths[name][:-1], stem_of(name))
        if len(parts) - len(levels) not in (0, 1):
            likely = deep_levels(paths.values())
            cause = f"{folder.path}: {'/'.join(paths[name])} does not fit data.folders: {'/'.join(levels)}. "
            cause += "Name each level of folders, and perhaps the files' own names too"
            raise refusal(cause, {"folders": "/".join(likely)} if likely else {})

        def named(*wanted: str, parts: Parts = parts) -> str:
            return "/".join(part for part, level in zip(parts, levels, strict=False) if level in wanted)

        in_name, label = SUBJECT.search(parts[-1]), named(*CLASSES)
        subject = named(*PEOPLE) or (in_name[0] if in_name else parts[-1 - (levels[-1] == "channel")])
        if named("split") and not part_named(named("split")):
            raise DataError(f"{folder.path}: the folder {named('split')!r} is not train, val or test")
        key = tuple(part for part, level in zip(parts, [*levels, ""], strict=False) if level != "channel")
        row = rows.get(key if "channel" in levels else name) or ManifestRow(
            folder.source(name),
            name,
            f"{named('group') or label}/{subject}" if are_groups else subject,
            normalise_label(label) or None,
            split=part_named(named("split")),
            session=named("session") or None,
        )
        own = ((named("channel"), folder.source(name)),) if "channel" in levels else ()
        rows[key if own else name] = replace(row, channel_files=row.channel_files + own)
    notes = []
    if are_groups and "group" not in levels:
        notes.append(
            "the classes were taken for groups of different people; if namesakes in two are one person, "
            "write `condition` for `class` in data.folders"
        )
    has_people = set(PEOPLE) & set(levels) or all(SUBJECT.search(stem_of(name)) for name in paths)
    return _manifest(folder, list(rows.values()), notes, 0 if has_people else len(rows))


def _manifest(folder: Folder, entries: list[ManifestRow], notes: list[str], unnamed: int) -> Manifest:
    if unnamed:
        notes.append(
            f"{unnamed} files name no subject, so each name stands as one; if a person has several files, "
            "scores are optimistic, and a manifest with a `subject` column mends that"
        )
    return Manifest(folder.path, entries, notes=notes, people_unknown=unnamed > 0, by_folders=True)


def _recordings(folder: Folder, any_format: bool) -> list[str]:
    """The files of the usual formats. Failing those, all that have the commonest extension."""
    suffixes = {name: folder.source(name).suffix for name in folder if "/" in name}
    for name, suffix in list(suffixes.items()):
        stem = stem_of(name)
        if _NOTICE.fullmatch(stem) or (suffix == ".txt" and _DESCRIPTION.search(stem)):
            del suffixes[name]
    usual = _of_usual_formats({name: end for name, end in suffixes.items() if end not in _SIDECARS})
    if usual and not any_format:
        return usual
    sizes: dict[str, int] = {}
    kinds = {name: re.sub(r"\d+$", "", end) for name, end in suffixes.items() if end not in _NO_RECORDINGS}
    for name, kind in kinds.items():
        sizes[kind] = sizes.get(kind, 0) + folder.source(name).path.stat().st_size
    return [name for name, kind in kinds.items() if kind == max(sizes, key=sizes.__getitem__)]


def _of_usual_formats(suffixes: dict[str, str]) -> list[str]:
    """Each counts once: by its header, and not again in its maker's format if it was converted."""
    formats = {name: EXTENSIONS[end] for name, end in suffixes.items() if end in EXTENSIONS and end != ".dat"}
    converted = {name.rpartition(".")[0] for name, kind in formats.items() if kind not in _MAKERS_FORMATS}
    return [
        name
        for name, kind in formats.items()
        if kind not in _MAKERS_FORMATS or name.rpartition(".")[0] not in converted
        if not (name.endswith(".gz") and name.removesuffix(".gz") in formats)
    ]


def _unwrapped(names: list[str]) -> dict[str, Parts]:
    """The parts of each path, without folders that wrap all the others and the loose files in those."""
    places = {name: PurePosixPath(name).parts for name in names}
    while len({parts[0] for parts in places.values()}) == 1:
        places = {name: parts[1:] for name, parts in places.items() if len(parts) > 2}
    return places
