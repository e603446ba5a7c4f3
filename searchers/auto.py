"""The default searcher: offspring of the best trials, screened by a model of the scores."""

import numpy as np
from scipy import special, stats

from eegtune.searchers.history import Trial, values_of
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.space.space import fill
from eegtune.searchers.surrogate.gaussian import Kernel, Posterior, expected_improvement
from eegtune.searchers.surrogate.searcher import (
    MOST_IN_FLIGHT,
    MOST_TRIALS,
    Acquisition,
    SurrogateSearcher,
    standardise,
)


class Auto(SurrogateSearcher):
    def _observations(self, trials: list[Trial]) -> tuple[Array, Array]:
        ranks = stats.rankdata(values_of(trials))
        return self._rows(trials), standardise(special.ndtri((ranks - 0.5) / len(ranks)))

    def _acquisition(self, kernel: Kernel) -> Acquisition:
        x, y = self._observations(self.history.sample(MOST_TRIALS))
        model = Posterior(kernel, x, y)
        best = model.predict(x)[0].max()
        if running := self.history.in_flight(MOST_IN_FLIGHT):
            rows = self._rows(running)
            guesses = np.minimum(model.predict(rows)[0], best)
            model = Posterior(kernel, np.concatenate([x, rows]), np.concatenate([y, guesses]))
        return lambda rows: expected_improvement(*model.predict(rows), best)

    def _candidates(self, rng: np.random.Generator) -> Array:
        leaders = np.array([trial.point for trial in self.history.leaders[:10]])
        a, b = leaders[rng.integers(len(leaders), size=(2, 100))]
        children = fill(np.where(rng.random(a.shape) < 0.5, fill(a, b), fill(b, a)), self.space.defaults)
        return np.concatenate([self._vary(leaders[:5], 150, rng), children, self.space.draw(rng, 50)])
