"""A fold's windows as tensors. Batches are slices of an array, never collated sample by sample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from eegtune.datasets.features import FeatureArray, Scaler
from eegtune.datasets.features.base import FeatureShape
from eegtune.datasets.features.context import MarkovModel
from eegtune.models.gram import KeptGram
from eegtune.models.packing import pack_covariates
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.tensors import Arrays, prefixed
from eegtune.suite.training.covariates import CovariateScaler

BLOCK_BYTES = 16 << 20  # gathered at once, then sliced into batches


@dataclass
class Fold:
    """Positions count along the split's training and validation windows, then their spares; never test."""

    features: FeatureArray | Tensor
    y: Tensor
    train: np.ndarray
    val: np.ndarray
    scaler: Scaler | None = None
    transformer: Arrays | None = None  # what the features learned, as it is stored
    markov: MarkovModel | None = None  # with a context, if the features run over time
    around: dict[int, np.ndarray] | None = None  # for the Markov model: the validation windows' neighbours
    truth_scaler: Scaler | None = None  # what `y` was scaled by, if it is a value
    covariates: Tensor | None = None  # for each position, already scaled
    covariate_scaler: CovariateScaler | None = None
    is_scaled: bool = False  # whether `features` have been through the scaler already
    gram: KeptGram = field(default_factory=KeptGram)
    # Beside `val`, for a blend to smooth over.
    spares: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    # The windows' rows of `val`, and then of `spares`.
    held_out: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def take(
        self, positions: np.ndarray, change: Callable[[Tensor], Tensor] | None = None
    ) -> tuple[Tensor, Tensor]:
        """A model's input and the truth. `change` is done to the scaled features, not the covariates."""
        index = torch.from_numpy(positions).to(self.y.device)
        if isinstance(self.features, Tensor):
            x = self.features.index_select(0, index)
        else:
            x = torch.from_numpy(self.features.take(positions)).to(self.y.device)
        if self.scaler and not self.is_scaled:
            x.sub_(torch.from_numpy(self.scaler.mean).to(x.device))
            x.div_(torch.from_numpy(self.scaler.std).to(x.device))
        x = change(x) if change else x
        return x if self.covariates is None else pack_covariates(x, self.covariates[index]), self.y[index]

    def scale_once(self) -> None:
        """In place of at every epoch. It then has a copy of the features to itself."""
        if self.scaler and isinstance(self.features, Tensor):
            mean, std = (
                torch.from_numpy(each).to(self.y.device) for each in (self.scaler.mean, self.scaler.std)
            )
            self.features, self.is_scaled = (self.features - mean).div_(std), True

    @property
    def training_truth(self) -> np.ndarray:
        return self.y.cpu().numpy()[self.train]

    @property
    def sizes(self) -> FeatureShape:
        """Of one window's features."""
        _, channels, rows, frames = self.features.shape
        return channels, rows, frames

    def blocks(self, positions: np.ndarray, batch_size: int) -> list[np.ndarray]:
        """Runs of whole batches that are small enough to gather at once."""
        batch_bytes = batch_size * 4 * int(np.prod(self.features.shape[1:]))
        return [
            positions[part]
            for part in slices(len(positions), batch_size * max(1, BLOCK_BYTES // batch_bytes))
        ]

    def batches(self, positions: np.ndarray, batch_size: int) -> Iterator[tuple[Tensor, Tensor]]:
        for block in self.blocks(positions, batch_size):
            x, y = self.take(block)
            yield from ((x[part], y[part]) for part in slices(len(y), batch_size))

    def validation_outputs(self, pipeline: Pipeline, predict: Callable[[Tensor], np.ndarray]) -> np.ndarray:
        """What a model says of `val` and then `spares`, smoothed if it has a Markov model."""
        asked = np.setdiff1d(list(self.around.values()), -1) if self.around else np.r_[self.val, self.spares]
        outputs = np.concatenate([predict(x) for x, _ in self.batches(asked, pipeline.inference_batch)])
        outputs = self.truth_scaler.undone(outputs) if self.truth_scaler else outputs
        if not (self.markov and self.around):
            return outputs
        around = {step: np.where(at < 0, -1, np.searchsorted(asked, at)) for step, at in self.around.items()}
        return pipeline.smoothed(self.markov, outputs, around)

    def save(self) -> Arrays:
        """What a predictor needs to prepare its input, and to smooth its output, as this fold does."""
        arrays: Arrays = {}
        if self.scaler:
            arrays |= {"scaler/mean": self.scaler.mean, "scaler/std": self.scaler.std}
        if self.truth_scaler:
            arrays |= prefixed(vars(self.truth_scaler), "truth/")
        if self.covariate_scaler:
            arrays |= prefixed(vars(self.covariate_scaler), "covariates/")
        if self.markov:
            arrays |= prefixed(vars(self.markov), "context/")
        if self.transformer is not None:
            arrays |= prefixed(self.transformer | {"shape": np.array(self.sizes)}, "features/")
        return arrays


def slices(count: int, size: int) -> list[slice]:
    """A last window on its own joins the slice before it, since batch normalisation needs two."""
    starts = list(range(0, max(count - 1, 1), size))
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], count], strict=True)]
