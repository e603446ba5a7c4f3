"""Which arrays of a tree are the signal and, where that is unclear, the keys that would say so."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegtune.datasets.errors import DataError, listing, refusal
from eegtune.datasets.files.tables import is_subject_heading
from eegtune.datasets.files.times import squash
from eegtune.datasets.formats.codes import may_be_classes
from eegtune.datasets.formats.containers.roles import (
    LABELS,
    NAMES,
    ONSETS,
    RATE,
    SIGNAL,
    TIME,
    Roles,
    are_channels,
)
from eegtune.datasets.formats.containers.tree import Place, Tree, Variable, gathered, total_size
from eegtune.datasets.signals.recording import Hints
from eegtune.datasets.signals.triggers import is_trigger

_OTHER_ORGAN = re.compile(r"(?i)(?<![a-z])(ecg|ekg|[hv]?eog|emg|gsr|eda|ppg)(?![a-z])")
_SMALL_SHARE = 20  # an array that is this many times smaller than another is no signal beside it


def find_signal(tree: Tree, hints: Hints) -> Roles:
    _check_cells(roles := _found(tree, hints))
    return roles


def _found(tree: Tree, hints: Hints) -> Roles:
    if not hints.variable:
        path, rivals = _likeliest(tree, hints, tree.families)
        if rivals is not None:
            raise _unclear(tree, hints, "has no one array that is the signal", path, rivals)
        return Roles(tree, hints, path, _arrays(tree.families.get(path) or tree.find(path)))
    if parts := _arrays(tree.find(hints.variable)):
        return Roles(tree, hints, hints.variable, parts)
    inside = Tree(tree.name, tree.find(f"{hints.variable}.*")).families  # it may name a struct
    path, rivals = _likeliest(tree, hints, inside or tree.families)
    if not inside or rivals is not None:
        raise _unclear(tree, hints, f"has no array {hints.variable!r}", path, ())
    return Roles(tree, hints, path, _arrays(inside.get(path) or tree.find(path)))


def _check_cells(roles: Roles) -> None:
    """No cell is passed over for being unlike the others."""
    own, names = {part.place for part in roles.parts}, _without_cells(roles.parts[0])
    if names != roles.parts[0].place and not re.search(r"[.{(/]\d+\b", roles.hints.variable or ""):
        for each in roles.tree.variables:
            if each.size > 1 and each.place not in own and _without_cells(each) == names:
                raise DataError(f"{roles.tree.name}: {each.path!r} is unlike the rest of {roles.path!r}")


def _arrays(found: list[Variable]) -> list[Variable]:
    """Those of the largest one's kind. A pattern may well match a rate or a list of names too."""
    if not (found := [each for each in found if each.size > 1 or each.kind == "unread"]):
        return []
    largest = max(found, key=lambda each: each.size)
    if largest.kind == "unread":
        largest.load()
    found = [each for each in found if (each.kind, len(each.shape)) == (largest.kind, len(largest.shape))]
    return [each for each in found if not _has_other_role(each)] or found


def _has_other_role(variable: Variable, hints: Hints | None = None) -> bool:
    name = variable.name
    stated = (hints.label_column, hints.onsets, hints.events, hints.people) if hints else ()
    is_stated = any(path and path.lower().rpartition(".")[2] == name for path in stated)
    is_listed = squash(name) in (*LABELS, *RATE, *NAMES, *TIME) or (variable.is_vector and name in ONSETS)
    return is_stated or is_listed or is_subject_heading(name) or (variable.is_vector and is_trigger(name))


