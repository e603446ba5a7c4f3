"""Telling whether two loaders hold the same rows, without knowing what a row means."""

import hashlib
from collections.abc import Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from torch import Tensor
from torch.utils.data import (
    RandomSampler,
    SequentialSampler,
    Subset,
    SubsetRandomSampler,
    WeightedRandomSampler,
)

from eegtune.datasets.findings import Finding
from eegtune.suite.workloads.project.building import PARTS, loaders_in

OF_ALL_ROWS = (SequentialSampler, RandomSampler, WeightedRandomSampler)
SAME_ROWS = (
    "the {first} and the {second} loader hold the same rows. Unless your steps choose among those, the "
    "{second} scores are too high"
)
UNSTEADY = (
    "{data} gave other validation rows when it was built again with the same seed. If it splits at random, "
    "each trial gets another split, and the winner is tested on rows that it was trained on. Give the "
    "generator a seed"
)
SEARCHED = (
    "{keys} changes which rows are validated, so trials are ranked on different data, and may win by having "
    "easier rows"
)


@dataclass(frozen=True)
class LoaderRows:
    """What one loader draws from. Each is None if it cannot be told."""

    size: int | None
    places: str | None  # a digest of the indices, if it takes only a part of a data set
    ends: str | None  # a digest of the first and the last row

    @classmethod
    def of(cls, loader: Any) -> "LoaderRows":
        source, sampler = getattr(loader, "dataset", None), getattr(loader, "sampler", None)
        if isinstance(sampler, SubsetRandomSampler):
            source = Subset(source, sampler.indices)  # type: ignore[arg-type]
        elif not isinstance(sampler, OF_ALL_ROWS) or _has_own_batches(loader):
            return cls(None, None, None)
        if not isinstance(source, Sized):
            return cls(None, None, None)
        ends = None
        with suppress(Exception):  # a data set may work only in a loader's worker
            ends = _digest([source[0], source[len(source) - 1]])  # type: ignore[index]
        return cls(
            len(source), _digest(np.sort(source.indices)) if isinstance(source, Subset) else None, ends
        )


RowsByPart = dict[str, list[LoaderRows]]


def rows_by_part(loaders: Mapping[str, Any]) -> RowsByPart:
    return {part: list(map(LoaderRows.of, loaders_in(given))) for part, given in loaders.items()}


def _has_own_batches(loader: Any) -> bool:
    """With a batch sampler of the user's, the loader's `sampler` is not used."""
    return loader.batch_size is None and loader.batch_sampler is not None


def _digest(value: Any) -> str | None:
    arrays = [hashlib.sha256(each.tobytes()).hexdigest() for each in _arrays(value)]
    return hashlib.sha256(repr(arrays).encode()).hexdigest() if arrays else None


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, Tensor):
        yield value.numpy(force=True)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _arrays(each)


def shared_rows(rows: RowsByPart) -> Iterator[Finding]:
    for first, second in combinations(rows, 2):
        if any(each.ends and each in rows[second] for each in rows[first]):
            yield Finding("shared-rows", SAME_ROWS, {"first": PARTS[first], "second": PARTS[second]})


def validates_elsewhere(first: RowsByPart, second: RowsByPart) -> bool:
    """What the rows hold does not count, since a searched filter or scaling changes that."""
    one, other = ([(each.size, each.places) for each in rows["val"]] for rows in (first, second))
    return one != other
