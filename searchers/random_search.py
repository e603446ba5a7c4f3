"""Random search, without repeats."""

from collections.abc import Iterator

import numpy as np

from eegtune.searchers.base import Proposal, Searcher


class RandomSearch(Searcher):
    """Proposes nothing, so every trial is drawn as the start-up trials are."""

    def _propose(self, rng: np.random.Generator) -> Iterator[Proposal]:
        return iter(())
