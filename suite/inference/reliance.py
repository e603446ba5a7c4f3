"""Measuring what a run's winners rely on, by taking each channel and frequency band away in turn.

The work is bounded by counting it, never by the clock, so the result is the same on any machine. Where the
channels are too many for that, groups of them are taken away, and those that matter most are divided further.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import fmean
from typing import Any, NamedTuple

from eegtune.datasets.splits import Split
from eegtune.datasets.windows import Windows
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.member import Member
from eegtune.suite.inference.probe import Probe
from eegtune.suite.inference.removal import Part, channel_part, channels_of, divided, parts_of
from eegtune.suite.store.reliance import Reliance, Removal

MOST_WINDOWS = 2000  # for all of a run's winners
OVERLAP = 10  # so many times the windows where events are detected, since those overlap
ENOUGH_WINDOWS, FEWEST_WINDOWS = 200, 64  # for one winner: before channels are grouped, and in any case
LEAST_WORK = 6e8  # samples that may go through features, however short the sweep was: some seconds
MOST_TRIALS = 10  # a sweep adds one pass over the data for each of its trials, up to this
MIXED_AT_ONCE = 64  # channels, beyond which features that mix them cost more for each sample
GROUPED_PARTS = 28  # groups and channels that are taken away, if not every channel is

Scoring = tuple[int, Part | None, int]  # which winner, without what, and in which draw
# Makes a function from the windows, here or in other processes, and gives its result for each item in turn.
Spread = Callable[[Callable[[Windows], Callable[[Any], Any]], list[Any]], Generator[Any, None, None]]


class Probed(NamedTuple):
    ensemble: Ensemble  # as it was before any refit
    split: Split


def _work(member: Member) -> tuple[float, float]:
    """For one window's features: to compute them, and to have them with a channel taken away."""
    pipeline = member.pipeline
    samples = pipeline.recipe.n_chans * pipeline.recipe.n_times
    if pipeline.feature.is_channelwise:
        return samples, pipeline.shape.n_features
    return (whole := samples * max(1, pipeline.recipe.n_chans / MIXED_AT_ONCE)), whole


def _probes(winners: Sequence[Probed], metric: str, most: int, windows: Windows) -> list[Probe]:
    return [Probe(ensemble, windows, split, metric, most) for ensemble, split in winners]


def _scorer(
    winners: Sequence[Probed], metric: str, most: int, windows: Windows
) -> Callable[[Scoring], float]:
    probes = _probes(winners, metric, most, windows)
    return lambda scoring: probes[scoring[0]].score(*scoring[1:])