def _likeliest(tree: Tree, hints: Hints, families: dict[str, list[Variable]]) -> tuple[str, list[str] | None]:
    """The likeliest path of the signal, and its rivals. They are None if there is no doubt."""
    arrays = {path: [each for each in own if each.size > 1] for path, own in families.items()}
    arrays = {path: own for path, own in arrays.items() if own}
    numbers = {path: own for path, own in arrays.items() if own[0].kind != "text"}
    sizes = {path: total_size(own) for path, own in (numbers or arrays).items()}
    largest = max(sizes.values(), default=0)
    if any("eeg" in path.lower() and size * _SMALL_SHARE >= largest for path, size in sizes.items()):
        sizes = {p: size for p, size in sizes.items() if not _OTHER_ORGAN.search(p)} or sizes
    for name in SIGNAL:
        called = [path for path in sizes if arrays[path][0].name == name]
        if (path := max(called, key=sizes.__getitem__, default="")) and (
            sizes[path] * _SMALL_SHARE >= largest or sizes[path] >= 1000
        ):
            return next(each for each in called if sizes[each] * _SMALL_SHARE >= sizes[path]), None
    large = sorted(
        (p for p, size in sizes.items() if size * _SMALL_SHARE >= largest), key=lambda p: -sizes[p]
    )
    plain = [path for path in large if not _has_other_role(arrays[path][0], hints)]
    plain = plain or [path for path in large if not arrays[path][0].is_vector] or large
    if not plain:
        return "", []
    best = arrays[plain[0]]
    siblings = ".".join(map(str, (*best[0].place[:-1], "*")))
    if are_channels(_arrays(tree.find(siblings))):
        return siblings, None
    are_cells = len({_without_cells(each) for each in best}) == 1
    if len(plain) == 1 and are_cells:
        return plain[0], None
    is_train = next((path for path in plain if "train" in path.lower()), plain[0])
    return is_train, plain[1:]


def _without_cells(variable: Variable) -> Place:
    return tuple(part for part in variable.place if isinstance(part, str))


def _in_any_file(tree: Tree, path: str) -> str:
    """With `*` for what may be a person's number or initials, if that means no more arrays here."""
    own = [each.place for each in _arrays(tree.find(path))]
    for pattern in (r"\d+", r"^[A-Za-z]{2,4}(?=_\w*\*)"):
        wider = re.sub(r"\*+", "*", re.sub(pattern, "*", path))
        path = wider if [each.place for each in tree.find(wider) if each.size > 1] == own else path
    return path


def _label_keys(roles: Roles, rivals: Sequence[str]) -> dict[str, str]:
    """y_train goes with x_train, and train_y with train_x. Without such, like arrays may be a class each."""
    first = roles.parts[0]
    ending = re.sub(r"^[^_]*_|^[xX]", "", first.name)
    for path, found in roles.candidates():
        if (
            ending in found[0].name
            and squash(found[0].name.replace(ending, "").strip("0123456789")) in LABELS
        ):
            return {"label_column": path}
        start = re.split(r"data|eeg|x$", first.name)[0]
        if start and found[0].name.startswith(start) and squash(found[0].name.removeprefix(start)) in LABELS:
            return {"label_column": path}
    alike = [path for path in rivals if _are_alike(roles.tree.families[path][0], first)]
    if not alike or re.search(r"train|test", roles.path, re.IGNORECASE):
        return {}
    twins = [path for path in alike if roles.tree.families[path][0].shape == first.shape]
    if twins and (cues := _shared_cues(roles)):
        return _a_class_each([roles.path, *twins]) | {"onsets": cues}
    return {} if _may_hold_labels(roles) else _a_class_each([roles.path, *alike])


def _a_class_each(paths: list[str]) -> dict[str, str]:
    return dict.fromkeys(("variable", "label_column"), "|".join(sorted(paths)))


def _shared_cues(roles: Roles) -> str | None:
    """The path of a trigger as long as the signal whose one code says when, but not what."""
    for path, (first, *rest) in roles.candidates():
        is_fitting = first.kind == "numbers" and first.is_vector and first.size == max(roles.parts[0].shape)
        if is_fitting and not rest and is_trigger(first.name) and len(np.unique(first.load())) == 2:
            return path
    return None


def _may_hold_labels(roles: Roles) -> bool:
    vectors = (own for _, own in roles.candidates() if own[0].is_vector and own[0].kind != "unread")
    return any(total_size(own) > 3 and may_be_classes(gathered(own)) for own in vectors)


def _are_alike(one: Variable, other: Variable) -> bool:
    is_beside = one.place[:-1] == other.place[:-1] and len(one.shape) == len(other.shape)
    return is_beside and sum(map(int.__ne__, one.shape, other.shape)) <= 1


def _unclear(tree: Tree, hints: Hints, fault: str, path: str, rivals: Sequence[str]) -> DataError:
    keys: dict[str, Any] = {}
    if path and (parts := _arrays(tree.find(path))):
        keys, roles = {"variable": _in_any_file(tree, path)}, Roles(tree, hints, path, parts)
        if not (hints.label_column or hints.has_labels or roles.labels):
            keys |= _label_keys(roles, rivals)
    cause = f"{tree.name}: {fault}; its variables are {listing(tree.families)}. Name one in data.variable"
    return refusal(cause, keys, tree.outline())
