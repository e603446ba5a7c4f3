"""The tree of variables that every container becomes, and the paths into it.

A path has dots between names. Cells and structs count from 1, and `*` is each cell or matching name in turn.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, Literal

import numpy as np

from eegtune.datasets.errors import DataError, Unreadable
from eegtune.datasets.files.limits import TEXT_BYTES, VARIABLES, check_depth, check_size
from eegtune.datasets.formats.codes import texts_of
from eegtune.datasets.signals.labels import natural_order

Place = tuple[str | int, ...]  # names, and the numbers of cells
Kind = Literal["numbers", "text", "unread"]
_MOST_LINES = 30


@dataclass(frozen=True)
class Variable:
    """An array or an attribute, whose shape is known before it is loaded."""

    place: Place
    shape: tuple[int, ...]
    kind: Kind
    load: Callable[[], np.ndarray]  # of one that is `unread`, it raises the reason
    block: Callable[[tuple[slice, ...]], np.ndarray] | None = None  # as in `Samples`

    @classmethod
    def of(cls, place: Place, array: np.ndarray) -> "Variable":
        array = array.astype(np.uint8) if array.dtype == bool else array
        if (kind := kind_of_values(array.dtype)) == "unread":
            return cls.unread(place, f"{'.'.join(map(str, place))!r} holds values of type {array.dtype}")
        return cls(place, array.shape, kind, partial(np.asarray, array))

    @classmethod
    def unread(cls, place: Place, reason: str, shape: tuple[int, ...] = ()) -> "Variable":
        def refuse() -> np.ndarray:
            raise Unreadable(reason)

        return cls(place, shape, "unread", refuse)

    @cached_property
    def path(self) -> str:
        return ".".join(map(str, self.place))

    @cached_property
    def name(self) -> str:
        """Its own, or that of the cells that it is one of, in lower case."""
        return next((part.lower() for part in reversed(self.place) if isinstance(part, str)), "")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return max(self.shape, default=1) == self.size

    def column(self, number: int) -> "Variable | None":
        """Of a matrix, counting from 1 along its shorter side."""
        if len(self.shape) != 2 or not 0 < number <= min(self.shape):
            return None
        return Variable.of(self.place, self.load().take(number - 1, int(self.shape[0] >= self.shape[1])))


def kind_of_values(dtype: np.dtype) -> Kind:
    return "numbers" if dtype.kind in "biuf" else "text" if dtype.kind in "US" else "unread"


class Tree:
    def __init__(self, name: str, variables: Iterable[Variable], is_matlab: bool = False) -> None:
        self.name, self.is_matlab = name, is_matlab  # MATLAB counts samples from 1
        self.variables = list(islice(variables, VARIABLES + 1))
        if len(self.variables) > VARIABLES:
            raise DataError(f"{name}: has more than {VARIABLES:,} variables, which is the limit")

    def find(self, path: str) -> list[Variable]:
        """What a path means, in natural order. Outer names, and the `*` for cells, may be left out.

        A number after a matrix is one of its columns, and `|` stands between several paths.
        """
        if path in self.families:
            return self.families[path]
        if "|" in path:
            return [each for one in path.split("|") for each in self.find(one.strip())]
        path = re.sub(r"[/{(]", ".", re.sub(r"[})]", "", path)).strip(".")
        for written in dict.fromkeys([path, re.sub(r"\*\.|\.\*$", "", path)]):
            body = r"(\.\d+)*\.".join(re.escape(part).replace(r"\*", "[^.]*") for part in written.split("."))
            for pattern in (body, f"(?i){body}", rf"(?i).*\.{body}"):
                matches = re.compile(rf"{pattern}(\.\d+)*").fullmatch
                if found := [each for each in self.variables if matches(each.path)]:
                    return in_natural_order(found)
        matrix, _, number = path.rpartition(".")
        if matrix and number.isdecimal():
            return [column for each in self.find(matrix) if (column := each.column(int(number)))]
        return []

    def below(self, place: Place) -> "Tree":
        """What a struct or a group holds, with paths that start there."""
        inside = (each for each in self.variables if each.place[: len(place)] == place)
        return Tree(self.name, (replace(each, place=each.place[len(place) :]) for each in inside))

    def structs(self, *fields: str) -> list[Place]:
        """The places that have all these fields."""
        found: dict[Place, set[str]] = {}
        for each in self.variables:
            for depth, part in enumerate(each.place):
                if part in fields:
                    found.setdefault(each.place[:depth], set()).add(str(part))
        return [place for place, own in found.items() if len(own) == len(fields)]

    def get(self, path: str) -> np.ndarray | None:
        """The values at exactly this path, with one for each struct if it leads through an array of them."""
        return gathered(self._by_names[path]) if path in self._by_names else None

    @cached_property
    def _by_names(self) -> dict[str, list[Variable]]:
        found: dict[str, list[Variable]] = {}
        for each in self.variables:
            found.setdefault(".".join(part for part in each.place if isinstance(part, str)), []).append(each)
        return found

    def vector(self, path: str) -> np.ndarray:
        """Empty if there is none."""
        values = self.get(path)
        return np.zeros(0) if values is None else values.ravel()

    def texts(self, path: str) -> list[str]:
        return texts_of(self.get(path)) or []

    def number(self, path: str) -> float | None:
        values = self.get(path)
        return float(values.flat[0]) if values is not None and values.size else None

    @cached_property
    def families(self) -> dict[str, list[Variable]]:
        """The variables whose paths differ only in numbers, by the path that means them all."""
        groups: dict[str, list[Variable]] = {}
        for each in self.variables:
            groups.setdefault(re.sub(r"\d+", "*", each.path), []).append(each)
        return {_common_path(own): in_natural_order(own) for own in groups.values()}

    def outline(self) -> str:
        """A line for each family, with its shape. Of many, the largest are shown."""
        families = {path: own for path, own in self.families.items() if any(each.size for each in own)}
        shown = set(sorted(families, key=lambda path: -total_size(families[path]))[:_MOST_LINES])
        width = min(max(map(len, shown), default=0), 50)
        lines = [
            f"  {path[:100]:{width}}  {_described(own)}" for path, own in families.items() if path in shown
        ]
        more = len(families) - len(shown)
        return "\n".join(lines + [f"  and {more} smaller variables"] * bool(more)) or "  no variables"


def total_size(variables: Iterable[Variable]) -> int:
    return sum(each.size for each in variables)


def in_natural_order(variables: list[Variable]) -> list[Variable]:
    return sorted(variables, key=lambda each: natural_order(each.path)) if len(variables) > 1 else variables


def gathered(variables: Sequence[Variable]) -> np.ndarray:
    """One variable's values, or those of several end to end. An empty one among single values is a blank."""
    arrays = [each.load() for each in variables]
    if len(arrays) == 1:
        return arrays[0]
    values = _vector(arrays)
    return np.concatenate([array.ravel() for array in arrays if array.size]) if values is None else values


