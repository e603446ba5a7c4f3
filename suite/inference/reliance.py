"""Measuring what a winner relies on, by taking each channel and frequency band out of validation windows.

Taking away means putting the same channel or band of another window in its place. That leaves nothing of the
truth in it, and keeps the signal's usual size. Zeros would not do: no model has seen a flat channel, so it
would fail without any of them, needed or not.

It is done after each member's own preprocessing, and also in the neighbours that a context reads.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy

from eegtune.datasets.inspection.confounds import MAINS
from eegtune.datasets.inspection.spectra import affordable, thinned
from eegtune.datasets.signals.electrodes import near_the_eyes
from eegtune.datasets.splits import Split
from eegtune.datasets.windows import Recipe, Windows
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.suite.inference.ensemble import Ensemble, Member, Signals
from eegtune.suite.store.reliance import Kind, Reliance, Removal

# Each reaches up to the next, in Hz.
BANDS = {"delta": 0, "theta": 4, "alpha": 8, "beta": 13, "gamma": 30, "high": 45, "ripple": 80, "fast": 250}
HUM_HZ, HUM_HARMONICS = 2, 3  # the band of the hum reaches so far to each side of so many harmonics
EYES_HZ = 8  # blinks and eye movements lie below this
MOST_WINDOWS, FEWEST_WINDOWS = 2000, 200  # for all of a run's winners, and for one of them
MOST_DRAWS = 5
OVERLAP = 10  # so many times the windows where events are detected, since those overlap
AROUND = 3  # of an event's lengths, to each side of it


class Part(NamedTuple):
    """What is taken away. It is told by names and hertz, since members may differ in channels and rate."""

    kind: Kind
    name: str
    channels: Sequence[str]
    holds: Callable[[np.ndarray], np.ndarray] | None = None  # which of some frequencies; None takes them all


def hertz_of(recipe: Recipe) -> np.ndarray:
    """The frequencies of a window's cosine transform."""
    return np.arange(recipe.n_times) * recipe.sfreq / (2 * recipe.n_times)


def _is_hum(mains: Sequence[int], hertz: np.ndarray) -> np.ndarray:
    harmonics = np.outer(mains, np.arange(1, HUM_HARMONICS + 1)).reshape(-1, 1)
    return np.asarray(np.abs(hertz - harmonics).min(axis=0) <= HUM_HZ)


def _is_within(low: float, high: float, hertz: np.ndarray) -> np.ndarray:
    return (hertz >= low) & (hertz < high) & ~_is_hum(MAINS, hertz)


def parts_of(recipes: Sequence[Recipe]) -> Iterator[Part]:
    """All that at least one of these recipes holds."""
    names = list(dict.fromkeys(name for recipe in recipes for name in recipe.channel_names))
    yield Part("everything", "everything", names)
    if len(names) > 1:
        yield from (Part("channel", name, [name]) for name in names)
    if 0 < len(eyes := near_the_eyes(names)) < len(names):
        yield Part("eyes", "slow waves near the eyes", eyes, partial(_is_within, 0, EYES_HZ))
    hertz, top = np.concatenate(list(map(hertz_of, recipes))), max(each.sfreq for each in recipes) / 2
    for (name, low), high in zip(BANDS.items(), [*list(BANDS.values())[1:], np.inf], strict=True):
        if _is_within(low, high, hertz).any():
            yield Part("band", f"{name} {low}–{min(high, top):.4g} Hz", names, partial(_is_within, low, high))
    for mains in MAINS:
        if _is_hum([mains], hertz).any():
            yield Part("mains", f"mains hum, {mains} Hz", names, partial(_is_hum, [mains]))


class _Without:
    """Signals in which each row has a part of its stand-in's in place of its own."""

    def __init__(self, x: Rows, recipe: Recipe, part: Part, stand_ins: np.ndarray) -> None:
        self._x, self._stand_ins, self.shape = x, stand_ins, x.shape
        self._channels = np.flatnonzero(np.isin(recipe.channel_names, part.channels))
        self._frequencies = part.holds(hertz_of(recipe)) if part.holds else None

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        x, other = np.array(self._x[rows]), self._x[self._stand_ins[rows]][:, self._channels]
        if self._frequencies is None:
            x[:, self._channels] = other
        else:
            difference = scipy.fft.dct(other - x[:, self._channels])
            x[:, self._channels] += scipy.fft.idct(difference * self._frequencies)
        return x


