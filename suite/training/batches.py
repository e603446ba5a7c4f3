"""A fold's windows as tensors. Batches are slices of an array, never collated sample by sample."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from eegtune.datasets import DataError
from eegtune.datasets.features import FeatureArray, Scaler, fit_scaler, load_features
from eegtune.datasets.features.base import FeatureShape
from eegtune.datasets.features.cached import chunks
from eegtune.datasets.features.context import MarkovModel, Neighbourhood, Neighbours
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.parts import TEST, UNUSED
from eegtune.datasets.windows import Windows
from eegtune.datasets.windows.views import view_of
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store import estimators
from eegtune.suite.store.checkpoints import StorageError
from eegtune.suite.store.tensors import Arrays, prefixed
from eegtune.suite.training.device_lock import FEATURE_SHARE
from eegtune.suite.training.devices import total_memory

BLOCK_BYTES = 16 << 20  # gathered at once, then sliced into batches
RESIDENT_BYTES = 512 << 20  # features that a worker keeps in memory between trials


@dataclass
class Fold:
    """Positions count along the split's training and validation windows, then their spares; never test."""

    features: FeatureArray | Tensor
    y: Tensor
    train: np.ndarray
    val: np.ndarray
    scaler: Scaler | None = None
    transformer: np.ndarray | None = None  # fitted on `train`, and stored as bytes
    markov: MarkovModel | None = None  # with a context, if the features run over time
    around: dict[int, np.ndarray] | None = None  # for the Markov model: the validation windows' neighbours

    def take(self, positions: np.ndarray) -> tuple[Tensor, Tensor]:
        index = torch.from_numpy(positions).to(self.y.device)
        if isinstance(self.features, Tensor):
            x = self.features.index_select(0, index)
        else:
            x = torch.from_numpy(self.features.take(positions)).to(self.y.device)
        if self.scaler:
            x.sub_(torch.from_numpy(self.scaler.mean).to(x.device))
            x.div_(torch.from_numpy(self.scaler.std).to(x.device))
        return x, self.y[index]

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
        """What a model says of the validation windows, smoothed over their neighbours if it has a context."""
        asked = np.setdiff1d(list(self.around.values()), -1) if self.around else self.val
        outputs = np.concatenate([predict(x) for x, _ in self.batches(asked, pipeline.inference_batch)])
        if not (self.markov and self.around):
            return outputs
        around = {step: np.where(at < 0, -1, np.searchsorted(asked, at)) for step, at in self.around.items()}
        return pipeline.smoothed(self.markov, outputs, around)

    def save(self) -> Arrays:
        """What a predictor needs to prepare its input, and to smooth its output, as this fold does."""
        arrays: Arrays = {}
        if self.scaler:
            arrays |= {"scaler/mean": self.scaler.mean, "scaler/std": self.scaler.std}
        if self.markov:
            arrays |= prefixed(vars(self.markov), "context/")
        if self.transformer is not None:
            arrays |= {"features/skops": self.transformer, "features/shape": np.array(self.sizes)}
        return arrays


def slices(count: int, size: int) -> list[slice]:
    """A last window on its own joins the slice before it, since batch normalisation needs two."""
    starts = list(range(0, max(count - 1, 1), size))
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], count], strict=True)]


class FoldStore:
    """Makes a split's folds for given features, and remembers the latest for the trials that follow."""

    def __init__(
        self,
        windows: Windows,
        splits: list[Split],
        device: torch.device,
        gpu_share: float = 1,
        threads: int = 1,
    ) -> None:
        self.windows = windows
        self.splits = splits
        self.device = device
        self._room = RESIDENT_BYTES
        if device.type != "cpu":
            self._room = int(FEATURE_SHARE * gpu_share * total_memory(device))
        self._threads = threads
        self._latest: OrderedDict[tuple[int, str, Neighbourhood], tuple[list[Fold], int]] = OrderedDict()

    def folds(self, split: int, pipeline: Pipeline) -> list[Fold]:
        key = (split, pipeline.source, pipeline.neighbourhood)
        if key not in self._latest:
            self._latest[key] = self._load(self.splits[split], pipeline)
        self._latest.move_to_end(key)
        while len(self._latest) > 1 and sum(size for _, size in self._latest.values()) > self._room:
            self._latest.popitem(last=False)
        return self._latest[key][0]

    def _load(self, split: Split, pipeline: Pipeline) -> tuple[list[Fold], int]:
        windows, feature, neighbourhood = self.windows, pipeline.feature, pipeline.neighbourhood
        parts = windows.track.parts_of_all(split.parts)
        parts[parts == TEST] = UNUSED
        try:
            view = view_of(windows, pipeline.recipe, parts, pipeline.is_causal)
        except DataError as error:  # no fault of this trial's, so the sweep waits for the files
            raise StorageError(str(error)) from error
        rows = np.flatnonzero((parts if any(neighbourhood.windows) else split.parts) >= 0)
        neighbours = Neighbours(windows.track, parts, rows, neighbourhood)
        y = np.pad(windows.y.astype(np.int64), (0, len(parts) - len(windows)))[rows]
        labels = torch.from_numpy(y).to(self.device)
        shared = (
            None
            if feature.is_fitted
            else self._held(load_features(view, feature, rows, self._threads), neighbours)
        )
        folds, size = [], 0
        for listed, held_out in split.folds:
            own, transformer = windows.in_order(listed), None
            if shared is None:  # each fold has a transformer of its own, which sees its training windows only
                np.random.seed(0)  # for one that draws from NumPy's global generator
                transformer = feature.fit(view.x[own], windows.y[own], view.sfreq)
                some = chunks(len(rows), 8 * math.prod(view.x.shape[1:]))
                values = np.concatenate(
                    [feature.compute_with(transformer, view.x[rows[part]]) for part in some]
                )
            stored, features = shared or self._held(
                FeatureArray(values.shape, values.__getitem__), neighbours
            )
            train, val = neighbours.positions(own), neighbours.positions(held_out)
            scaler = fit_scaler(stored, train) if feature.normalize == "train" else None
            fold = Fold(
                features, labels, train, val, scaler, None if shared else estimators.dump(transformer)
            )
            if any(neighbourhood.depth):
                fold.markov = MarkovModel.fit(
                    windows.track, parts, own, windows.y[own], windows.target.n_outputs
                )
                fold.around = neighbours.around(val)
            folds.append(fold)
            size = min(stored.nbytes, self._room) + (0 if shared else size)
        return folds, size

    def _held(
        self, stored: FeatureArray, neighbours: Neighbours
    ) -> tuple[FeatureArray, FeatureArray | Tensor]:
        """The features with their context, and the same on the device if they fit there."""
        fits = stored.nbytes * (1 + len(neighbours.neighbourhood.spans)) <= self._room
        if not fits and not neighbours.neighbourhood.spans:
            return stored, stored
        values = neighbours.widen(stored.take(np.arange(len(stored))))
        stored = FeatureArray(values.shape, values.__getitem__)
        return stored, torch.from_numpy(values).to(self.device) if fits else stored
