"""scikit-optimize's own `Optimizer`, with a Gaussian process and expected improvement."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from skopt import Optimizer
from skopt.space import Categorical, Integer, Real
from skopt.utils import cook_estimator

from eegtune.searchers.base import Proposal, Searcher, neighbours
from eegtune.searchers.external import Parameter, parameters_of
from eegtune.searchers.history import values_of


class StockSkopt(Searcher):
    """Each suggestion is that of a new `Optimizer` with the arm's seed, told of all finished trials.

    Trials in flight are told as the best so far, which is skopt's own default for asking in parallel.
    """

    def _propose(self, rng: np.random.Generator) -> Iterator[Proposal]:
        parameters = parameters_of(self.space)
        varied = [index for index, each in enumerate(parameters) if each.dimension.count > 1]
        if not varied:
            return
        trials = [*self.history.finished, *self.history.running.values()]
        losses = (-values_of(self.history.finished)).tolist()
        points = (np.where(np.isnan(trial.point), self.space.defaults, trial.point) for trial in trials)
        with warnings.catch_warnings(action="ignore"):
            dimensions = [_dimension(parameters[index]) for index in varied]
            # As `Optimizer` builds its "GP", but without `n_jobs`, which fails from scikit-learn 1.10 on.
            state = np.random.RandomState(self.seed % 2**32)
            gp = cook_estimator("GP", dimensions, random_state=state.randint(0, np.iinfo(np.int32).max))
            optimizer = Optimizer(
                dimensions,
                gp,
                n_initial_points=min(self.startup, len(trials)),
                acq_func="EI",
                random_state=state,
            )
            known = [[parameters[index].value(point[index]) for index in varied] for point in points]
            optimizer.tell(known, losses + [min(losses)] * len(self.history.running))
            suggested = optimizer.ask()
        point = self.space.defaults.copy()
        point[varied] = [
            parameters[index].number(value) for index, value in zip(varied, suggested, strict=True)
        ]
        yield Proposal(point, "model")
        yield from (Proposal(near, "neighbour") for near in neighbours(self.space, point, rng))


def _dimension(parameter: Parameter) -> Any:
    dimension = parameter.dimension
    if parameter.options is not None:
        return Categorical(parameter.options)
    kind = Integer if dimension.integer else Real
    return kind(
        parameter.value(dimension.low),
        parameter.value(dimension.high),
        "log-uniform" if dimension.log else "uniform",
    )
