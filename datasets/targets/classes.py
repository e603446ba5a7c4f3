"""The target of a classification: each window is of one of several named classes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eegtune.datasets.signals.labels import ClassMap, normalise_label
from eegtune.datasets.targets.base import Target, Windowing

if TYPE_CHECKING:
    from torch import Tensor

    from eegtune.datasets.targets.predictions import Predictions


@dataclass(frozen=True)
class Classes(Target):
    """The truth is an index into `names`, and the outputs are each class's probability."""

    names: tuple[str, ...]
    positive: str | None = None  # the class that sensitivity and specificity are about

    default_metric, plain_metric = "kappa", "accuracy"
    unknown = -1
    trivial_title, trivial_words = "commonest class", "always answering the commonest class"
    loss_name = "cross-entropy"
    pools_folds = False

    @classmethod
    def of(cls, recipe: Windowing) -> Target:
        return cls(tuple(recipe.classes), recipe.positive)

    def encode(self, labels: Iterable[Any]) -> np.ndarray:
        spellings = ClassMap({name: [name] for name in self.names})
        found = (label if label in self.names else spellings.get(normalise_label(label)) for label in labels)
        return np.array(
            [self.unknown if name is None else self.names.index(name) for name in found], np.int64
        )

    def is_known(self, truth: np.ndarray) -> np.ndarray:
        return truth >= 0

    def strata(self, truth: np.ndarray) -> np.ndarray:
        return truth

    @property
    def stratum_names(self) -> list[str]:
        return list(self.names)

    @property
    def n_outputs(self) -> int:
        return len(self.names)

    def activate(self, raw: Tensor) -> Tensor:
        return raw.softmax(1)

    def loss(self, predictions: Predictions) -> float:
        """The cross-entropy. A probability of zero counts as the least that float32 holds."""
        given = predictions.outputs[np.arange(len(predictions)), predictions.truth]
        return float(-np.log(np.maximum(given, np.finfo(np.float32).tiny), dtype=float).mean())

    def decide(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.argmax(1)

    def certain(self, truth: np.ndarray) -> np.ndarray:
        return np.eye(self.n_outputs, dtype=np.float32)[truth]

    def trivial(self, training_truth: np.ndarray, rows: int) -> np.ndarray:
        """It always answers the commonest class."""
        return self.certain(np.full(rows, self.counts(training_truth).argmax()))

    def pool(self, outputs: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, float]:
        """The mean probabilities. The truth is known only if all the rows agree on it."""
        usable = outputs[~np.isnan(outputs[:, 0])]
        mean = usable.mean(axis=0, dtype=float) if len(usable) else np.full(self.n_outputs, np.nan)
        return mean, truth[0] if (truth == truth[0]).all() else self.unknown

    def columns(self, outputs: np.ndarray) -> dict[str, np.ndarray]:
        labels = np.where(np.isnan(outputs[:, 0]), "", np.array(self.names)[self.decide(outputs)])
        shown = outputs.astype(float).round(8)
        return {"label": labels} | {f"p_{name}": shown[:, index] for index, name in enumerate(self.names)}
