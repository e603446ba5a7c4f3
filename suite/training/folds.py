"""Making a split's folds for given features."""

import math
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eegtune.datasets import DataError
from eegtune.datasets.features import FeatureArray, Scaler, fit_scaler
from eegtune.datasets.features.cached import chunks, features_of
from eegtune.datasets.features.context import MarkovModel
from eegtune.datasets.features.shared import SharedInputs, learned_once
from eegtune.datasets.features.surroundings import Surroundings
from eegtune.datasets.inspection.spectra import thinned
from eegtune.datasets.layouts.covariates import encode
from eegtune.datasets.splits import Split
from eegtune.datasets.targets.value import Value
from eegtune.datasets.windows import Windows
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import distinct
from eegtune.datasets.windows.views import View, view_of
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import StorageError
from eegtune.suite.store.estimators import dump_transformer
from eegtune.suite.training.batches import Fold
from eegtune.suite.training.covariates import CovariateScaler
from eegtune.suite.training.device_lock import FEATURE_SHARE
from eegtune.suite.training.devices import total_memory
from eegtune.suite.training.validated import parts_without_test, validated

RESIDENT_BYTES = 512 << 20  # features that a worker keeps in memory between trials
SCALED_SHARE = 0.25  # of that, up to which each fold keeps its own features, ready scaled
MOST_WITHOUT_LABELS = 1000  # windows, for features that are fitted once

Division = tuple[np.ndarray, np.ndarray]  # the rows to train on, and those to validate on
Reach = Mapping[str, tuple[int, int]]  # by the split's name: so many windows before and after


def divisions(split: Split, pipeline: Pipeline, refit: bool = False) -> list[Division]:
    """One for each model of a trial. A refit trains one model on all that is not tested."""
    if refit:
        return [(np.flatnonzero(split.parts >= 0), np.empty(0, int))]
    return split.merged_folds(pipeline.fold_count(int(split.parts.max())))


