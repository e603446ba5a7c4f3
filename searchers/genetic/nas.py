"""The genetic algorithm as a search for architectures."""

from collections.abc import Iterator

import numpy as np

from eegtune.searchers.base import Proposal
from eegtune.searchers.genetic import genes
from eegtune.searchers.genetic.ga import Ga
from eegtune.searchers.history import ObservedTrial
from eegtune.searchers.options import NasOptions
from eegtune.searchers.space.dimension import Array

_FURTHER_MUTATIONS = 12
_FURTHER_RATE = 0.15
_ATTEMPTS = 40
_NUDGED = 0.3  # the chance for each setting that leaves weights meaningful
_STEP = 0.2  # of a range


class Nas(Ga):
    """Most children are a mutation of one of the best networks, and begin with the weights that still fit.

    Training then adds up along a line of descent (Real et al. 2017), where a fresh child would spend its
    few epochs on getting back to where its parent was. The other children are bred as in `ga`.
    """

    options: NasOptions

    def _reset(self) -> None:
        super()._reset()
        self._kept: dict[int, tuple[float, int]] = {}  # by trial, best first: its merit and its epoch

    @property
    def passes_on_weights(self) -> bool:
        """Only a caller that says which settings keep weights can hand any over."""
        return bool(self.space.architectures and self.options.inherit and self._keeps_weights)

    def finish(self, number: int, state: str) -> None:
        trial = self.history.active(number)
        super().finish(number, state)
        if trial and self.passes_on_weights:
            self._kept.pop(number, None)
            if trial.succeeded and genes.has_architecture(self.space, trial.point):
                self._kept[number] = self._merit(trial), trial.epoch
            ranked = sorted(self._kept.items(), key=lambda kept: -kept[1][0])
            self._kept = dict(ranked[: self.options.keep])

    def needed_checkpoints(self) -> set[tuple[int, int]]:
        in_use = (trial.suggestion.donor for trial in self.history.running.values())
        return {(number, epoch) for number, (_, epoch) in self._kept.items()} | set(filter(None, in_use))

    def _merit(self, trial: ObservedTrial) -> float:
        """Architectures differ by less than one epoch's score varies, so the best epoch would select luck."""
        return trial.steady_value if self.space.architectures else trial.value

    def _propose(self, rng: np.random.Generator) -> Iterator[Proposal]:
        if self._kept and rng.random() < self.options.inherit:
            yield from self._inheriting_children(rng)
        yield from super()._propose(rng)

    def _inheriting_children(self, rng: np.random.Generator) -> Iterator[Proposal]:
        for _ in range(_ATTEMPTS):
            # The better of two draws from a list that is sorted best first.
            number = list(self._kept)[rng.integers(len(self._kept), size=2).min()]
            parent = self.history.trials[number].point
            mutant = genes.mutate(self.space, parent, _FURTHER_RATE, self.options.mutations, rng)
            point = np.where(genes.plain_genes(self.space) & ~np.isnan(parent), parent, mutant)
            for index in np.flatnonzero(self._mild_genes & (rng.random(len(point)) < _NUDGED)).tolist():
                point[index] = genes.nudge(self.space.dimensions[index], point[index], _STEP, rng)
            yield Proposal(point, "inherit", (number,), donor=(number, self._kept[number][1]))

    def _mutants(self, child: Array, rate: float, rng: np.random.Generator) -> Iterator[Array]:
        """Near a limit on size many are refused, and a random network for each would undo the search."""
        yield from super()._mutants(child, rate, rng)
        for _ in range(_FURTHER_MUTATIONS if self.space.architectures else 0):
            yield genes.mutate(self.space, child, max(rate, _FURTHER_RATE), self.options.mutations, rng)
