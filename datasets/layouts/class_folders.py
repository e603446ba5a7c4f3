"""One folder for each class: perhaps under train, val and test, and within or around those of subjects."""

import re
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from eegtune.datasets.formats import EXTENSIONS
from eegtune.datasets.layouts.contents import Folder
from eegtune.datasets.layouts.manifest import Manifest, ManifestRow, part_named
from eegtune.datasets.signals.labels import normalise_label

_SUBJECT = re.compile(r"(?<![a-z\d])(subject|subj|sub|patient|pat|participant|s|p)[-_ ]?\d+", re.IGNORECASE)
_PERSON = re.compile(
    rf"{_SUBJECT.pattern}[a-z]?|(person|user|id|vp|pt)[-_ ]?\d+|0\d+|\d{{2,}}", re.IGNORECASE
)
_SESSION = re.compile(r"(ses|sess|session|day|visit)[-_ ]?\d+", re.IGNORECASE)
_CLASS = re.compile(
    r"rest(ing)?|task|left|right|baseline|relax(ed)?|(eyes[-_ ]?)?(open|closed)|(pre|inter)?ictal|seizure|"
    r"(ab)?normal|healthy|controls?|patients?|(non[-_ ]?)?target|a?wake|a?sleep|alert|drowsy|class[-_ ]?\w+",
    re.IGNORECASE,
)
_NOTICE = re.compile(r"readme|licen[cs]e|notes", re.IGNORECASE)
_DESCRIPTION = re.compile(r"readme|description|information|^info$|^about$|^changes$|citation", re.IGNORECASE)
_MAKERS_FORMATS = ("gdf", "xdf", "vendors")  # a device's own, which people often convert


def find(folder: Folder, order: str | None = None, labels: Collection[str] = ()) -> Manifest | None:
    """`order` is data.folders, and `labels` are those that data.classes lists."""
    places = _unwrapped(_recordings(folder))
    has_split = all(part_named(parts[0]) and len(parts) > 2 for parts in places.values())
    rests = {name: parts[1:] if has_split else parts for name, parts in places.items()}
    notes = ["each folder was taken as a class"]
    by_subject = order == "subject/class" if order else _subjects_come_first(list(rests.values()), labels)
    if by_subject:
        notes = ["the folders were taken as subject/class" + ("" if order else "; if not, set data.folders")]
    elif by_subject is None:
        notes = ["the folders were taken as class/subject; if not, set data.folders: subject/class"]
    entries, unnamed = [], 0
    for name, (label, *between, _) in rests.items():
        stem, session = PurePosixPath(name).stem, None
        if by_subject:
            session = next(filter(_SESSION.fullmatch, between), None)
            subject, label = label, next((part for part in between if part != session), stem)
        else:
            in_name = _SUBJECT.search(stem)
            unnamed += not (between or in_name)
            subject = between[0] if between else in_name[0] if in_name else stem
        split = part_named(places[name][0]) if has_split else None
        entries.append(
            ManifestRow(
                folder.source(name), name, subject, normalise_label(label), split=split, session=session
            )
        )
    if len({entry.label for entry in entries}) < 2:
        return None
    if unnamed:
        notes.append(
            f"{unnamed} files name no subject, so each name stands as one; if a person has several files, "
            "scores are optimistic, and a manifest with a `subject` column mends that"
        )
    return Manifest(folder.path, entries, notes=notes, people_unknown=unnamed > 0, by_folders=True)


def _recordings(folder: Folder) -> list[str]:
    """Each counts once: by its header, and not again in its maker's format if it was converted."""
    formats = {name: EXTENSIONS.get(folder.source(name).suffix) for name in folder if "/" in name}
    converted = {
        name.rpartition(".")[0]
        for name, kind in formats.items()
        if kind and kind not in _MAKERS_FORMATS and not name.lower().endswith(".dat")
    }

    def is_recording(name: str) -> bool:
        stem, suffix = PurePosixPath(name).stem, folder.source(name).suffix
        is_notice = _NOTICE.fullmatch(stem) or (suffix == ".txt" and _DESCRIPTION.search(stem))
        is_original = formats[name] in _MAKERS_FORMATS and name.rpartition(".")[0] in converted
        return bool(formats[name]) and suffix != ".dat" and not is_notice and not is_original

    return list(filter(is_recording, formats))


def _unwrapped(names: list[str]) -> dict[str, tuple[str, ...]]:
    """The parts of each path, without folders that wrap all the others and the loose files in those."""
    places = {name: PurePosixPath(name).parts for name in names}
    while len({parts[0] for parts in places.values()}) == 1:
        places = {name: parts[1:] for name, parts in places.items() if len(parts) > 2}
    return places


def _subjects_come_first(rests: Sequence[tuple[str, ...]], labels: Collection[str]) -> bool | None:
    """As told by the folders' names. None if the inner names recur, as classes do, and nothing else tells."""
    pairs = {(rest[0], next((p for p in rest[1:-1] if not _SESSION.fullmatch(p)), "")) for rest in rests}
    outer, inner = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
    if "" in inner or len(inner) < 2:
        return False
    listed = {label.casefold() for label in labels}

    def like_classes(names: set[str]) -> int:
        is_listed = any(normalise_label(name).casefold() in listed for name in names)
        return 4 * is_listed + any(map(_CLASS.fullmatch, names)) - 2 * all(map(_PERSON.fullmatch, names))

    recur = len(pairs) > len(inner)
    if like_classes(inner) == like_classes(outer):
        return None if recur else False
    return like_classes(inner) > like_classes(outer) and (recur or like_classes(inner) > 0)
