"""Looking for people who are in more than one part, if the batches say whose their rows are."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from eegtune.datasets.findings import Finding
from eegtune.suite.workloads.project.building import PARTS, loaders_in

NAME = re.compile(r"(.*\.)?(subject|participant|patient|person|people)s?_?(ids?|names?)?", re.IGNORECASE)
MOST_SECONDS = 30.0  # for each part, since a loader may be slow or endless
MOST_DEPTH = 3
UNCHECKED = (
    "eegtune does not look inside the batches of data.module, so it cannot check for duplicates, confounds "
    "or unequal classes, or that nothing was fitted on the test data"
)


def fields_of(batch: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each entry by its dotted path of keys, attributes and positions."""
    for key, value in _entries(batch).items() if prefix.count(".") < MOST_DEPTH else ():
        yield f"{prefix}{key}", value
        yield from fields_of(value, f"{prefix}{key}.")


def _entries(batch: Any) -> Mapping[Any, Any]:
    """A batch that is a list of its rows, as some collate functions leave it, has those of all its rows."""
    if not isinstance(batch, list | tuple) or hasattr(batch, "_asdict"):
        return _named_entries(batch)
    rows = list(map(_named_entries, batch))
    if rows and rows[0] and all(row.keys() == rows[0].keys() for row in rows):
        return {key: [row[key] for row in rows] for key in rows[0]}
    return dict(enumerate(batch[:8]))


def _named_entries(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Mapping):
        return value
    return value._asdict() if hasattr(value, "_asdict") else getattr(value, "__dict__", {})


def key_of_people(batch: Any) -> str | None:
    return next((key for key, _ in fields_of(batch) if NAME.fullmatch(key)), None)


@dataclass
class People:
    """Those in each part. Only their names are read from the test loader."""

    key: str
    by_part: dict[str, set[str]] = field(default_factory=dict)
    unfinished: list[str] = field(default_factory=list)  # the parts that were not read to the end

    def read(self, loaders: Mapping[str, Any], check: Callable[[], None]) -> None:
        for part, given in loaders.items():
            found, deadline = self.by_part.setdefault(part, set()), time.monotonic() + MOST_SECONDS
            for batch in (batch for loader in loaders_in(given) for batch in loader):
                check()
                names = dict(fields_of(batch)).get(self.key)
                found.update(_names(names))
                if names is None or time.monotonic() > deadline:
                    self.unfinished.append(PARTS[part])
                    break
            if not found and PARTS[part] not in self.unfinished:
                self.unfinished.append(PARTS[part])

    def shared(self, first: str, second: str) -> list[str]:
        return sorted(self.by_part.get(first, set()) & self.by_part.get(second, set()))

    @property
    def tests_known_people(self) -> bool:
        return bool(self.shared("train", "test") or self.shared("val", "test"))

    def findings(self) -> Iterator[Finding]:
        leaks = [(pair, names) for pair in combinations(self.by_part, 2) if (names := self.shared(*pair))]
        for (first, second), names in leaks:
            wording = (
                "the subjects {names:5} are in both the {first} and the {second} loader, so the {second} "
                "scores are too high for new people"
            )
            yield Finding(
                "shared-people",
                wording,
                {"names": names, "first": PARTS[first], "second": PARTS[second]},
                level="leak",
            )
        if self.unfinished:
            wording = (
                "the check for leakage between people is incomplete: the batches of {parts} lack {key!r}, or "
                "took over {seconds:g} s to read"
            )
            yield Finding(
                "unchecked", wording, {"parts": self.unfinished, "key": self.key, "seconds": MOST_SECONDS}
            )
        elif not leaks:
            counts = ", ".join(f"{len(names)} in {PARTS[part]}" for part, names in self.by_part.items())
            wording = "going by {key!r} in the batches, no person is in two loaders: {counts}"
            yield Finding("people", wording, {"key": self.key, "counts": counts}, level="note")


def _names(value: Any) -> Iterator[str]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        yield from (name for each in value for name in _names(each))
    elif value is not None:
        yield str(value)


def unchecked(has_people: bool) -> Finding:
    advice = ". Nor can it check for leakage between people: put a `subject` in each batch, or set {remedy}"
    return Finding("unchecked", UNCHECKED + advice * (not has_people), remedy="data.people")
