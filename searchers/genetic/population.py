"""Population-based training (Jaderberg et al. 2017): where a population's members come from.

`schedulers/exchanges.py` says when they train, and which are replaced.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eegtune.searchers.base import Proposal
from eegtune.searchers.config import Config, changed_keys
from eegtune.searchers.genetic import genes
from eegtune.searchers.genetic.ga import Ga
from eegtune.searchers.genetic.sizing import Timetable, interval_of
from eegtune.searchers.history import ObservedTrial, Suggestion
from eegtune.searchers.options import PbtOptions
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.space.space import fill

_ATTEMPTS = 16
_CROSSED = 0.25  # the chance for each setting to come from a second parent
_NUDGED = 0.7  # the chance for each setting
_STEP = 0.2  # of a range
_CHILD_STREAM = 3


class Wave(NamedTuple):
    """One population, from its first epoch to its last. Each of its trials has this in its memo."""

    first: int  # the number of its first trial
    members: int
    founders: int  # the trials that begin at epoch 1


def wave_of(trial: ObservedTrial) -> Wave | None:
    return Wave(*trial.memo["wave"]) if "wave" in trial.memo else None


class Population(Ga):
    """A member is a trial. Its replacement is a new one, which goes on from a better member's checkpoint.

    If the search lasts longer than one population, the founders of the next are bred as in `ga`.
    """

    needs_weights = True
    options: PbtOptions

    def _reset(self) -> None:
        super()._reset()
        self.timetable = Timetable(self.max_epochs, interval_of(self.options, self.max_epochs))
        self.waves: dict[Wave, list[ObservedTrial]] = {}
        self._founding: Wave | None = None

    @property
    def is_informed(self) -> bool:
        """A first population is drawn at random: the scores of one stretch favour only quick starters."""
        return super().is_informed and self._founding is not None and self._founding.first > 0

    def suggest(self, trial_id: str) -> Any:
        raise ValueError("pbt's `interval` pauses trials, which only eegtune's own runs do. Leave it out")

    def adopt(self, suggestion: Suggestion) -> None:
        super().adopt(suggestion)
        trial = self.history.trials[suggestion.number]
        if wave := wave_of(trial):
            self.waves.setdefault(wave, []).append(trial)

    def needed_checkpoints(self) -> set[tuple[int, int]]:
        """Parents are paused, and so hold their own. Only the default trains on ahead of the others."""
        needed = {t.suggestion.inherit for t in self.history.running.values() if t.suggestion.inherit}
        for wave, trials in list(self.waves.items())[:1]:
            behind = [t.epoch for t in trials[1:] if self.is_live(t)] + [0] * (len(trials) < wave.founders)
            if trials[0].suggestion.origin == "default" and behind:
                needed |= {(wave.first, epoch) for epoch in self.timetable.exchanges if epoch >= min(behind)}
        return needed

    def is_live(self, trial: ObservedTrial) -> bool:
        return trial.number in self.history.paused or self.history.active(trial.number) is not None

    def new_wave(self, trials: float, epochs: float) -> Wave:
        """The largest that so many trials and epochs afford. Each pipeline is tried, whatever that costs."""
        members, founders = self.timetable.size(self.options.population, self.startup, trials, epochs)
        looks = 0 if self.waves or not self.default_first else len(self.space.pipeline_defaults())
        return Wave(self.history.next_number, members, max(founders, looks))

    def founder(self, wave: Wave) -> Suggestion | None:
        self._founding = wave
        return self.ask()

    def _suggest(self, config: Config, proposal: Proposal) -> Suggestion:
        memo = {"wave": list(self._founding)} if self._founding else {}
        return super()._suggest(config, replace(proposal, memo=memo | (proposal.memo or {}) or None))

    def child(self, wave: Wave, epoch: int, best: Sequence[ObservedTrial]) -> Suggestion | None:
        """A changed copy of one of the `best` members, if one of them has a setting that can change."""
        rng = self._rng(self.history.next_number, _CHILD_STREAM)
        for proposal in self._copies(epoch, best, rng) if best else ():
            config = self.space.decode(proposal.point)
            parent = self.history.trials[proposal.parents[0]]
            # With equal weights and equal settings, two members would be one training.
            kin = [parent, *(t for t in self.waves[wave] if t.suggestion.inherit == proposal.inherit)]
            is_new = all(changed_keys(each.suggestion.config, config) for each in kin)
            if is_new and self._differ_mildly(parent.suggestion.config, config) and self._is_allowed(config):
                return self._suggest(config, replace(proposal, memo={"wave": list(wave)}))
        return None

    @cached_property
    def moving_genes(self) -> genes.Mask:
        """Amounts that leave weights meaningful. A rate that suits one optimiser would wreck another."""
        return self._mild_genes & np.array([d.ordered for d in self.space.dimensions], dtype=bool)

    def _copies(
        self, epoch: int, best: Sequence[ObservedTrial], rng: np.random.Generator
    ) -> Iterator[Proposal]:
        for _ in range(_ATTEMPTS):
            parent, mate = (best[index] for index in sorted(rng.integers(len(best), size=2)))
            moving = self.moving_genes & ~np.isnan(parent.point)
            crossed = moving & ~np.isnan(mate.point) & (rng.random(len(moving)) < _CROSSED)
            point: Array = fill(np.where(crossed, mate.point, parent.point), self.space.defaults)
            for index in np.flatnonzero(moving & (rng.random(len(moving)) < _NUDGED)).tolist():
                point[index] = genes.nudge(self.space.dimensions[index], point[index], _STEP, rng)
            mates = [mate.number] if mate is not parent and crossed.any() else []
            yield Proposal(point, "inherit", (parent.number, *mates), (parent.number, epoch))