class FoldStore:
    """It remembers the latest folds for the trials that follow."""

    def __init__(
        self,
        windows: Windows,
        splits: list[Split],
        device: torch.device,
        gpu_share: float = 1,
        threads: int = 1,
        reach: Reach | None = None,
    ) -> None:
        self.windows = windows
        self.splits = splits
        self.device = device
        self._room = RESIDENT_BYTES
        if device.type != "cpu":
            self._room = int(FEATURE_SHARE * gpu_share * total_memory(device))
        self._threads, self._reach = threads, reach or {}
        self._inputs = SharedInputs()
        self._latest: OrderedDict[object, tuple[list[Fold], int]] = OrderedDict()

    def folds(self, split: int, pipeline: Pipeline, refit: bool = False) -> list[Fold]:
        key = (split, pipeline.source, pipeline.neighbourhood, pipeline.train.folds, refit)
        if key not in self._latest:
            own = self.splits[split]
            self._latest[key] = self.load(own, pipeline, divisions(own, pipeline, refit))
        self._latest.move_to_end(key)
        while len(self._latest) > 1 and self._held_bytes() > self._room:
            self._latest.popitem(last=False)
        return self._latest[key][0]

    def _held_bytes(self) -> int:
        return sum(size + sum(fold.gram.nbytes for fold in folds) for folds, size in self._latest.values())

    def load(self, split: Split, pipeline: Pipeline, wanted: Sequence[Division]) -> tuple[list[Fold], int]:
        """A fold for each division, and the bytes that they hold."""
        windows, feature, neighbourhood = self.windows, pipeline.feature, pipeline.neighbourhood
        parts = parts_without_test(windows, split)
        try:
            view = view_of(windows, pipeline.recipe, parts, pipeline.is_causal)
        except DataError as error:  # no fault of this trial's, so the sweep waits for the files
            raise StorageError(str(error)) from error
        asked = np.flatnonzero((parts if any(neighbourhood.windows) else split.parts) >= 0)
        near = validated(windows, split, self._reach.get(split.name, (0, 0))).rows
        near = near[near >= len(windows)]
        around = pipeline.surroundings(windows, parts, distinct(asked, near))
        neighbours = around.neighbours
        y = np.pad(windows.y, (0, len(parts) - len(windows)))[neighbours.rows]
        inputs = self._inputs.of(view, feature) if feature.is_fitted else view.x
        is_shared = feature.is_fitted_once or not feature.is_fitted
        if is_shared:
            untested = windows.in_order(np.flatnonzero(split.parts >= 0))
            some = untested[thinned(np.arange(len(untested)), MOST_WITHOUT_LABELS)]
            transformer = self._fitted(pipeline, view, inputs, some) if feature.is_fitted else None
            values = features_of(view, inputs, feature, around.rows, self._threads, transformer)
            stored, features = self._held(values, around)
        folds, size = [], 0
        for listed, held_out in wanted:
            every = windows.in_order(listed)
            own = every[windows.target.to_train_on(windows.y[every])]
            if not is_shared:  # each fold has a transformer of its own, which sees its training windows only
                transformer = self._fitted(pipeline, view, inputs, own)
                stored, features = self._held(
                    _transformed(pipeline, transformer, inputs, around.rows), around
                )
            train, val = neighbours.positions(own), neighbours.positions(held_out)
            scaler = fit_scaler(stored, train) if feature.normalize == "train" else None
            learned = None if transformer is None else dump_transformer(transformer)
            spares = near[np.isin(parts[near], parts[held_out])]
            labels, truth_scaler = self._labels(y, train)
            fold = Fold(features, labels, train, val, scaler, learned, truth_scaler=truth_scaler)
            fold.held_out, fold.spares = np.r_[held_out, spares], neighbours.positions(spares)
            if covariates := windows.recipe.covariates:
                numbers = encode(covariates, windows.covariates)[windows.track.file[neighbours.rows]]
                fold.covariate_scaler = CovariateScaler.fit(numbers[train])
                fold.covariates = torch.from_numpy(fold.covariate_scaler(numbers)).to(self.device)
            if any(neighbourhood.depth):
                fold.markov = MarkovModel.fit(
                    windows.track, parts, every, windows.y[every], windows.target.n_outputs
                )
                fold.around = neighbours.around(np.r_[val, fold.spares])
            if stored.nbytes * len(wanted) <= SCALED_SHARE * self._room:
                fold.scale_once()
            folds.append(fold)
            size = min(stored.nbytes, self._room) + (0 if is_shared and not fold.is_scaled else size)
        return folds, size

    def _labels(self, y: np.ndarray, train: np.ndarray) -> tuple[Tensor, Scaler | None]:
        """A value is scaled by the training windows' mean and deviation."""
        if not self.windows.target.is_numeric:
            return torch.from_numpy(y.astype(np.int64)).to(self.device), None
        scaler = Scaler(*np.array([[y[train].mean()], [y[train].std() or 1]], np.float32))
        return torch.from_numpy(scaler(y).astype(np.float32)).to(self.device), scaler

    def _fitted(self, pipeline: Pipeline, view: View, x: Rows, rows: np.ndarray) -> Any:
        """Built-in features contrast classes, so for a value they get the ranges that it falls into."""
        np.random.seed(0)  # for a transformer that draws from NumPy's global generator
        y = self.windows.y[rows]
        if self.windows.target.is_numeric and ":" not in pipeline.feature.name:
            y = Value.spanning(y).strata(y)
        if pipeline.feature.is_fitted_once:
            return learned_once(view, pipeline.feature, x, rows, y)
        return pipeline.feature.fit(x[rows], y, view.sfreq)

    def _held(self, stored: FeatureArray, around: Surroundings) -> tuple[FeatureArray, FeatureArray | Tensor]:
        """The model's inputs, and the same on the device if they fit there."""
        fits = stored.nbytes * (1 + len(around.neighbours.neighbourhood.spans)) <= self._room
        if not fits and not around.matter:
            return stored, stored
        values = around.inputs(stored.take(np.arange(len(stored))))
        stored = FeatureArray(values.shape, values.__getitem__)
        return stored, torch.from_numpy(values).to(self.device) if fits else stored


def _transformed(pipeline: Pipeline, transformer: Any, x: Rows, rows: np.ndarray) -> FeatureArray:
    some = chunks(len(rows), 8 * math.prod(x.shape[1:]))
    values = np.concatenate([pipeline.feature.compute_with(transformer, x[rows[part]]) for part in some])
    return FeatureArray(values.shape, values.__getitem__)