def walk(name: object, place: Place, value: Any) -> Iterator[Variable]:
    """The variables in arrays that are already in memory, within dictionaries, lists and cell arrays."""
    check_depth(name, len(place))
    if isinstance(value, dict):
        for field, inner in value.items():
            if not is_history(field, value):
                yield from walk(name, (*place, str(field)), inner)
    elif not isinstance(value, np.ndarray):
        yield Variable.unread(place, f"{'.'.join(map(str, place))!r} is a {type(value).__name__}")
    elif (fields := value.dtype.names) and not value.dtype.hasobject:  # a table
        yield from walk(name, place, {field: value[field] for field in fields})
    elif fields:
        for numbers, struct in zip(cell_numbers(value.shape), value.flat, strict=True):
            yield from walk(name, (*place, *numbers), {field: struct[field] for field in fields})
    elif value.dtype == object:
        cells = zip(cell_numbers(value.shape, least=1), value.flat, strict=True)
        yield from cell_array(place, [list(walk(name, (*place, *numbers), cell)) for numbers, cell in cells])
    else:
        yield Variable.of(place, value)


def is_history(field: str, fields: Iterable[str]) -> bool:
    """FieldTrip's `cfg` holds that of every earlier step, each within the next."""
    return field == "cfg" and "trial" in fields


def cell_numbers(shape: tuple[int, ...], least: int = 0) -> Iterator[Place]:
    """A number for each axis that is longer than 1."""
    sizes = [size for size in shape if size != 1] or [1] * least
    return (tuple(index + 1 for index in indices) for indices in np.ndindex(*sizes))


def cell_array(place: Place, cells: list[list[Variable]]) -> list[Variable]:
    """From the variables in each cell. Cells of one word or one number each are a vector."""
    inside = [each for cell in cells for each in cell]
    are_single = all(each.size <= 1 and each.kind != "unread" for each in inside)
    if are_single and len(inside) == len(cells) and all(isinstance(each.place[-1], int) for each in inside):
        values = _vector([each.load() for each in inside])
        return [Variable.of(place, np.zeros(0) if values is None else values)]
    return inside


def text_array(texts: Sequence[str]) -> np.ndarray:
    """NumPy pads each text to the length of the longest."""
    check_size("a list of texts", 4 * len(texts) * max(map(len, texts), default=0), TEXT_BYTES // 4)
    return np.array(texts, dtype=str)


def _vector(arrays: list[np.ndarray]) -> np.ndarray | None:
    if any(array.size > 1 for array in arrays):
        return None
    if any(array.dtype.kind in "US" and array.size for array in arrays):
        return text_array(
            [(texts_of(array) or [str(array.item())])[0] if array.size else "" for array in arrays]
        )
    return np.array([array.item() if array.size else np.nan for array in arrays])


def _common_path(variables: list[Variable]) -> str:
    pieces = zip(*(re.split(r"(\d+)", each.path) for each in variables), strict=False)
    return "".join(own[0] if len(set(own)) == 1 else "*" for own in pieces)


def _described(variables: list[Variable]) -> str:
    first = max(variables, key=lambda each: each.size)
    if first.kind == "unread":
        return "cannot be read"
    what = f"{' × '.join(map(str, first.shape)) or 1} {first.kind}"
    if first.size == 1 or (first.kind == "text" and first.size < 1000):
        values = texts_of(first.load()) or [f"{first.load().item():g}"]
        what = f"{what}: " * (first.size > 1) + ", ".join(repr(v[:30])[1:-1] for v in values[:4])
        what += ", …" * (len(values) > 4)
    if len(variables) == 1:
        return what
    is_even = first.size > 1 and all(each.shape == first.shape for each in variables)
    return f"{len(variables)} of them, {'each' if is_even else 'such as'} {what}"
