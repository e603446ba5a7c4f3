"""Trained models with their features, and the way from windows to their predictions."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypedDict

import numpy as np
import torch

from eegtune.datasets import Recipe, Windows
from eegtune.datasets.features import Scaler
from eegtune.datasets.features.cached import joined
from eegtune.datasets.features.context import MarkovModel, Neighbourhood, Neighbours
from eegtune.datasets.features.surroundings import Surroundings
from eegtune.datasets.inspection.profile import Profile
from eegtune.datasets.layouts.covariates import Cells, encode
from eegtune.datasets.splits import Split
from eegtune.datasets.targets.base import Rule
from eegtune.datasets.targets.predictions import Predictions, validation_scores
from eegtune.datasets.windows.own_means import Memory, OwnWindows
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import View, WindowSet, view_of
from eegtune.models.packing import pack_covariates
from eegtune.searchers.space import Config, nest
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import check_held
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.personal import PersonalTerm, linked, unlinked
from eegtune.suite.store import estimators
from eegtune.suite.store.contents import Reported
from eegtune.suite.store.tensors import Arrays, digest_of, under
from eegtune.suite.training.covariates import CovariateScaler
from eegtune.suite.training.devices import full_float32, working_device
from eegtune.suite.training.learners.base import Learner
from eegtune.suite.training.learners.registry import load_learner

MOST_SAMPLES = 1 << 20  # in a batch of windows; features take several times their memory on the way
PERSON = "person/"  # under which a member has what a calibration has added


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
    seen: list[str]  # short digests of the people and files that it was trained or chosen on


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

    def holding(self, arrays: Arrays) -> "Member":
        """With other arrays of a calibration. What takes long to load is shared."""
        other = replace(self, arrays=arrays)
        vars(other).update({key: own for key, own in vars(self).items() if key in ("learner", "transformer")})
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

    def inputs(self, x: Rows, around: Surroundings, size: int) -> Iterator[np.ndarray]:
        """The features of the neighbours' rows, adapted and with their context, a batch at a time."""
        size = min(size, max(1, MOST_SAMPLES // math.prod(x.shape[1:])))
        starts = range(0, len(around.rows), size)
        batches = (self.features(x[around.rows[start : start + size]]) for start in starts)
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
        return load_learner(
            self.pipeline, self.arrays, torch.device(working_device(self.device)), self._check
        )

    def covariates(self, windows: WindowSet, rows: np.ndarray) -> np.ndarray | None:
        """Those of these rows, if it takes any and the windows have their own."""
        if not (self.recipe.covariates and windows.covariates):
            return None
        return np.asarray(encode(self.recipe.covariates, windows.covariates)[windows.track.file[rows]])

    def scaled(self, features: np.ndarray, covariates: np.ndarray | None = None) -> torch.Tensor:
        x = torch.from_numpy(self.scaler(features) if self.scaler else features)
        if self.recipe.covariates:
            own = encode(self.recipe.covariates, [self.cells]) if covariates is None else covariates
            scaler = CovariateScaler(**under(self.arrays, "covariates/"))
            x = pack_covariates(x, torch.from_numpy(scaler(own)).expand(len(x), -1))
        return x.to(self.learner.device)

    def outputs(self, features: np.ndarray, covariates: np.ndarray | None = None) -> np.ndarray:
        with full_float32(self.learner.device):
            found = self.learner.predict(self.scaled(features, covariates))
        return self.truth_scaler.undone(found) if self.truth_scaler else found


Signals = Callable[[Member], Rows]
ByMember = dict[Member, np.ndarray]


@dataclass
class Ensemble:
    """One or more trials, each as its folds' models or as one that was refitted.

    Their outputs are averaged, with `weights` if its trials differ in their number of models, unless a
    `blend` says how they are combined.
    """

    members: list[Member]
    about: About = field(default_factory=About)
    blend: Blend | None = None
    weights: list[float] | None = None  # of the members; they add up to 1
    rule: Rule | None = None  # if the target has one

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
        own = (member.pipeline.neighbourhood for member in self.members)
        return any(any(each.windows) for each in (self.smoothing, *own))

    @property
    def smoothing(self) -> Neighbourhood:
        """The windows over which its members' combined outputs are smoothed."""
        return self.blend.neighbourhood if self.blend else Neighbourhood()

    @property
    def adapts(self) -> bool:
        """Whether it is fitted to a new person's unlabelled signal, if only by subtracting a far context."""
        return bool(self.alignments) or any(
            each.pipeline.neighbourhood.has_background and each.pipeline.neighbourhood.spans
            for each in self.members
        )

    @property
    def alignments(self) -> set[str]:
        """The units to whose own windows any member is fitted."""
        return {unit for member in self.members for unit in member.adapted_to}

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
        groups: dict[object, list[Member]] = {}
        for member in self.members:
            groups.setdefault(member.input_key, []).append(member)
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
        return windows.predictions(rows, outputs_of([self], windows, rows, parts, signals)[0]).decided(
            self.rule
        )

    def validation_scores(
        self, windows: Windows, split: Split, among: np.ndarray | None = None, signals: Signals | None = None
    ) -> dict[str, float]:
        """Each fold's validation rows, or those `among` some, go to the members that did not train on it."""
        folds = [
            self.of_fold(fold, len(split.folds)).predict(
                windows, rows if among is None else np.intersect1d(rows, among), split.parts, signals
            )
            for fold, (_, rows) in enumerate(split.folds)
        ]
        return validation_scores(folds, split.pooled or self.blend is not None)

    def of_fold(self, fold: int, folds: int) -> "Ensemble":
        """From each trial, the model that left this fold out. None of its members may be refitted."""
        chosen, first = [], 0
        while first < len(self.members):
            count = self.members[first].pipeline.fold_count(folds)
            chosen.append(self.members[first + fold % count])
            first += count
        return Ensemble(chosen, self.about, self.blend, rule=self.rule)

    def combined(
        self, outputs: ByMember, neighbours: Neighbours, terms: ByMember | None = None
    ) -> np.ndarray:
        """From its members' outputs for the `rows` of `neighbours`, and a calibration's `terms` of inputs."""
        personal = sum(
            each.term.of_outputs(outputs[each]) + (terms or {}).get(each, 0)
            for each in self.members
            if each.term
        )
        if self.blend is None:
            mean = np.average([outputs[each] for each in self.members], 0, self.weights)
            return unlinked(linked(mean) + personal) if np.ndim(personal) else np.asarray(mean, np.float32)
        by_trial = [
            np.mean([outputs[member] for member in self.members if member.number == number], axis=0)
            for number in self.blend.numbers
        ]
        return self.blend.apply(by_trial, neighbours, personal)


def outputs_of(
    ensembles: Sequence[Ensemble],
    windows: WindowSet,
    rows: np.ndarray,
    parts: np.ndarray,
    signals: Signals | None = None,
) -> list[np.ndarray]:
    """As `Ensemble.predict`, for several at once, so that what they share is computed once."""
    if not len(rows):
        return [np.zeros((0, each.recipe.target.n_outputs), np.float32) for each in ensembles]
    every = windows.track.parts_of_all(parts)
    every[~np.isin(every, parts[rows])] = NOWHERE
    before, after = np.max([each.smoothing.windows for each in ensembles], axis=0).tolist()
    near = Neighbours(windows.track, every, rows, Neighbourhood(depth=(before, after)))
    everyone = Ensemble(list(dict.fromkeys(member for each in ensembles for member in each.members)))
    outputs, terms = member_outputs(everyone, windows, every, near.rows, signals)
    return [each.combined(outputs, near, terms)[near.positions(rows)] for each in ensembles]


def member_outputs(
    ensemble: Ensemble,
    windows: WindowSet,
    every: np.ndarray,
    rows: np.ndarray,
    signals: Signals | None = None,
) -> tuple[ByMember, ByMember]:
    """What each member says of these rows, and what a calibration makes of the members' inputs."""
    views: dict[str, Rows] = {}
    outputs: ByMember = {}
    terms: ByMember = {}
    with ensemble.code.active():
        for members in ensemble.by_feature():
            lead = members[0]
            if (kind := lead.pipeline.signals) not in views:
                views[kind] = signals(lead) if signals else lead.view(windows, every).x
            around = lead.surroundings(windows, every, rows)
            covariates = lead.covariates(windows, around.neighbours.rows)
            found = _outputs_of_group(members, views[kind], around, covariates)
            steps = around.neighbours.around(around.neighbours.positions(rows))
            outputs |= {
                each: each.pipeline.smoothed(each.markov, own, steps) if each.markov else own[steps[0]]
                for each, own in zip(members, found, strict=False)
            }
            if lead.term:
                terms[lead] = found[-1][steps[0]]
    return outputs, terms


def _outputs_of_group(
    members: list[Member], x: Rows, around: Surroundings, covariates: np.ndarray | None
) -> np.ndarray:
    """Members × rows × outputs, for members that take the same input. A calibration's term comes last."""

    def outputs() -> Iterator[np.ndarray]:
        done, size = 0, min(member.pipeline.inference_batch for member in members)
        for batch in members[0].inputs(x, around, size):
            own = None if covariates is None else covariates[done : done + len(batch)]
            terms = [members[0].term.of_inputs(batch)] if members[0].term else []
            yield np.stack([*(each.outputs(batch.copy(), own) for each in members), *terms], axis=1)
            done += len(batch)

    return np.ascontiguousarray(joined(outputs(), len(around.neighbours.rows)).swapaxes(0, 1))
