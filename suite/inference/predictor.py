"""The winner of a run, for use from Python."""

from typing import Any

import numpy as np

from eegtune.datasets import array_windows, from_mne_epochs
from eegtune.suite.inference.ensemble import Ensemble


class Predictor:
    """Labels EEG with the run's own channels, rate, filter and features. It needs no Ray and no data."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble

    @property
    def classes(self) -> list[str]:
        """In the order of `predict_proba`'s columns."""
        return list(self._ensemble.recipe.classes)

    def predict_proba(
        self, x: Any, sfreq: float | None = None, channels: list[str] | None = None
    ) -> np.ndarray:
        """One row for each window of `x`, which is MNE Epochs or an array of epochs × channels × times in µV.

        They are filtered, resampled and cut as the training data were, so an epoch longer than the run's
        window gives several rows. `sfreq` defaults to the training files'. A flat or NaN window gives NaN.
        """
        if hasattr(x, "get_data"):
            epochs = from_mne_epochs(x)
            x, sfreq, channels = epochs.x, epochs.sfreq, epochs.channels
        batch = array_windows(x, sfreq, self._ensemble.recipe, channels)
        return self._ensemble.where_usable(batch.x, batch.usable)

    def predict(self, x: Any, sfreq: float | None = None, channels: list[str] | None = None) -> np.ndarray:
        """The likeliest class of each window, as in `predict_proba`; empty text for a flat or NaN window."""
        return self._ensemble.labels(self.predict_proba(x, sfreq, channels))
