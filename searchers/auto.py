"""The default searcher: offspring of the best trials, screened by a model of the scores."""

from collections.abc import Callable

import numpy as np
from scipy import special

from eegtune.searchers.history import Trial, values_of
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.space.space import fill
from eegtune.searchers.surrogate.gaussian import Kernel, Posterior, expected_improvement, squared_distances
from eegtune.searchers.surrogate.searcher import (
    MOST_IN_FLIGHT,
    MOST_TRIALS,
    Acquisition,
    SurrogateSearcher,
    standardise,
)

_MARGIN = 0.3  # standard deviations: a smaller gain than this is not worth a trial
_MARGIN_WITH_STOPPING = 1.0
_WIDE_DRAWS = 40


class Auto(SurrogateSearcher):
    """Proposes the candidate with the most expected improvement per epoch that it is expected to cost.

    Early stopping makes a poor trial cheap and a good one dear, so once it is at work the search is wider.
    """

    def _observations(self, trials: list[Trial]) -> tuple[Array, Array]:
        targets = _tame(values_of(trials))
        if _any_stopped(trials):
            # The worse half were stopped almost at once. Their order tells how fast they start, and no more.
            targets = np.maximum(targets, 0)
        return self._rows(trials), standardise(targets)

    def _looks_wide(self) -> bool:
        """Under early stopping, two trials in three are just the most promising of a few random draws."""
        return self.history.next_number % 3 > 0 and _any_stopped(self.history.sample(MOST_TRIALS))

    def _refinements(self) -> int:
        return 0 if self._looks_wide() else super()._refinements()

    def _candidates(self, rng: np.random.Generator) -> Array:
        if self._looks_wide():
            return self.space.draw(rng, _WIDE_DRAWS)
        leaders = np.array([trial.point for trial in self.history.leaders[:10]])
        a, b = leaders[rng.integers(len(leaders), size=(2, 100))]
        children = fill(np.where(rng.random(a.shape) < 0.5, fill(a, b), fill(b, a)), self.space.defaults)
        candidates = [self._vary(leaders[:5], 150, rng), children, self.space.draw(rng, 50)]
        if self.default_first:
            candidates.append(self._vary(self.space.mask(self.space.defaults[None]), 30, rng))
        return np.concatenate(candidates)

    def _acquisition(self, kernel: Kernel) -> Acquisition:
        trials = self.history.sample(MOST_TRIALS)
        x, y = self._observations(trials)
        model = Posterior(kernel, x, y)
        best = model.predict(x)[0].max()  # not the best score, which may be luck
        if running := self.history.in_flight(MOST_IN_FLIGHT):
            # Believing the model about trials in flight removes its doubt there, so it looks elsewhere.
            rows = self._rows(running)
            guesses = np.minimum(model.predict(rows)[0], best)
            model = Posterior(kernel, np.concatenate([x, rows]), np.concatenate([y, guesses]))
        if not _any_stopped(trials):
            return lambda rows: expected_improvement(*model.predict(rows), best + _MARGIN)

        epochs = np.array([max(trial.scores, default=1) for trial in trials])
        cost = _expected_epochs(y, epochs)
        # The spacing that this many trials would have if they were spread evenly.
        spacing = len(trials) ** (-1 / np.mean([np.isfinite(trial.point).sum() for trial in trials]))

        def worth(rows: Array) -> Array:
            mean, deviation = model.predict(rows)
            # A near copy of a trial that ran long would run as long, and tell little.
            overlap = np.exp(-((squared_distances(rows, x) / spacing**2) ** 2)) * epochs / epochs.max()
            gain = expected_improvement(mean, deviation, best + _MARGIN_WITH_STOPPING)
            return gain * (1 - overlap.max(axis=1)) / cost(mean, np.sqrt(deviation**2 + kernel.noise))

        return worth


def _any_stopped(trials: list[Trial]) -> bool:
    return any(trial.state == "stopped" for trial in trials)


def _tame(values: Array) -> Array:
    """The better half on its own scale, and the worse half by rank, as if it were normal.

    How much better the good trials are shows where to go. How badly the bad ones did would drown that.
    """
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    gains = values - np.median(values)
    spread = np.sqrt(np.mean(gains[gains > 0] ** 2)) if (gains > 0).any() else 1.0
    return np.where(gains >= 0, gains / spread, special.ndtri(ranks / len(values)))


def _expected_epochs(targets: Array, epochs: Array) -> Callable[[Array, Array], Array]:
    """The epochs that a trial is likely to run, given that the better ones so far have run longer."""
    targets, epochs = np.sort(targets), np.sort(epochs)
    steps = np.flatnonzero(np.diff(epochs))
    bars, extra = (targets[steps] + targets[steps + 1]) / 2, np.diff(epochs)[steps]
    return lambda mean, deviation: (
        epochs[0] + special.ndtr((mean[:, None] - bars) / deviation[:, None]) @ extra
    )
