"""The genetic algorithm with inheritance of weights, at the scheduler's rungs: `pbt` without `interval`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eegtune.searchers.asha import Asha
from eegtune.searchers.base import Proposal
from eegtune.searchers.genetic import genes
from eegtune.searchers.genetic.ga import Ga
from eegtune.searchers.history import ObservedTrial
from eegtune.searchers.options import PbtOptions
from eegtune.searchers.space import Config
from eegtune.searchers.space.space import fill

_ATTEMPTS = 8
_STEP = 0.2  # of a range


class Pbt(Ga):
    """A child that differs from a parent only in settings that keep weights goes on from its checkpoint.

    The checkpoints on offer are the best `keep` at each rung. One that has lost its place never returns.
    They are ranked by their last few scores, since the best single one is mostly the luckiest.
    """

    needs_weights = True
    options: PbtOptions

    def _reset(self) -> None:
        super()._reset()
        rungs = self.rungs or Asha().rungs(self.max_epochs)
        self._kept: dict[int, list[ObservedTrial]] = {rung: [] for rung in rungs if rung < self.max_epochs}

    def observe(self, number: int, epoch: int, score: float) -> None:
        super().observe(number, epoch, score)
        trial = self.history.active(number)
        if trial and epoch in self._kept and math.isfinite(score):
            rivals = {trial, *self._kept[epoch]}
            ranked = sorted(rivals, key=lambda rival: (-rival.level(epoch), rival.number))
            self._kept[epoch] = ranked[: self.options.keep]

    def finish(self, number: int, state: str) -> None:
        super().finish(number, state)
        trial = self.history.trials.get(number)
        if trial and not trial.succeeded:
            self._kept = {rung: [t for t in kept if t is not trial] for rung, kept in self._kept.items()}

    def needed_checkpoints(self) -> set[tuple[int, int]]:
        on_offer = {(trial.number, rung) for rung, kept in self._kept.items() for trial in kept}
        in_use = (trial.suggestion.inherit for trial in self.history.running.values())
        return on_offer | {checkpoint for checkpoint in in_use if checkpoint}

    def _merit(self, trial: ObservedTrial) -> float:
        return trial.steady_value

    def _propose(self, rng: np.random.Generator) -> Iterator[Proposal]:
        if rng.random() < self.options.exploit:
            yield from self._inheriting_children(rng)
        for proposal in super()._propose(rng):
            yield self._with_inheritance(proposal)

    def _inheriting_children(self, rng: np.random.Generator) -> Iterator[Proposal]:
        """Copies of a trial that did well at a rung, with only settings that keep its weights changed."""
        rungs = [rung for rung, kept in self._kept.items() if kept]
        for _ in range(_ATTEMPTS if rungs else 0):
            # A child saves the epochs that it inherits, so an early checkpoint is hardly worth having.
            rung = int(rng.choice(rungs, p=np.divide(rungs, sum(rungs))))
            # The better of two draws from a list that is sorted best first.
            parent = self._kept[rung][rng.integers(len(self._kept[rung]), size=2).min()]
            mild = np.flatnonzero(self._mild_genes & ~np.isnan(parent.point))
            if not len(mild):
                continue
            point = fill(parent.point, self.space.defaults)
            for index in rng.permutation(mild)[: 1 + rng.binomial(len(mild) - 1, 0.3)].tolist():
                point[index] = genes.nudge(self.space.dimensions[index], point[index], _STEP, rng)
            if self._can_inherit(self.space.decode(point), parent, rung):
                yield Proposal(point, "inherit", (parent.number,), (parent.number, rung))

    def _with_inheritance(self, proposal: Proposal) -> Proposal:
        """The same child, starting from the latest checkpoint on offer that a parent can give it."""
        for rung in sorted(self._kept, reverse=True):
            for parent in self._kept[rung]:
                if parent.number in proposal.parents and self._can_inherit(
                    self.space.decode(proposal.point), parent, rung
                ):
                    return replace(proposal, inherit=(parent.number, rung))
        return proposal

    def _can_inherit(self, child: Config, parent: ObservedTrial, rung: int) -> bool:
        epochs = next((value for key, value in child.items() if key.endswith("train.epochs")), math.inf)
        return rung < epochs and self._differ_mildly(parent.suggestion.config, child)
