"""What each level of a data set's folders stands for, as `data.folders` says or as their names suggest."""

import re
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from eegtune.datasets.signals.channels import kind_of
from eegtune.datasets.signals.labels import normalise_label

Parts = tuple[str, ...]  # of a path, with the file's name last

# A `group` is a class of people, so namesakes in two groups are two people. In a `condition` they are one.
LEVELS = ("class", "group", "condition", "person", "subject", "session", "channel", "split", "any")
CLASSES, PEOPLE = LEVELS[:3], LEVELS[3:5]
SUBJECT = re.compile(r"(?<![a-z\d])(subject|subj|sub|patient|pat|participant|s|p)[-_ ]?\d+", re.IGNORECASE)
SESSION = re.compile(r"(ses|sess|session|day|visit)[-_ ]?\d+", re.IGNORECASE)
GROUP = re.compile(r"(?i)(healthy|controls?|patients?|cases?|hc|normal)([\W_].*)?")
_NAMED_PERSON = re.compile(
    rf"{SUBJECT.pattern}[a-z]?|(person|user|id|vp|pt|paciente)[-_ ]?\d+", re.IGNORECASE
)
_PERSON = re.compile(rf"{_NAMED_PERSON.pattern}|0\d+|\d{{2,}}", re.IGNORECASE)
_CLASS = re.compile(
    r"rest(ing)?|task|left|right|baseline|relax(ed)?|(eyes[-_ ]?)?(open|closed)|(pre|inter)?ictal|seizure|"
    r"(ab)?normal|healthy|controls?|patients?|(non[-_ ]?)?target|a?wake|a?sleep|alert|drowsy|class[-_ ]?\w+",
    re.IGNORECASE,
)


def stem_of(name: str) -> str:
    return PurePosixPath(name.removesuffix(".gz")).stem


def deep_levels(paths: Collection[Parts]) -> list[str] | None:
    """Where each file is a channel, or the people lie further down than the second level. Otherwise None."""
    depths = set(map(len, paths))
    if len(depths) > 1 or (depth := min(depths, default=0)) < 3:
        return None
    names = [{parts[level] for parts in paths} for level in range(depth - 1)]
    people = [level for level, own in enumerate(names) if all(map(_NAMED_PERSON.fullmatch, own))]
    are_channels = _are_channels(paths)
    if not are_channels and (min(people, default=0) < 2 or all(map(_PERSON.fullmatch, names[1]))):
        return None
    person = people[0] if people else depth - 2
    others = [level for level in range(depth - 1) if level != person]
    label = next((level for level in others if not all(map(SESSION.fullmatch, names[level]))), others[0])
    levels = [{person: "person", label: "class"}.get(level, "session") for level in range(depth - 1)]
    return levels + ["channel"] * are_channels


def _are_channels(paths: Collection[Parts]) -> bool:
    """Whether the folders hold files of the same names, which are those of electrodes, and not P1, P2, P3."""
    folders: dict[Parts, set[str]] = {}
    for parts in paths:
        folders.setdefault(parts[:-1], set()).add(stem_of(parts[-1]))
    stems = set.intersection(*folders.values())
    known = [
        stem for stem in stems if kind_of(stem) == "eeg" or re.fullmatch(r"(?i)ch(an(nel)?)?[ _]?\d+", stem)
    ]
    sites = {re.sub(r"\d", "", stem.lower()) for stem in known if not stem.lower().startswith("eeg")}
    are_varied = len(sites) > 1 or any(site.startswith("ch") for site in sites)
    return are_varied and len(known) > 1 and 2 * len(known) > max(map(len, folders.values()))


def subjects_come_first(paths: Sequence[Parts], labels: Collection[str]) -> bool | None:
    """As told by the folders' names. None if the inner names recur, as classes do, and nothing else tells."""
    pairs = {(path[0], next((p for p in path[1:-1] if not SESSION.fullmatch(p)), "")) for path in paths}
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
