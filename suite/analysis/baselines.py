"""The untuned linear models that every winner is compared with."""

from collections.abc import Callable

import numpy as np

from eegtune.datasets.inspection.linear import Discriminant, plain_features, ridge_predictions
from eegtune.datasets.inspection.spectra import affordable, thinned
from eegtune.datasets.layouts.covariates import encode
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.training.covariates import CovariateScaler

MOST_WINDOWS = 20_000


def linear_models(windows: Windows, train: np.ndarray, test: np.ndarray) -> dict[str, np.ndarray]:
    """The outputs of one on band power and, if there are covariates, of one on those alone."""
    found = {"linear": linear_model(windows, train, test)}
    if covariates := windows.recipe.covariates:
        numbers = encode(covariates, windows.covariates)
        scaled = CovariateScaler.fit(numbers[windows.file[train]])(numbers).astype(float)
        found["covariates"] = linear_model(windows, train, test, lambda rows: scaled[windows.file[rows]])
    return found


def linear_model(
    windows: Windows,
    train: np.ndarray,
    test: np.ndarray,
    inputs: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """A linear discriminant or, for a value or a rank, a ridge regression. `inputs` gives rows' features."""
    target, train = windows.target, windows.in_order(train)
    most = affordable(windows.signals, MOST_WINDOWS)
    if target.has_background:  # a random sample might hold no event
        some = np.concatenate(
            [thinned(train[windows.y[train] == each], most) for each in range(target.n_outputs)]
        )
    else:
        some = thinned(train, most)

    def features(rows: np.ndarray) -> np.ndarray:
        return inputs(rows) if inputs else plain_features(windows, rows).reshape(len(rows), -1)

    if windows.recipe.settings.target in ("value", "ordinal"):
        numbers = ridge_predictions(features(some), windows.y[some], features(test))
        return target.certain(numbers if target.is_numeric else np.rint(numbers).astype(int))
    model = Discriminant.fit(features(some), windows.y[some], target.n_outputs)
    found = windows.predictions(test, model.probabilities(features(test)).astype(np.float32))
    if not target.has_rule:
        return found.outputs
    return found.decided(
        target.choose_rule(windows.predictions(train, model.probabilities(features(train))))
    ).outputs