def stand_ins(windows: Windows, pool: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each window and each spare, a window of `pool` that is drawn whatever its truth.

    It is the same person's, so that the amplitudes fit. People who have only one label draw from each other.
    """
    people, strata = windows.subject[pool], windows.target.strata(windows.y[pool])
    mixed = [person for person in np.unique(people) if len(np.unique(strata[people == person])) > 1]
    owner = np.full(len(windows.files), -1)
    owner[windows.file] = windows.subject
    everyone = np.r_[windows.subject, owner[windows.track.file[len(windows) :]]]
    offered, wanted = (np.where(np.isin(each, mixed), each, -1) for each in (people, everyone))
    drawn = np.full(len(everyone), pool[0])  # stays so only for rows that are never read
    ranks = np.array([setup.rank for setup in windows.setups])
    order = np.argsort(ranks[windows.track.file], kind="stable")
    for group in np.unique(offered):
        own = order[wanted[order] == group]
        drawn[own] = np.resize(rng.permutation(pool[offered == group]), len(own))
    return drawn


@dataclass(frozen=True)
class Probe:
    """One winner on its validation windows. Each fold is scored by the networks that did not train on it."""

    ensemble: Ensemble
    windows: Windows
    split: Split
    metric: str
    winners: int = 1  # that share the effort

    @cached_property
    def _most(self) -> int:
        return max(
            affordable(self.windows.x, MOST_WINDOWS * (OVERLAP if self.windows.target.has_background else 1))
            // self.winners,
            FEWEST_WINDOWS,
        )

    @cached_property
    def rows(self) -> np.ndarray:
        """All validation windows or a sample, in which each fold keeps its strata's proportions."""
        if self.windows.target.has_background:
            return self._around_events()
        share = self._most / np.count_nonzero(self.split.parts > 0)
        strata = self.windows.target.strata(self.windows.y)
        groups = (val[strata[val] == each] for _, val in self.split.folds for each in np.unique(strata[val]))
        return np.sort(
            np.concatenate(
                [thinned(self.windows.in_order(own), int(np.ceil(share * len(own)))) for own in groups]
            )
        )

    def _around_events(self) -> np.ndarray:
        """Unbroken stretches, since single windows make no events."""
        rows = self.windows.in_order(np.flatnonzero(self.split.parts > 0))
        if len(rows) <= self._most:
            return np.sort(rows)
        bounds = np.flatnonzero(np.diff(self.windows.y[rows] > 0, prepend=False, append=False)).reshape(-1, 2)
        count = max(int(self._most / (2 * AROUND + 1) / np.diff(bounds).mean()), 1)
        stretches = (
            rows[max(start - AROUND * (stop - start), 0) : stop + AROUND * (stop - start)]
            for start, stop in bounds[thinned(np.arange(len(bounds)), count)]
        )
        return np.unique(np.concatenate(list(stretches)))

    @cached_property
    def parts(self) -> list[Part]:
        return list(parts_of([member.pipeline.recipe for member in self.ensemble.members]))

    @cached_property
    def _signals(self) -> dict[str, Rows]:
        """Those of all validation parts, for each kind of preprocessing."""
        every = self.windows.track.parts_of_all(self.split.parts)
        every[every <= 0] = NOWHERE
        kinds = {member.pipeline.signals: member for member in self.ensemble.members}
        return {kind: member.view(self.windows, every).x for kind, member in kinds.items()}

    @property
    def draws(self) -> int:
        """Few windows give a noisy score, so they are drawn for more often."""
        return int(np.clip(self._most // len(self.rows), 1, MOST_DRAWS))

    @cached_property
    def intact(self) -> float:
        return self._score(lambda member: self._signals[member.pipeline.signals])

    def measure(self, tick: Callable[[], object] = lambda: None) -> Reliance:
        """`tick` is called after each of the `draws` × `parts` scores."""
        removals: list[Removal] = [
            {"kind": each.kind, "name": each.name, "scores": []} for each in self.parts
        ]
        pool = self.windows.in_order(np.flatnonzero(self.split.parts > 0))
        for draw in range(self.draws):
            drawn = stand_ins(self.windows, pool, np.random.default_rng(draw))
            for part, removal in zip(self.parts, removals, strict=True):
                removal["scores"].append(self._score(partial(self._without, part, drawn)))
                tick()
        return {"metric": self.metric, "windows": len(self.rows), "intact": self.intact, "removals": removals}

    def _without(self, part: Part, drawn: np.ndarray, member: Member) -> Rows:
        return _Without(self._signals[member.pipeline.signals], member.pipeline.recipe, part, drawn)

    def _score(self, signals: Signals) -> float:
        return self.ensemble.validation_scores(self.windows, self.split, self.rows, signals)[self.metric]
