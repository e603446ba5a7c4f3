"""scikit-optimize's Gaussian process with expected improvement."""

import numpy as np
from skopt.acquisition import gaussian_ei
from skopt.learning import GaussianProcessRegressor
from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern

from eegtune.searchers.history import ObservedTrial, values_of
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.surrogate.gaussian import Kernel, fit_kernel, last_refit
from eegtune.searchers.surrogate.searcher import (
    MOST_IN_FLIGHT,
    MOST_TRIALS,
    Acquisition,
    SurrogateSearcher,
)

_MOST_TRIALS_FOR_KERNEL = 150
_REFIT_GROWTH = 1.1


class SkoptGp(SurrogateSearcher):
    """skopt's regressor, Matérn kernel and acquisition function, without its `Optimizer`.

    That refits the kernel three times for every result and scores 10,000 points for every suggestion.
    """

    def _reset(self) -> None:
        super()._reset()
        self._fitted: tuple[ObservedTrial, Kernel] | None = None  # with its latest report

    def _kernel(self) -> Kernel:
        size = last_refit(len(self.history.reports), _REFIT_GROWTH)
        latest = self.history.reports[size - 1]  # another one, if a failure has been taken back
        if self._fitted is None or self._fitted[0] is not latest:
            trials = self.history.as_of(size)
            older = sorted(trials[: -_MOST_TRIALS_FOR_KERNEL * 2 // 3], key=lambda trial: -trial.value)
            trials = older[: _MOST_TRIALS_FOR_KERNEL // 3] + trials[-_MOST_TRIALS_FOR_KERNEL * 2 // 3 :]
            self._fitted = latest, fit_kernel(*self._observations(trials), self._features.owners)
        return self._fitted[1]

    def _observations(self, trials: list[ObservedTrial]) -> tuple[Array, Array]:
        """Rows of features for finished trials, and their standardised scores."""
        # One very bad score would flatten all the differences that matter, so scores stop at Tukey's fence.
        values = values_of(trials)
        lower, upper = np.quantile(values, [0.25, 0.75])
        if upper > lower:
            values = np.maximum(values, lower - 1.5 * (upper - lower))
        return self._rows(trials), (values - values.mean()) / (values.std() or 1.0)

    def _acquisition(self) -> Acquisition:
        kernel = self._kernel()
        x, y = self._observations(self.history.sample(MOST_TRIALS))
        if running := self.history.in_flight(MOST_IN_FLIGHT):
            # A constant liar: trials in flight are taken to be average.
            x, y = np.concatenate([x, self._rows(running)]), np.concatenate([y, np.zeros(len(running))])
        matern = ConstantKernel(kernel.signal) * Matern(kernel.scales, nu=2.5)
        model = GaussianProcessRegressor(matern, alpha=kernel.noise, optimizer=None, random_state=0).fit(
            x, -y
        )
        return lambda rows: gaussian_ei(rows, model, y_opt=-y.max())

    def _candidates(self, rng: np.random.Generator) -> Array:
        leaders = np.array([trial.point for trial in self.history.leaders[:5]])
        return np.concatenate([self.space.draw(rng, 150), self._vary(leaders, 100, rng)])
