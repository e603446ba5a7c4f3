"""Windows as one configuration sees them: with its preprocessing, and aligned within the parts of a split."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.cache import make_key
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.pieces import BATCH_SAMPLES
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Rows, Windows
from eegtune.datasets.windows.track import NOWHERE, Track, runs

_FAINTEST = 1e-9  # of the strongest direction's variance; a fainter one is rounding, as after re-referencing
_OFF_GRID = 1e-6  # the weight of a window that only a label put there


class WindowSet(Protocol):
    """Stored `Windows`, or `NewWindows` to predict on."""

    @property
    def recipe(self) -> Recipe: ...

    @property
    def key(self) -> str: ...

    @property
    def signals(self) -> Rows: ...

    @property
    def track(self) -> Track: ...

    @property
    def owners(self) -> Sequence[tuple[str, str | None]]: ...

    @property
    def starts(self) -> Sequence[float | None]: ...

    @property
    def covariates(self) -> Sequence[tuple[str, ...]]: ...

    def __len__(self) -> int: ...

    def variant(self, recipe: Recipe) -> Self: ...


@dataclass(frozen=True)
class View:
    x: Rows  # with the spares
    sfreq: float
    key: str


def view_of(
    windows: WindowSet, recipe: Recipe, parts_of_all: np.ndarray, causal: bool, memory: Memory | None = None
) -> View:
    """Rows whose part is NOWHERE are never read, and must not be asked for."""
    cut, unit = windows.variant(recipe), recipe.settings.align
    if unit == "none":
        return View(cut.signals, recipe.sfreq, cut.key)
    every = np.arange(len(parts_of_all))
    aligned = Aligned(cut.signals, own_windows(windows, unit, parts_of_all, causal, every, memory))
    dealt = hashlib.sha256(parts_of_all.astype("<i2").tobytes()).hexdigest()
    return View(aligned, recipe.sfreq, "" if memory else make_key(cut.key, unit, causal, dealt))


def own_windows(
    windows: WindowSet,
    unit: str,
    parts_of_all: np.ndarray,
    causal: bool,
    asked: np.ndarray,
    memory: Memory | None = None,
) -> list[OwnWindows]:
    """Each unit, within each part, that holds a row which is `asked` for. Each starts from the `memory`."""
    weights, is_asked = window_weights(windows.track), np.isin(np.arange(len(parts_of_all)), asked)
    if memory and memory.is_frozen:  # no window depends on another
        groups = [np.flatnonzero(is_asked & (parts_of_all != NOWHERE))]
    else:
        groups = unit_groups(windows, unit, parts_of_all, causal)
    return [
        OwnWindows(rows, weights[rows], causal, memory.afresh() if memory else None)
        for rows in groups
        if is_asked[rows].any()
    ]


def aligned_units(windows: WindowSet, unit: str) -> np.ndarray:
    """For each row, the number of its recording, session or subject."""
    if unit == "recording":
        return windows.track.file
    owners = windows.owners
    if unit == "session" and not all(owners[file][1] for file in np.unique(windows.track.file)):
        raise DataError("to adapt to each session, every recording needs a `session` in the manifest")
    names = [owner if unit == "session" else owner[0] for owner in owners]
    number = {name: index for index, name in enumerate(dict.fromkeys(names))}
    return np.array([number[name] for name in names])[windows.track.file]


def unit_groups(windows: WindowSet, unit: str, parts: np.ndarray, causal: bool = False) -> list[np.ndarray]:
    """The rows of each recording, session or subject within each part.

    If `causal`, they are in order of time, and are cut apart where that order is not known.
    """
    track, units = windows.track, aligned_units(windows, unit)
    order = np.lexsort((track.anchor, track.file, parts, units))
    groups = runs(order[parts[order] != NOWHERE], units, parts)
    if causal:
        return [own for rows in groups for own in track.across_files(rows, windows.starts)]
    return groups


def window_weights(track: Track) -> np.ndarray:
    """How much each counts in its unit's mean. The labels must have no say in that."""
    return np.where(track.place % 1 == 0, 1, _OFF_GRID)


def running_notes(windows: WindowSet, unit: str) -> list[str]:
    """What a user must know if the alignment by this unit is causal: where the order of time is unknown."""
    groups = unit_groups(windows, unit, np.zeros(len(windows.track.file), int))
    broken = sum(len(windows.track.across_files(rows, windows.starts)) > 1 for rows in groups)
    key = "data.causal" if windows.recipe.settings.causal else "context.after: 0"
    notes = []
    if broken:
        notes.append(
            f"with {key}, the alignment by {unit} runs on through time. In {broken} of "
            f"{len(groups)} {unit}s the files' start times are missing or overlap, so it starts anew with "
            "each file there"
        )
    if has_unordered_epochs(windows.recipe):
        notes.append(
            f"with {key}, the alignment by {unit} runs down the rows of each epoch array. If they "
            "follow each other in time, set data.ordered: true. If they are sorted by class, how far it has "
            f"settled gives the label away: leave `{key.removesuffix('.after: 0')}` out"
        )
    return notes


def has_unordered_epochs(recipe: Recipe) -> bool:
    """Whether the files are arrays of epochs, whose rows are not said to be in order of time."""
    return bool(recipe.source_epoch_samples) and not recipe.settings.ordered


def has_one_label(windows: Windows, unit: str, rows: np.ndarray) -> bool:
    """Whether most recordings, sessions or subjects do. A background is no label."""
    if windows.target.has_background:
        return False
    pairs = np.unique(np.column_stack([aligned_units(windows, unit)[rows], windows.y[rows]]), axis=0)
    return bool(np.mean(np.unique(pairs[:, 0], return_counts=True)[1] == 1) > 0.5)


class Aligned:
    """Euclidean alignment (He and Wu 2020): each window is whitened by its group's mean covariance.

    If `causal`, that is the running mean: of the window and those before it in its group.
    """

    def __init__(self, x: Rows, groups: list[OwnWindows]) -> None:
        self._x, self.shape = x, x.shape
        self._which = np.full(x.shape[0], x.shape[0])  # into `_whiteners`
        whiteners: list[np.ndarray] = []
        step = max(1, BATCH_SAMPLES // (x.shape[1] * max(x.shape[1:])))
        for whole in groups:
            own = replace(whole, memory=whole.memory or Memory())
            is_running = own.causal and not (whole.memory and whole.memory.is_frozen)
            for part in (own.part(slice(first, first + step)) for first in range(0, len(own.rows), step)):
                means = part.mean("covariance", covariances(x[part.rows]))
                if is_running:
                    self._which[part.rows] = len(whiteners) + np.arange(len(means))
                    whiteners.extend(inverse_root(means).astype(np.float32))
            if not is_running:
                self._which[own.rows] = len(whiteners)
                whiteners.append(inverse_root(means[0]).astype(np.float32))
        self._whiteners = np.array(whiteners)

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self._whiteners[self._which[rows]] @ self._x[rows])


def covariances(x: np.ndarray) -> np.ndarray:
    """Between the rows of each window, about its own mean."""
    centred = x - x.mean(axis=-1, keepdims=True, dtype=float)
    return np.asarray(centred @ centred.swapaxes(-1, -2) / x.shape[-1])


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    """Of symmetric matrices. Directions without signal stay empty."""
    scales, axes = np.linalg.eigh(matrices)
    is_real = scales > _FAINTEST * scales[..., -1:]
    factors = is_real / np.sqrt(np.where(is_real, scales, 1))
    return np.asarray((axes * factors[..., None, :]) @ axes.swapaxes(-1, -2))
