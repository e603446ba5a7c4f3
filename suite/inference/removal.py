"""Taking a channel or a frequency band out of windows, to see what a model does without it.

Taking away means putting the same channel or band of another window in its place. That leaves nothing of the
truth in it, and keeps the signal's usual size. Zeros would not do: no model has seen a flat channel, so it
would fail without any of them, needed or not.

It is done after each member's own preprocessing, and also in the neighbours that a context reads.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from eegtune.datasets.inspection.confounds import MAINS
from eegtune.datasets.signals.electrodes import near_the_eyes, scalp_places
from eegtune.datasets.windows import Recipe, Windows
from eegtune.datasets.windows.stored import Rows
from eegtune.suite.inference.member import Member
from eegtune.suite.store.reliance import Kind

# Each reaches up to the next, in Hz.
BANDS = {"delta": 0, "theta": 4, "alpha": 8, "beta": 13, "gamma": 30, "high": 45, "ripple": 80, "fast": 250}
HUM_HZ, HUM_HARMONICS = 2, 3  # the band of the hum reaches so far to each side of so many harmonics
EYES_HZ = 8  # blinks and eye movements lie below this
MOST_GROUPS = 8  # into which channels are divided at once
MOST_KEPT = 256 << 20  # bytes of features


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


def channels_of(recipes: Sequence[Recipe]) -> list[str]:
    return list(dict.fromkeys(name for recipe in recipes for name in recipe.channel_names))


def parts_of(recipes: Sequence[Recipe]) -> Iterator[Part]:
    """All that at least one of these recipes holds, but for single channels."""
    names = channels_of(recipes)
    yield Part("everything", "everything", names)
    if 0 < len(eyes := near_the_eyes(names)) < len(names):
        yield Part("eyes", "slow waves near the eyes", eyes, partial(_is_within, 0, EYES_HZ))
    hertz, top = np.concatenate(list(map(hertz_of, recipes))), max(each.sfreq for each in recipes) / 2
    for (name, low), high in zip(BANDS.items(), [*list(BANDS.values())[1:], np.inf], strict=True):
        if _is_within(low, high, hertz).any():
            yield Part("band", f"{name} {low}–{min(high, top):.4g} Hz", names, partial(_is_within, low, high))
    for mains in MAINS:
        if _is_hum([mains], hertz).any():
            yield Part("mains", f"mains hum, {mains} Hz", names, partial(_is_hum, [mains]))


def channel_part(names: Sequence[str]) -> Part:
    if len(names) == 1:
        return Part("channel", names[0], names)
    return Part("group", f"{names[0]} and {len(names) - 1} more", names)


def divided(names: Sequence[str]) -> list[Part]:
    """A few groups of neighbours on the scalp or, if their places are not known, in the recordings' order."""
    if len(names) <= MOST_GROUPS:
        return [channel_part([name]) for name in names]
    places, groups = scalp_places(list(names)), [list(names)]
    while len(groups) < min(MOST_GROUPS, math.isqrt(len(names))):
        largest = groups.pop(int(np.argmax([*map(len, groups)])))
        if places:
            own = np.array([places.get(name, (0, 0)) for name in largest])
            largest = [largest[at] for at in np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
        groups += [largest[: len(largest) // 2], largest[len(largest) // 2 :]]
    return [channel_part(group) for group in groups]


@dataclass
class Remover:
    """Gives a member's features without a part. `signals` has what each kind of preprocessing reads.

    Where each channel has features of its own, those of a window and of its stand-in are computed once, and
    taking channels away only picks among them.
    """

    signals: dict[str, Rows]
    _kept: dict[tuple[object, bytes], np.ndarray] = field(default_factory=dict)
    _room: int = MOST_KEPT

    def intact(self, member: Member, rows: np.ndarray) -> np.ndarray:
        if (key := (member.input_key, rows.tobytes())) in self._kept:
            return self._kept[key].copy()
        features = member.features(self.signals[member.pipeline.signals][rows])
        if member.pipeline.feature.is_channelwise and features.nbytes <= self._room:
            self._kept[key], self._room = features.copy(), self._room - features.nbytes
        return features

    def without(self, part: Part, stand_ins: np.ndarray, member: Member, rows: np.ndarray) -> np.ndarray:
        recipe, signals = member.pipeline.recipe, self.signals[member.pipeline.signals]
        gone = set(part.channels)
        channels = [index for index, name in enumerate(recipe.channel_names) if name in gone]
        if part.holds is None and member.pipeline.feature.is_channelwise:
            features = self.intact(member, rows)
            features[:, channels] = self.intact(member, stand_ins[rows])[:, channels]
            return features
        own = slice(None) if len(channels) == recipe.n_chans else channels
        x, other = np.array(signals[rows]), signals[stand_ins[rows]][:, own]
        if part.holds is None:
            x[:, own] = other
        else:
            difference = scipy.fft.dct(other - x[:, own], overwrite_x=True)
            difference *= part.holds(hertz_of(recipe))
            x[:, own] += scipy.fft.idct(difference, overwrite_x=True)
        return member.features(x)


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
