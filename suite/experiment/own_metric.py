"""Finding the function or the scorer that `search.metric` names."""

import copy
import inspect
import pkgutil
from collections.abc import Callable
from typing import Any

from eegtune.datasets.targets.own_metric import OwnMetric, is_scorer
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.experiment.code.tracebacks import users_traceback
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.objective import Mode


def may_be_own(name: str) -> bool:
    """Whether it is written as a function is, or is a scorer's. R² is eegtune's own, for values only."""
    if ":" in name:
        return True
    from sklearn.metrics import get_scorer_names  # slow to import

    return name != "r2" and name in get_scorer_names()


def scored_by(windows: Windows, metric: OwnMetric) -> Windows:
    """The same windows, whose predictions get this score too."""
    other = copy.copy(windows)
    other.target = windows.target.with_metric(metric)
    return other


def metric_function(name: str) -> Callable[..., Any]:
    """The user's code must be active."""
    if ":" in name:
        return pkgutil.resolve_name(name)
    from sklearn.metrics import get_scorer  # slow to import

    return get_scorer(name)


def own_metric(experiment: Experiment) -> OwnMetric:
    """For a `search.metric` that `may_be_own`."""
    name, document = experiment.search.metric, experiment.document
    try:
        function = metric_function(name)
        inspect.signature(function)
    except Exception as error:
        reason = f"{name} is no function that can be imported.\n{users_traceback(error)}"
        raise document.error(("search", "metric"), reason) from None
    mode: Mode | None = experiment.search.mode
    if is_scorer(function):
        if mode == "min":
            reason = f"{name} is a scikit-learn scorer, and the highest of those is always the best"
            raise document.error(("search", "mode"), reason)
        mode = "max"
    if mode is None:
        raise document.error(("search", "mode"), f"say whether {name} is best at its `min` or `max`")
    return OwnMetric(name, mode, function)
