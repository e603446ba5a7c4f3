"""One trained model of an ensemble, with all that prepares its input."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eegtune.datasets import Recipe
from eegtune.datasets.features import Scaler
from eegtune.datasets.features.cached import joined
from eegtune.datasets.features.context import MarkovModel, Neighbourhood
from eegtune.datasets.features.surroundings import Surroundings
from eegtune.datasets.layouts.covariates import Cells, encode
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.views import View, WindowSet, view_of
from eegtune.searchers.space import Config, nest
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import check_held
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.personal import PersonalTerm
from eegtune.suite.inference.without_torch import plain_model
from eegtune.suite.store import estimators
from eegtune.suite.store.tensors import Arrays, digest_of, under
from eegtune.suite.training.covariates import CovariateScaler
from eegtune.suite.training.lightning_internals import import_lightning

if TYPE_CHECKING:
    from eegtune.suite.training.learners.base import Learner


MOST_SAMPLES = 1 << 20  # in a batch of windows; features take several times their memory on the way
PERSON = "person/"  # under which a member has what a calibration has added
SLOW_TO_LOAD = ("learner", "model", "transformer")

OwnFeatures = Callable[[np.ndarray], np.ndarray]  # of some rows, before any adaptation or context


@dataclass(eq=False)
class Member:
    """One trained model, with its features and their scaling."""

    config: Config
    arrays: Arrays  # under the names of PREDICTOR_PARTS
    recipe: Recipe
    code: Code = field(default_factory=Code)  # which must be active while it is used
    trust_code: bool = False
    device: str = "cuda"  # the kind; without a working one it is the CPU
    number: int | None = None  # of its trial, where a blend must know that
    cells: Cells = ()  # the covariates of windows that bring none

    def __getstate__(self) -> dict[str, Any]:
        """Another process loads it for itself, and computes on its one core."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"device": "cpu"}

    @cached_property
    def pipeline(self) -> Pipeline:
        sizes = self.arrays.get("features/shape")
        return Pipeline.of(self.config, self.recipe, None if sizes is None else tuple(sizes.tolist()))

    @property
    def _check(self) -> estimators.TypeCheck | None:
        return None if self.trust_code else partial(check_held, code=self.code, names=references(self.config))

    @cached_property
    def transformer(self) -> Any:
        """What the features learned from the training windows, if anything."""
        return estimators.load_transformer(under(self.arrays, "features/"), self._check)

    @cached_property
    def memory(self) -> Memory | None:
        """The means of the person to whom it is calibrated."""
        own = under(self.arrays, PERSON)
        return Memory(under(own, "means/"), own["weight"].item()) if "weight" in own else None

    @cached_property
    def term(self) -> PersonalTerm | None:
        """What that person's labels add."""
        arrays = under(self.arrays, f"{PERSON}term/")
        return PersonalTerm(**arrays) if arrays else None

    def holding(self, arrays: Arrays) -> Member:
        """With other arrays of a calibration. What takes long to load is shared."""
        other = replace(self, arrays=arrays)
        vars(other).update({key: own for key, own in vars(self).items() if key in SLOW_TO_LOAD})
        return other

    @property
    def adapted_to(self) -> list[str]:
        """The units whose windows it is fitted to as it predicts."""
        return [] if self.memory and self.memory.is_frozen else self.pipeline.adapted_to

    @cached_property
    def input_key(self) -> tuple[str, Neighbourhood, str]:
        """Equal for members of an ensemble that take the same input."""
        return self.pipeline.source, self.pipeline.neighbourhood, digest_of(under(self.arrays, "features/"))

    def features(self, x: np.ndarray) -> np.ndarray:
        feature = self.pipeline.feature
        if self.transformer is not None:
            return feature.compute_with(self.transformer, x)
        return feature.compute(x, self.pipeline.recipe.sfreq)

    def features_in(self, x: Rows) -> OwnFeatures:
        return lambda rows: self.features(x[rows])

    def adapted(self, features: np.ndarray, own: OwnWindows) -> np.ndarray:
        """For the features of one unit's windows, which it may overwrite."""
        for _, adapter in self.pipeline.feature.adapters:
            features = adapter(features, own).astype(np.float32, copy=False)
        return features

    @property
    def preprocessing(self) -> dict[str, Any]:
        """Its own values of the `data` keys that were searched."""
        return nest(self.config).get("data", {})

    def view(self, windows: WindowSet, parts_of_all: np.ndarray) -> View:
        """The windows as it reads them: with its own preprocessing and alignment."""
        recipe = windows.recipe.variant(self.preprocessing)
        return view_of(windows, recipe, parts_of_all, self.pipeline.is_causal, self.memory)

    def surroundings(self, windows: WindowSet, parts_of_all: np.ndarray, asked: np.ndarray) -> Surroundings:
        own = self.pipeline
        return Surroundings(
            windows, parts_of_all, asked, own.feature, own.neighbourhood, own.is_causal, self.memory
        )

    def inputs(self, features: OwnFeatures, around: Surroundings, size: int) -> Iterator[np.ndarray]:
        """The features of the neighbours' rows, adapted and with their context, a batch at a time."""
        recipe = self.pipeline.recipe
        size = min(size, max(1, MOST_SAMPLES // (recipe.n_chans * recipe.n_times)))
        starts = range(0, len(around.rows), size)
        batches = (features(around.rows[start : start + size]) for start in starts)
        return around.batches(joined(batches, len(around.rows)), size) if around.matter else batches

    @cached_property
    def markov(self) -> MarkovModel | None:
        """How answers follow each other in time, if that is used to smooth them."""
        arrays = under(self.arrays, "context/")
        return MarkovModel(**arrays) if arrays else None

    @cached_property
    def scaler(self) -> Scaler | None:
        arrays = under(self.arrays, "scaler/")
        return Scaler(**arrays) if arrays else None

    @cached_property
    def truth_scaler(self) -> Scaler | None:
        arrays = under(self.arrays, "truth/")
        return Scaler(**arrays) if arrays else None

    @cached_property
    def learner(self) -> Learner:
        import_lightning()
        from eegtune.suite.training.learners.registry import load_learner  # imports torch

        return load_learner(self.pipeline, self.arrays, self.device, self._check)

    @cached_property
    def model(self) -> Callable[[np.ndarray], np.ndarray]:
        """From scaled features to the target's outputs. Only a network needs torch for that."""
        return plain_model(self.pipeline, self.arrays, self._check) or self.learner.predict_array

    def covariates(self, windows: WindowSet, rows: np.ndarray) -> np.ndarray | None:
        """Those of these rows, if it takes any and the windows have their own."""
        if not (self.recipe.covariates and windows.covariates):
            return None
        return np.asarray(encode(self.recipe.covariates, windows.covariates)[windows.track.file[rows]])

    def scaled(self, features: np.ndarray, covariates: np.ndarray | None = None) -> np.ndarray:
        """With the covariates, as `pack_covariates` adds them."""
        x = self.scaler(features) if self.scaler else features
        if not self.recipe.covariates:
            return x
        own = encode(self.recipe.covariates, [self.cells]) if covariates is None else covariates
        own = CovariateScaler(**under(self.arrays, "covariates/"))(own)
        return np.hstack([x.reshape(len(x), -1), np.broadcast_to(own, (len(x), own.shape[1]))])[
            :, None, :, None
        ]

    def outputs(self, features: np.ndarray, covariates: np.ndarray | None = None) -> np.ndarray:
        found = self.model(self.scaled(features, covariates))
        return self.truth_scaler.undone(found) if self.truth_scaler else found
