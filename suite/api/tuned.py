"""scikit-learn estimators whose `fit` runs a sweep."""

import os
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from eegtune.datasets.signals.labels import normalise_label
from eegtune.datasets.targets.ordinal import Ordinal
from eegtune.datasets.targets.value import Value
from eegtune.searchers.config import flatten
from eegtune.suite.api.epochs import Epochs
from eegtune.suite.api.preparing import init
from eegtune.suite.api.sweeps import run
from eegtune.suite.cluster.connection import keep_ray
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.document import parse
from eegtune.suite.experiment.merging import merge
from eegtune.suite.experiment.reading import ExperimentLike, read_layers


class _Tuned(BaseEstimator):
    """What the classifier and the regressor share."""

    def __init__(
        self,
        experiment: ExperimentLike | None = None,
        *,
        sfreq: float | None = None,
        settings: Mapping[str, Any] | None = None,
        searcher: Any = None,
        trials: int | None = None,
        budget: int | None = None,
        seed: int | None = None,
        out: str | os.PathLike[str] | None = None,
        address: str | None = None,
        progress: bool = False,
    ) -> None:
        self.experiment = experiment
        self.sfreq = sfreq
        self.settings = settings
        self.searcher = searcher
        self.trials = trials
        self.budget = budget
        self.seed = seed
        self.out = out
        self.address = address
        self.progress = progress

    def _search(self, X: Any, y: Any, groups: Any, fixed: dict[str, Any]) -> None:
        """`fixed` are settings that the kind of estimator implies."""
        written = {} if self.experiment is None else merge(read_layers(self.experiment)).values
        stated = flatten(written) | dict(self.settings or {})
        self._is_ordinal = (target := stated.get("data.target")) == "ordinal"
        if target not in (None, *([fixed["data.target"]] if fixed else ["classes", "ordinal"])):
            raise UserError(
                f"{type(self).__name__} does not go with data.target: {target}. TunedClassifier is for "
                "classes and ranks, TunedRegressor for a value, and `run` for events."
            )
        data = _epochs(X, y, groups, self.sfreq or stated.get("data.sfreq"))
        self._sfreq = data.sfreq
        settings = _split_without_test(data, stated.get("split.by")) | dict(self.settings or {}) | fixed
        experiment = self._starter(data, settings) if self.experiment is None else self.experiment
        keep_ray(self.address)
        with self._run_folder() as out, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the split mixes")  # the caller tests on other data
            done = run(
                experiment,
                out,
                data=data,
                settings=settings,
                searcher=self.searcher,
                trials=self.trials,
                budget=self.budget,
                seed=self.seed,
                progress=self.progress,
            )
            status = done.status()
            self.predictor_, self.trials_ = done.predictor(trust_code=True), done.trials()
        assert status["best"]
        self.best_params_ = status["best"]["config"]
        self.best_score_ = status["best"]["val"][status["metric"]]

    def _starter(self, data: Epochs, settings: dict[str, Any]) -> dict[str, Any]:
        """The experiment that `init` writes for these data."""
        own = {key: value for key, value in settings.items() if key.partition(".")[0] in ("data", "split")}
        return parse(init(data, settings=own, progress=self.progress), "init").values

    def _run_folder(self) -> AbstractContextManager[str]:
        if self.out is None:
            return TemporaryDirectory()
        Path(self.out).mkdir(parents=True, exist_ok=True)
        return nullcontext(mkdtemp(prefix="fit-", dir=self.out))

    def _by_epoch(self, by_window: np.ndarray, epochs: int, prior: np.ndarray) -> np.ndarray:
        """The mean over each epoch's usable windows, or `prior` if it has none."""
        means = np.ma.masked_invalid(by_window.reshape(epochs, -1, len(prior))).mean(axis=1)
        return np.where(np.ma.getmaskarray(means), prior, means.data)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class TunedClassifier(ClassifierMixin, _Tuned):
    """A scikit-learn classifier for epochs of EEG. Fitting it runs a sweep, and keeps the winner.

    All that `fit` is given goes to training and validation. Testing is left to the caller, so inside
    `cross_val_score` or a MOABB evaluation this is nested cross-validation. Its fits share one Ray.

    Args:
        experiment: As in `run`. By default it is the one that `init` writes for the data of each fit.
        sfreq: The rate of arrays in Hz, unless the experiment has `data.sfreq`. MNE Epochs have their own.
        settings, searcher, trials, budget, seed, address, progress: As in `run`.
        out: A folder in which each fit keeps its run. By default runs are deleted.

    Attributes:
        classes_: The labels, in the order of `predict_proba`'s columns.
        best_params_, best_score_: The winner's configuration, and its validation score.
        trials_: The trials, as `Run.trials` gives them.
        predictor_: The winner, as a `Predictor`.

    Example:
        >>> model = suite.TunedClassifier("first.yaml", sfreq=128, trials=20)
        >>> model.fit(X, y, groups=people).predict(X_new)
    """

    def fit(self, X: Any, y: Any, groups: Any = None) -> "TunedClassifier":
        """Search for the best settings, and keep the winner.

        Args:
            X: An array of epochs × channels × times in µV, or MNE Epochs.
            y: A label for each epoch, as text or as a number.
            groups: Whose each epoch is. Validation is then on other people than training, and without it on
                epochs that are drawn at random.

        Returns:
            Itself.

        Raises:
            UserError, SweepFailed: As in `run`.

        Example:
            >>> model = suite.TunedClassifier("first.yaml", sfreq=128, trials=20)
            >>> cross_val_score(model, X, y, groups=people, cv=GroupKFold(), params={"groups": people})
        """
        self.classes_, counts = np.unique(y, return_counts=True)
        self._prior = counts / counts.sum()
        self._search(X, y, groups, {})
        names = [normalise_label(label) for label in self.classes_]
        if set(names) != set(self.predictor_.classes) or len(set(names)) < len(names):
            raise UserError(
                f"the labels are {names}, but the winner's classes are {self.predictor_.classes}. "
                "Merge or drop labels in y, not with data.classes."
            )
        self._columns = [self.predictor_.classes.index(name) for name in names]
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give each class's probability for each epoch.

        Args:
            X: As in `fit`.

        Returns:
            An array of epochs × classes. An epoch that holds several windows gets their mean, and one that is
            flat or holds NaN gets the classes' shares in the training data.

        Example:
            >>> model.predict_proba(X_new)
        """
        check_is_fitted(self, "predictor_")
        by_window = self.predictor_.predict_proba(X, self._sfreq)[:, self._columns]
        found = self._by_epoch(by_window, len(X), self._prior)
        return found / found.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """Give the likeliest label of each epoch or, with `data.target: ordinal`, the median one.

        Args:
            X: As in `fit`.

        Returns:
            An array of labels, of the kind that `fit` was given.

        Example:
            >>> model.predict(X_new)
        """
        probabilities, order = self.predict_proba(X), np.argsort(self._columns)
        if self._is_ordinal:
            return self.classes_[
                order[Ordinal(tuple(self.predictor_.classes)).decide(probabilities[:, order])]
            ]
        return self.classes_[probabilities.argmax(axis=1)]


class TunedRegressor(RegressorMixin, _Tuned):
    """A scikit-learn regressor for epochs of EEG. It is `TunedClassifier` with `data.target: value`.

    Args:
        experiment, sfreq, settings, searcher, trials, budget, seed, out, address, progress: As in
            `TunedClassifier`.

    Attributes:
        best_params_, best_score_, trials_, predictor_: As in `TunedClassifier`.

    Example:
        >>> model = suite.TunedRegressor(sfreq=128, trials=20)
    """

    def fit(self, X: Any, y: Any, groups: Any = None) -> "TunedRegressor":
        """Search for the best settings, and keep the winner.

        Args:
            X, groups: As in `TunedClassifier.fit`.
            y: A number for each epoch. An epoch with NaN is unlabelled.

        Returns:
            Itself.

        Raises:
            UserError, SweepFailed: As in `run`.
        """
        self._search(X, y, groups, {"data.target": "value"})
        self._mean = np.nanmean(Value().encode(np.ravel(y).tolist()), keepdims=True)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Give each epoch's value.

        Args:
            X: As in `fit`.

        Returns:
            An array of numbers. An epoch that holds several windows gets their mean, and one that is flat or
            holds NaN gets the mean of the training data.
        """
        check_is_fitted(self, "predictor_")
        return self._by_epoch(self.predictor_.predict(X, self._sfreq), len(X), self._mean)[:, 0]


def _epochs(x: Any, y: Any, groups: Any, sfreq: float | None) -> Epochs:
    if hasattr(x, "get_data"):
        return replace(Epochs.from_mne(x, groups), y=y)
    if sfreq is None:
        raise UserError("the rate of arrays is needed: give it sfreq.")
    return Epochs(x, y, sfreq, groups)


def _split_without_test(data: Epochs, by: str | None) -> dict[str, Any]:
    """By subject if there are several. Otherwise it is as the experiment says, or by window."""
    if data.subjects is not None and len(np.unique(data.subjects)) > 1:
        by = "subject"
    elif by in (None, "subject"):
        by = "window"
    rest = {"split.test": 0, "split.outer": None, "split.repeats": 1, "split.per_subject": False}
    return {"split.by": by, **rest}
