"""The interface of everything that eegtune can be asked to predict."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from eegtune.datasets.targets.registry import metrics_for

if TYPE_CHECKING:
    from torch import Tensor

    from eegtune.datasets.targets.detection import Detection
    from eegtune.datasets.targets.metric import Metric
    from eegtune.datasets.targets.predictions import Predictions

Rule = dict[str, Any]  # plain values, as `Target.choose_rule` gives them


class Windowing(Protocol):
    """What a target needs to know of how the windows were cut and labelled. A `Recipe` has it all."""

    classes: list[str]
    positive: str | None
    edges: list[float]
    detection: Detection | None

    @property
    def window(self) -> float: ...

    @property
    def stride(self) -> float: ...


class Target(ABC):
    """What is predicted. Splits, training, scoring and `predict` ask it, and assume nothing themselves.

    It speaks of two kinds of array, each with one row for each window. The *truth* is what the labels say,
    as `encode` gives it. The *outputs* are what a model says, in `n_outputs` columns. Where an answer
    takes more than that, such as an interval or a threshold, a *rule* is chosen on validation, and adds
    columns to the outputs. So an answer can always be read from the outputs alone.

    A subclass is a frozen dataclass of plain values, and has one line in `registry.TARGETS`.

    Example:
        >>> from eegtune.datasets.targets.classes import Classes
        >>> target = Classes(("alert", "drowsy"))
        >>> target.encode(["drowsy", "alert", "asleep"]).tolist()
        [1, 0, -1]
        >>> target.columns(np.array([[0.2, 0.8]]))["label"].tolist()
        ['drowsy']
    """

    default_metric: ClassVar[str]
    plain_metric: ClassVar[str]  # one that is defined for any one person
    unknown: ClassVar[float]  # the truth of a row that has none
    trivial_title: ClassVar[str]  # what a table calls the model of `trivial`
    trivial_words: ClassVar[str]  # and what a sentence says that it does
    loss_name: ClassVar[str]
    is_numeric: ClassVar[bool] = False  # the truth is a measurement, and a model gives one number
    has_background: ClassVar[bool] = False  # stratum 0 is all the time in which nothing happens
    has_rule: ClassVar[bool] = False
    needs_every_stratum: ClassVar[bool] = True  # to train on
    pools_folds: ClassVar[bool] = True  # they are scored together, since one person's score says little

    @classmethod
    @abstractmethod
    def of(cls, recipe: Windowing) -> Target:
        """That of the windows which this recipe cuts."""

    @property
    def scores_classes(self) -> bool:
        """Whether each window's class is what is scored, so that a confusion matrix shows the errors."""
        return not (self.is_numeric or self.has_background)

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        """Every metric that can score it, by name."""
        return {metric.name: metric for metric in metrics_for(self)}

    def with_metric(self, metric: Metric) -> Target:
        """The same target with one more metric, such as the user's."""
        other = copy.copy(self)
        vars(other)["metrics"] = self.metrics | {metric.name: metric}
        return other

    # The truth

    @abstractmethod
    def encode(self, labels: Iterable[Any]) -> np.ndarray:
        """The truth that these labels stand for, and `unknown` for one that stands for none."""

    @abstractmethod
    def is_known(self, truth: np.ndarray) -> np.ndarray:
        """For each row, whether it has a truth."""

    @abstractmethod
    def strata(self, truth: np.ndarray) -> np.ndarray:
        """The group of each row, from 0. Splits keep these in proportion, and balancing evens them out."""

    @property
    @abstractmethod
    def stratum_names(self) -> list[str]:
        """What to call each of those groups."""

    def counts(self, truth: np.ndarray) -> np.ndarray:
        """How many of these rows each stratum has."""
        return np.bincount(self.strata(truth), minlength=len(self.stratum_names))

    def to_train_on(self, truth: np.ndarray) -> np.ndarray:
        """The positions of those training rows that are worth their time."""
        return np.arange(len(truth))

    # The outputs

    @property
    @abstractmethod
    def n_outputs(self) -> int:
        """How many numbers a model gives for each row."""

    @abstractmethod
    def activate(self, raw: Tensor) -> Tensor:
        """Turn what a network's last layer gives into outputs."""

    @abstractmethod
    def loss(self, predictions: Predictions) -> float:
        """The mean loss, with no weights or smoothing, so that it means the same in every trial."""

    def choose_rule(self, validation: Predictions) -> Rule:
        """From predictions for rows that the model was not trained on."""
        return {}

    def apply_rule(self, predictions: Predictions, rule: Rule) -> np.ndarray:
        """Their outputs, with the columns that the rule adds."""
        return predictions.outputs

    @abstractmethod
    def decide(self, outputs: np.ndarray) -> np.ndarray:
        """The answer for each row, in the form of the truth."""

    @abstractmethod
    def certain(self, truth: np.ndarray) -> np.ndarray:
        """The outputs of a model that is sure of these answers."""

    @abstractmethod
    def trivial(self, training_truth: np.ndarray, rows: int) -> np.ndarray:
        """The outputs, for so many rows, of the best model that ignores the signal."""

    @abstractmethod
    def pool(self, outputs: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, float]:
        """One row of outputs and one truth for the rows of a person or a recording."""

    @abstractmethod
    def columns(self, outputs: np.ndarray) -> dict[str, np.ndarray]:
        """What `predict` writes for these outputs. A row of NaN is one that could not be predicted."""