@dataclass
class RelianceStudy:
    """All winners lose the same groups, so that their falls can be averaged.

    With `only_channels`, every single channel is taken away, and nothing else.
    """

    winners: Sequence[Probed]
    windows: Windows
    metric: str
    trials: int = 1  # that each was chosen from
    only_channels: bool = False

    @cached_property
    def _recipes(self) -> list[list[Any]]:
        return [[member.pipeline.recipe for member in each.ensemble.members] for each in self.winners]

    @cached_property
    def _channels(self) -> list[str]:
        names = channels_of([recipe for own in self._recipes for recipe in own])
        return names if len(names) > 1 else []

    def _affordable(self, channel_parts: int) -> int:
        """The windows for each winner, if so many channels or groups are taken away."""
        ensemble, split = self.winners[0]
        groups = ensemble.of_fold(0, len(split.folds)).by_feature()
        whole, light = map(sum, zip(*(_work(members[0]) for members in groups), strict=True))
        passes = min(self.trials, MOST_TRIALS) * (split.parts >= 0).sum()
        others = 1 + len(list(parts_of(self._recipes[0])))
        budget = max(LEAST_WORK / len(self.winners), passes * whole)
        return int(budget / (others * whole + channel_parts * light))

    @cached_property
    def is_grouped(self) -> bool:
        are_many = len(self._channels) > GROUPED_PARTS and not self.only_channels
        return are_many and self._affordable(len(self._channels)) < ENOUGH_WINDOWS

    @property
    def _channel_parts(self) -> int:
        return GROUPED_PARTS if self.is_grouped else len(self._channels)

    @cached_property
    def _most(self) -> int:
        factor = OVERLAP if self.windows.target.has_background else 1
        wanted = max(factor * MOST_WINDOWS // len(self.winners), ENOUGH_WINDOWS)
        least = ENOUGH_WINDOWS if self.windows.target.has_background else FEWEST_WINDOWS
        return max(min(wanted, self._affordable(self._channel_parts)), least)

    @cached_property
    def probes(self) -> list[Probe]:
        return _probes(self.winners, self.metric, self._most, self.windows)

    def _scorings(self, parts: Callable[[int], list[Part]]) -> list[Scoring]:
        return [
            (at, part, draw)
            for at, probe in enumerate(self.probes)
            for draw in range(probe.draws)
            for part in parts(at)
        ]

    def _of_channels(self, parts: list[Part]) -> list[Scoring]:
        names = [set(channels_of(own)) for own in self._recipes]
        return self._scorings(lambda at: [part for part in parts if names[at] & set(part.channels)])

    def _of_others(self) -> list[Scoring]:
        own = self._scorings(lambda at: [] if self.only_channels else list(parts_of(self._recipes[at])))
        return [(at, None, 0) for at in range(len(self.winners))] + own

    @cached_property
    def passes(self) -> int:
        """How many scores it takes, at most."""
        return len(self._of_others()) + self._channel_parts * sum(probe.draws for probe in self.probes)

    def measure(self, spread: Spread, count: Callable[[int, int], object]) -> list[Reliance]:
        """One for each winner. `count` is told how many of the scores are done."""
        taken = divided(self._channels) if self.is_grouped else [channel_part([n]) for n in self._channels]
        scorings, falls = self._of_others() + self._of_channels(taken), _Falls(self.probes)
        whole = [part for part in taken if part.kind == "group"]
        with closing(spread(partial(_scorer, self.winners, self.metric, self._most), scorings)) as scores:
            for done, score in enumerate(scores, 1):
                falls.add(scorings[done - 1], score)
                count(done, max(self.passes, len(scorings)))
                if done == len(scorings) and whole:
                    whole.remove(weightiest := max(whole, key=falls.of))
                    parts = divided(weightiest.channels)
                    if len(taken) + len(parts) <= GROUPED_PARTS or not any(map(_is_single, taken)):
                        taken, whole = taken + parts, whole + [each for each in parts if each.kind == "group"]
                        scorings += self._of_channels(parts)
        explained = {part.name for part in taken if falls.is_explained(part, taken)}
        return [falls.reliance(at, explained) for at in range(len(self.winners))]


def _is_single(part: Part) -> bool:
    return part.kind == "channel"


class _Falls:
    def __init__(self, probes: Sequence[Probe]) -> None:
        self._probes, self._sign = probes, probes[0].windows.target.metrics[probes[0].metric].sign
        self._intact: dict[int, float] = {}
        self._removals: defaultdict[str, dict[int, Removal]] = defaultdict(dict)  # by name and winner

    def add(self, scoring: Scoring, score: float) -> None:
        at, part, _ = scoring
        if part is None:
            self._intact[at] = score
            return
        removal: Removal = {"kind": part.kind, "name": part.name, "scores": []}
        if part.kind == "group":
            removal["channels"] = list(part.channels)
        self._removals[f"{part.kind} {part.name}"].setdefault(at, removal)["scores"].append(score)

    def of(self, part: Part) -> float:
        own = self._removals[f"{part.kind} {part.name}"].items()
        return self._sign * fmean(self._intact[at] - fmean(removal["scores"]) for at, removal in own)

    def is_explained(self, part: Part, taken: list[Part]) -> bool:
        """Whether some of a group's channels account for half of its fall, so that it tells nothing more."""
        within = (each for each in taken if set(each.channels) < set(part.channels))
        return part.kind == "group" and max(map(self.of, within), default=-math.inf) >= self.of(part) / 2

    def reliance(self, at: int, explained: set[str]) -> Reliance:
        probe, own = self._probes[at], (each[at] for each in self._removals.values() if at in each)
        removals = [each for each in own if not (each["kind"] == "group" and each["name"] in explained)]
        return {
            "metric": probe.metric,
            "windows": len(probe.rows),
            "intact": self._intact[at],
            "removals": removals,
        }
