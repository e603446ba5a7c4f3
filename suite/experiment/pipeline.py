"""A configuration taken apart: its features, its network and how it is trained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from eegtune.datasets.features import Feature, FeatureError, make_feature
from eegtune.datasets.features.base import FeatureShape
from eegtune.datasets.features.context import ContextSettings, MarkovModel, Neighbourhood
from eegtune.datasets.features.surroundings import Surroundings
from eegtune.datasets.layouts.covariates import column_names
from eegtune.datasets.windows.recipe import Recipe, SettingsError
from eegtune.datasets.windows.views import WindowSet
from eegtune.models.errors import ModelError
from eegtune.models.registry import build_model, count_parameters
from eegtune.models.shape import Electrode, Shape
from eegtune.searchers.space import Config, nest
from eegtune.suite.experiment.schema import TrainSettings

# The settings do not go together, or with the data.
INVALID = (FeatureError, SettingsError, ModelError, ValidationError)


@dataclass(frozen=True)
class Pipeline:
    feature: Feature
    model: str
    settings: dict[str, Any]
    train: TrainSettings
    shape: Shape
    recipe: Recipe  # with its own preprocessing
    context: ContextSettings | None

    @classmethod
    def of(cls, config: Config, recipe: Recipe, sizes: FeatureShape | None = None) -> Pipeline:
        """`sizes` are those of the model's input, where a fitted transformer decides them."""
        sections = nest(config)
        feature, recipe = make_feature(sections["features"]), recipe.variant(sections.get("data", {}))
        context = ContextSettings(**sections["context"]) if "context" in sections else None
        target = recipe.target
        if sizes is None:
            sizes = feature.probed_shape(
                recipe.n_chans, recipe.n_times, recipe.sfreq, len(target.stratum_names)
            )
            sizes = Neighbourhood.of(context, sizes[2]).widened(sizes)
        shape = Shape(
            *sizes,
            target.n_outputs,
            recipe.sfreq,
            "classes" if target.has_background else recipe.settings.target,
            column_names(recipe.covariates),
        )
        if recipe.electrodes and shape.sequence[0] == recipe.n_chans and not feature.is_fitted:
            placed = (Electrode(*recipe.electrodes[name]) for name in recipe.channel_names)
            shape = replace(shape, electrodes=tuple(placed))
        name = sections["model"].pop("name")
        return cls(
            feature, name, sections["model"], TrainSettings(**sections["train"]), shape, recipe, context
        )

    @property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood.of(self.context, self.shape.n_times)

    @property
    def runs_own_code(self) -> bool:
        """Whether a user's model or callback takes part in training."""
        return ":" in self.model or bool(self.train.callbacks)

    @property
    def is_causal(self) -> bool:
        return self.recipe.settings.causal or (self.context is not None and not self.context.after)

    @property
    def adapted_to(self) -> list[str]:
        """The units whose unlabelled windows its signals or its features are fitted to."""
        units = [self.recipe.settings.align, *(unit for unit, _ in self.feature.adapters)]
        return [unit for unit in dict.fromkeys(units) if unit != "none"]

    def surroundings(self, windows: WindowSet, parts_of_all: np.ndarray, asked: np.ndarray) -> Surroundings:
        return Surroundings(windows, parts_of_all, asked, self.feature, self.neighbourhood, self.is_causal)

    def fold_count(self, of_split: int) -> int:
        """How many models it trains on a split with so many folds. Model i validates folds i, i + count..."""
        return min(self.train.folds or of_split, of_split)

    @property
    def signals(self) -> str:
        """Equal for pipelines that see the same samples."""
        align = self.recipe.settings.align
        return repr((self.recipe.cutting, align, align != "none" and self.is_causal))

    @property
    def source(self) -> str:
        """Equal for pipelines that have the same features."""
        return self.signals + repr((self.feature.settings(), bool(self.feature.adapters) and self.is_causal))

    def smoothed(
        self, markov: MarkovModel, probabilities: np.ndarray, around: dict[int, np.ndarray]
    ) -> np.ndarray:
        return markov.smooth(probabilities, around, self.neighbourhood, balanced=self.train.balance != "none")

    def build(self) -> Any:
        return build_model(self.model, self.settings, self.shape)

    def count_parameters(self) -> int:
        return count_parameters(self.model, self.settings, self.shape)

    @property
    def inference_batch(self) -> int:
        """Windows at a time without gradients, which need far less memory than a training batch does."""
        return max(4 * self.train.batch_size, min(2048, 2**17 // self.shape.n_features))
