"""A run's winner as an object that labels arrays."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eegtune.datasets import from_mne_epochs
from eegtune.datasets.errors import listing
from eegtune.datasets.layouts.covariates import cells_of, strangers
from eegtune.datasets.signals.labels import ClassMap, normalise_label
from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.headset import for_headset
from eegtune.datasets.windows.new_recording import NewRecording
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.suite.api.epochs import Epochs
from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.inference.cautions import too_little_around, unlike_training
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.live.stream import LiveStream, described
from eegtune.suite.inference.model_file import from_bytes, to_bytes
from eegtune.suite.inference.opening import built

if TYPE_CHECKING:
    import torch

ARRAY = "the array"  # its name, as a person and as a recording


class Predictor:
    """A run's winner, which labels EEG with the run's own channels, rate, filter and features.

    Get one from `load_predictor` or `Run.predictor`. It needs neither Ray nor the training data.

    Example:
        >>> predictor = suite.load_predictor("runs/first")
        >>> predictor.predict(x, sfreq=256)
    """

    def __init__(
        self,
        ensemble: Ensemble,
        order: list[int] | None = None,
        names: Mapping[str, str] | None = None,
        interpolate: bool = False,
    ) -> None:
        self._ensemble, self._headset = ensemble, (dict(names or {}), interpolate)
        self._parts = ensemble, for_headset(ensemble.recipe, *self._headset)
        self._target = ensemble.recipe.target
        self._order = order or list(range(len(ensemble.recipe.classes)))

    @property
    def classes(self) -> list[str]:
        """The classes' names, in the order of `predict_proba`'s columns. A model of a value has none."""
        return [self._ensemble.recipe.classes[index] for index in self._order]

    @property
    def modules(self) -> "list[torch.nn.Module]":
        """The trained networks, whose probabilities it averages. Each takes scaled features, not signals.

        A network of your own is given as it is, without eegtune's wrapper.
        """
        from eegtune.models.custom import UserNetwork  # imports torch

        networks = (member.learner.network for member in self._ensemble.members)
        return [
            each.network if isinstance(each, UserNetwork) else each for each in networks if each is not None
        ]

    @property
    def estimators(self) -> list[Any]:
        """The fitted scikit-learn estimators among its models. Their classes count from 0."""
        from eegtune.suite.training.learners.estimator import EstimatorLearner  # imports torch

        learners = (member.learner for member in self._ensemble.members)
        return [
            each.model.estimator
            for each in learners
            if isinstance(each, EstimatorLearner) and each.network is None
        ]

    @as_user_errors()
    def with_covariates(self, values: Mapping[str, Any]) -> "Predictor":
        """The same predictor for one person, which a model that was trained with `data.covariates` needs.

        Args:
            values: That person's value of each covariate by its name, and None for a blank.

        Raises:
            UserError: These are not the model's covariates.
        """
        covariates = self._ensemble.recipe.covariates
        cells = cells_of(covariates, values)
        for text in strangers(covariates, [cells]):
            warnings.warn(text, stacklevel=3)
        members = [replace(member, cells=cells) for member in self._ensemble.members]
        return Predictor(built(replace(self._ensemble, members=members)), self._order, *self._headset)

    @as_user_errors()
    def predict_proba(
        self, x: Any, sfreq: float | None = None, channels: list[str] | None = None
    ) -> np.ndarray:
        """Give each class's probability for each window.

        The signals are filtered, resampled and cut as the training data were, so an epoch that is longer
        than the run's window gives several rows. A warning says if their scale or spectrum lies far outside
        the training data's. For context and alignment, the array counts as one recording. With
        `data.epoch`, its epochs must cover that span, or state their `tmin`.

        Args:
            x: An array of epochs × channels × times in µV, `Epochs`, or MNE's Raw or Epochs.
            sfreq: An array's rate in Hz, by default that of the training files.
            channels: The names of an array's channels. Without them, they are taken in the model's order.

        Returns:
            An array of windows × classes. The row of a window that is flat, railed or holds NaN is NaN.

        Raises:
            UserError: A channel is missing, the epochs are shorter than a window, or it predicts a value.

        Example:
            >>> predictor.predict_proba(x)[:, predictor.classes.index("drowsy")]
        """
        if self._target.is_numeric:
            raise UserError("this model predicts a value, so it has no probabilities. Use predict_interval.")
        return self._predictions(x, sfreq, channels).outputs[:, self._order]

    @as_user_errors()
    def predict(self, x: Any, sfreq: float | None = None, channels: list[str] | None = None) -> np.ndarray:
        """Give each window's class, step on the scale, or value.

        Args:
            x, sfreq, channels: As in `predict_proba`.

        Returns:
            An array of class names, or of values. A window that is flat or holds NaN gets empty text, or NaN.

        Raises:
            UserError: As in `predict_proba`.

        Example:
            >>> predictor.predict(x[:5])
        """
        found = self._predictions(x, sfreq, channels)
        return found.target.columns(found.outputs)["value" if found.target.is_numeric else "label"]

    @as_user_errors()
    def predict_interval(
        self, x: Any, sfreq: float | None = None, channels: list[str] | None = None
    ) -> np.ndarray:
        """Give the interval in which each window's true value lies nine times in ten.

        Args:
            x, sfreq, channels: As in `predict_proba`.

        Returns:
            An array of windows × 2, with the low end and the high end.

        Raises:
            UserError: As in `predict_proba`, or the model was not trained with `data.target: value`.
        """
        if not self._target.is_numeric:
            raise UserError("only a model that was trained with data.target: value gives an interval.")
        return self._predictions(x, sfreq, channels).outputs[:, 1:].astype(float)

    @as_user_errors()
    def detect(
        self, x: Any, sfreq: float | None = None, channels: list[str] | None = None
    ) -> dict[str, np.ndarray]:
        """Find the events in one unbroken recording.

        Args:
            x: An array of channels × times in µV, or MNE's Raw.
            sfreq, channels: As in `predict_proba`.

        Returns:
            The arrays `onset` and `duration` in seconds, `label`, and each event's highest `probability`.

        Raises:
            UserError: As in `predict_proba`, or the model was not trained with `data.target: events`.
        """
        if not isinstance(target := self._target, Events):
            raise UserError("only a model that was trained with data.target: events detects them.")
        found = target.found(self._predictions(x, sfreq, channels))
        return {name: column for name, column in found.items() if name != "file"}

    @as_user_errors()
    def stream(
        self,
        sfreq: float | None = None,
        channels: list[str] | None = None,
        markers: bool | Sequence[str] = False,
    ) -> LiveStream:
        """Begin to label one person's signal as it arrives. The model must not look ahead: see `data.causal`.

        Args:
            sfreq, channels: As in `predict_proba`.
            markers: True for a window at each event that `push` is told of, and not one every stride. Events
                whose label is in no class get no answer. A list says which labels get one.

        Returns:
            A stream. Its `push(samples, markers=())` takes channels × samples in µV, and returns the windows
            that they complete, each with `onset` and `probabilities` or `value`. Tell its `gap(seconds)` of
            signal that was lost.

        Raises:
            UserError: The model looks past a window's end, or a channel is missing.
        """
        ensemble, recipe = self._parts
        stream = LiveStream(ensemble, recipe, markers, self._order)
        names = [each.name for each in recipe.all_channels] if channels is None else list(map(str, channels))
        stream.connect(described("the stream", names), recipe.source_sfreq if sfreq is None else sfreq)
        return stream

    def _recording(self, x: Any, sfreq: float | None, channels: list[str] | None) -> NewRecording:
        if hasattr(x, "first_samp"):
            if sfreq or channels:
                raise UserError("MNE's Raw states its own rate and channels. To rename some, use `map`.")
            return NewRecording.from_raw(x, self._parts[1])
        tmin = getattr(x, "tmin", None)
        if isinstance(x, Epochs) or hasattr(x, "get_data"):
            epochs = x if isinstance(x, Epochs) else from_mne_epochs(x)
            x, sfreq = epochs.x, epochs.sfreq
            channels = channels if epochs.channels is None else list(epochs.channels)
        recipe, usual = self._ensemble.for_arrays()
        return NewRecording.from_array(x, sfreq, for_headset(recipe, *self._headset), channels, usual, tmin)

    def _predictions(self, x: Any, sfreq: float | None, channels: list[str] | None) -> Predictions:
        ensemble = self._ensemble
        windows = NewWindows(
            [self._recording(x, sfreq, channels)], [(ARRAY, ARRAY)], ensemble.needs_spares, [ARRAY]
        )
        found = ensemble.predict(windows)
        unlike = unlike_training(ensemble, windows, found).get(ARRAY, [])
        for text in [
            *dict.fromkeys(text for _, text in windows.changes),
            *unlike,
            *too_little_around(ensemble, windows),
        ]:
            warnings.warn(f"{ARRAY}: {text}", stacklevel=4)
        return found

    # For scikit-learn's scorers

    @property
    def classes_(self) -> np.ndarray:
        """`classes`, under scikit-learn's name for them."""
        if self.classes != sorted(self.classes):
            warnings.warn(
                "scikit-learn's scores of probabilities are wrong unless the classes are in sorted order, "
                "and these are not. Score `predictor.with_sorted_classes()`.",
                stacklevel=2,
            )
        return np.array(self.classes)

    def with_sorted_classes(self) -> "Predictor":
        """The same predictor, with its classes and its columns in the order that scikit-learn expects."""
        return Predictor(self._ensemble, np.argsort(self._ensemble.recipe.classes).tolist(), *self._headset)

    def fit(self, x: Any = None, y: Any = None) -> "Predictor":
        """Refused, since it is trained already. `TunedClassifier` is the estimator that can be fitted."""
        raise UserError("a Predictor is trained already. To tune and fit on new data, use TunedClassifier.")

    def score(self, x: Any, y: Any) -> float:
        """Give the share of the windows that get these labels or, for a value, R².

        Args:
            x: As in `predict_proba`.
            y: For each window its class's name, or its label as the training data spell it. `1`, `1.0`, `"1"`
                and `True` are one label.

        Returns:
            The accuracy, where a window that is flat or holds NaN counts as wrong. R² leaves those out.

        Raises:
            UserError: A label is in no class, or there is not one for each window.

        Example:
            >>> predictor.score(x, y)
        """
        read = self._target.encode if self._target.is_numeric else self._classes_of
        truth, found = read(np.ravel(y).tolist()), self.predict(x)
        if len(truth) != len(found):
            raise UserError(f"y has {len(truth):,} labels, but x gives {len(found):,} windows.")
        if self._target.is_numeric:
            return Predictions.of(self._target, found[:, None], truth).labelled().scores().get("r2", np.nan)
        return float(np.mean(found == truth))

    def _classes_of(self, y: list[Any]) -> np.ndarray:
        """All are read as names or all as labels, since `1` may name one class and be a label of another."""
        labels = [normalise_label(label) for label in y]
        names = {name: [name] for name in self.classes}
        readings = [
            {label: classes.get(label) for label in labels}
            for classes in map(ClassMap, (names, self._parts[1].settings.classes or names))
        ]
        unknown = [[label for label, name in reading.items() if not name] for reading in readings]
        if all(unknown):
            fewest = min(unknown, key=len)
            raise UserError(
                f"y has the label {listing(fewest)}, which is in none of the classes "
                f"{listing(self.classes)}. Leave those windows out, or rename the label."
            )
        reading = readings[unknown.index([])]
        return np.array([reading[label] for label in labels])

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, RegressorTags, Tags, TargetTags  # slow to import

        if self._target.is_numeric:
            return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())
        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (to_bytes(self._ensemble), self._order, *self._headset)


def _unpickled(content: bytes, order: list[int], *headset: Any) -> Predictor:
    """Whoever loads a pickle has already trusted it to run any code."""
    return Predictor(built(from_bytes(content, "the pickle", trust_code=True)), order, *headset)
