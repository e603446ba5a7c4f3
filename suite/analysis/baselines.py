"""The untuned linear model that every winner is compared with."""

import numpy as np

from eegtune.datasets.inspection.linear import Discriminant, plain_features, ridge_predictions
from eegtune.datasets.inspection.spectra import affordable, thinned
from eegtune.datasets.windows.stored import Windows

MOST_WINDOWS = 20_000


def linear_model(windows: Windows, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The outputs of a linear discriminant on band power or, for a value or a rank, of a ridge regression."""
    target, train = windows.target, windows.in_order(train)
    most = affordable(windows.x, MOST_WINDOWS)
    if target.has_background:  # a random sample might hold no event
        some = np.concatenate(
            [thinned(train[windows.y[train] == each], most) for each in range(target.n_outputs)]
        )
    else:
        some = thinned(train, most)

    def features(rows: np.ndarray) -> np.ndarray:
        return plain_features(windows, rows).reshape(len(rows), -1)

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
