"""The genetic algorithm as a search for architectures."""

from collections.abc import Iterator

import numpy as np

from eegtune.searchers.genetic import genes
from eegtune.searchers.genetic.ga import Ga
from eegtune.searchers.space.dimension import Array

_FURTHER_MUTATIONS = 12
_FURTHER_RATE = 0.15


class Nas(Ga):
    """Its options let networks grow as well as shrink, and a child that is refused is mutated again.

    Near a limit on parameters many children are too large, and a random network in the place of each
    would undo the search.
    """

    def _mutants(self, child: Array, rate: float, rng: np.random.Generator) -> Iterator[Array]:
        yield from super()._mutants(child, rate, rng)
        for _ in range(_FURTHER_MUTATIONS if self.space.architectures else 0):
            yield genes.mutate(self.space, child, max(rate, _FURTHER_RATE), self.options.mutations, rng)
