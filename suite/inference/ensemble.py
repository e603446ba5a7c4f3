"""Trained models with their features, and the way from windows to their predictions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypedDict

import numpy as np
import torch

from eegtune.datasets import Recipe, Windows
from eegtune.datasets.features import Scaler
from eegtune.datasets.features.context import MarkovModel, Neighbourhood, Neighbours
from eegtune.datasets.inspection.profile import Profile
from eegtune.datasets.splits import Split
from eegtune.datasets.targets.predictions import Predictions, validation_scores
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import View, WindowSet, view_of
from eegtune.searchers.space import Config, nest
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import check_held
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store import estimators
from eegtune.suite.store.contents import Reported
from eegtune.suite.store.tensors import Arrays, under
from eegtune.suite.training.devices import full_float32, working_device
from eegtune.suite.training.learners.base import Learner
from eegtune.suite.training.learners.registry import load_learner


class About(TypedDict, total=False):
    """What a stored model says of the run that made it."""

    metric: str
    test: Reported
    simulated: bool
    optimistic: bool
    caveats: list[str]
    warnings: list[str]
    training: Profile
    versions: dict[str, str]
    cpu_only: bool  # the run had `resources.gpus: 0`


@dataclass(eq=False)
class Member:
    """One trained model, with its features and their scaling."""

    config: Config
    arrays: Arrays  # under the names of PREDICTOR_PARTS
    recipe: Recipe
    code: Code = field(default_factory=Code)  # which must be active while it is used
    trust_code: bool = False
    device: str = "cuda"  # the kind; without a working one it is the CPU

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
        stored = self.arrays.get("features/skops")
        return None if stored is None else estimators.load(stored, self._check)

    def features(self, x: np.ndarray) -> np.ndarray:
        feature = self.pipeline.feature
        if self.transformer is not None:
            return feature.compute_with(self.transformer, x)
        return feature.compute(x, self.pipeline.recipe.sfreq)

    @property
    def preprocessing(self) -> dict[str, Any]:
        """Its own values of the `data` keys that were searched."""
        return nest(self.config).get("data", {})

    def view(self, windows: WindowSet, parts_of_all: np.ndarray) -> View:
        """The windows as it reads them: with its own preprocessing and alignment."""
        recipe = windows.recipe.variant(self.preprocessing)
        return view_of(windows, recipe, parts_of_all, self.pipeline.is_causal)

    def inputs(self, x: Rows, neighbours: Neighbours, size: int) -> Iterator[np.ndarray]:
        """The features of the neighbours' rows, with their context, a batch at a time."""
        starts = range(0, len(neighbours.rows), size)
        batches = (self.features(x[neighbours.rows[start : start + size]]) for start in starts)
        if not neighbours.neighbourhood.spans:
            return batches
        values = neighbours.widen(np.concatenate(list(batches)))
        return (values[start : start + size] for start in starts)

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
    def learner(self) -> Learner:
        return load_learner(
            self.pipeline, self.arrays, torch.device(working_device(self.device)), self._check
        )

    def scaled(self, features: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(self.scaler(features) if self.scaler else features).to(self.learner.device)

    def probabilities(self, features: np.ndarray) -> np.ndarray:
        with full_float32(self.learner.device):
            return self.learner.predict(self.scaled(features))


Signals = Callable[[Member], Rows]


@dataclass
class Ensemble:
    """The mean of its members' outputs. They are one model, a trial's folds, or each finalist's folds."""

    members: list[Member]
    about: About = field(default_factory=About)

    @cached_property
    def recipe(self) -> Recipe:
        """It decides which windows of a recording are labelled. Members may preprocess them otherwise."""
        return self.members[0].recipe.narrowed([member.preprocessing for member in self.members])

    def for_arrays(self) -> tuple[Recipe, list[tuple[float, float]]]:
        """A recipe that asks only for the time that is read, and the spans that epochs may cover."""
        default = self.members[0].recipe
        read = [self.recipe, *(member.pipeline.recipe for member in self.members)]
        starts, ends = zip(*(each.with_widest_epoch(None).extent for each in read), strict=True)
        usual = [default.with_widest_epoch(None).extent, default.extent]
        return self.recipe.with_widest_epoch((min(starts), max(ends))), usual

    @property
    def looks_around(self) -> bool:
        return any(any(member.pipeline.neighbourhood.windows) for member in self.members)

    @property
    def alignments(self) -> set[str]:
        return {str(member.pipeline.recipe.settings.align) for member in self.members} - {"none"}

    @property
    def needs_spares(self) -> bool:
        """Whether it reads the windows with no label too, as neighbours or for alignment."""
        return self.looks_around or bool(self.alignments)

    @property
    def code(self) -> Code:
        return self.members[0].code

    @property
    def caveats(self) -> list[str]:
        """What must be said of the scores of the run that made it."""
        return [*self.about.get("caveats", ()), *self.about.get("warnings", ())]

    def by_feature(self) -> list[list[Member]]:
        """Those in a group take the same input."""
        groups: dict[tuple[str, Neighbourhood, int], list[Member]] = {}
        for member in self.members:
            key = (member.pipeline.source, member.pipeline.neighbourhood, id(member.transformer))
            groups.setdefault(key, []).append(member)
        return list(groups.values())

    def predict(
        self,
        windows: Windows | NewWindows,
        rows: np.ndarray | None = None,
        parts: np.ndarray | None = None,
        signals: Signals | None = None,
    ) -> Predictions:
        """What it says of these rows, by default of all. Files, manifests and arrays all come through here.

        Context and alignment stay within each of a split's `parts`. `signals` gives what a member reads in
        place of its own view of the windows.
        """
        rows = np.arange(len(windows)) if rows is None else rows
        parts = np.zeros(len(windows), int) if parts is None else parts
        return windows.predictions(rows, self._outputs(windows, rows, parts, signals))

    def validation_scores(
        self, windows: Windows, split: Split, among: np.ndarray | None = None, signals: Signals | None = None
    ) -> dict[str, float]:
        """Each fold's validation rows, or those `among` some, go to the members that did not train on it."""
        folds = [
            Ensemble(self.members[fold :: len(split.folds)]).predict(
                windows, rows if among is None else np.intersect1d(rows, among), split.parts, signals
            )
            for fold, (_, rows) in enumerate(split.folds)
        ]
        return validation_scores(folds, split.pooled)

    def _outputs(
        self, windows: WindowSet, rows: np.ndarray, parts: np.ndarray, signals: Signals | None
    ) -> np.ndarray:
        total = np.zeros((len(rows), self.recipe.target.n_outputs), dtype=np.float32)
        if not len(rows):
            return total
        every = windows.track.parts_of_all(parts)
        every[~np.isin(every, parts[rows])] = NOWHERE
        views: dict[str, Rows] = {}
        with self.code.active():
            for lead, *others in self.by_feature():
                members, pipeline = [lead, *others], lead.pipeline
                if pipeline.signals not in views:
                    views[pipeline.signals] = signals(lead) if signals else lead.view(windows, every).x
                neighbours = Neighbours(windows.track, every, rows, pipeline.neighbourhood)
                size = min(member.pipeline.inference_batch for member in members)
                batches = lead.inputs(views[pipeline.signals], neighbours, size)
                found = np.hstack(
                    [[each.probabilities(batch.copy()) for each in members] for batch in batches]
                )
                around = neighbours.around(neighbours.positions(rows))
                total += sum(
                    each.pipeline.smoothed(each.markov, own, around) if each.markov else own[around[0]]
                    for each, own in zip(members, found, strict=True)
                )
        return total / len(self.members)
