"""Trained models together, and the way from windows to their predictions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from eegtune.datasets import Recipe, Windows
from eegtune.datasets.features.cached import joined
from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.features.surroundings import Surroundings
from eegtune.datasets.inspection.profile import Profile
from eegtune.datasets.splits import Split
from eegtune.datasets.targets.base import Rule
from eegtune.datasets.targets.predictions import Predictions, validation_scores
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import WindowSet
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.member import Member, OwnFeatures
from eegtune.suite.inference.personal import linked, unlinked
from eegtune.suite.store.contents import Reported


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


ByMember = dict[Member, np.ndarray]
# Stands in for `member_outputs`, whose first four arguments it takes.
FindOutputs = Callable[["Ensemble", Any, np.ndarray, np.ndarray], tuple[ByMember, ByMember]]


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
        find: FindOutputs | None = None,
    ) -> Predictions:
        """What it says of these rows, by default of all. Files, manifests and arrays all come through here.

        Context and alignment stay within each of a split's `parts`.
        """
        rows = np.arange(len(windows)) if rows is None else rows
        parts = np.zeros(len(windows), int) if parts is None else parts
        return windows.predictions(rows, outputs_of([self], windows, rows, parts, find)[0]).decided(self.rule)

    def validation_scores(
        self, windows: Windows, split: Split, among: np.ndarray | None = None, find: FindOutputs | None = None
    ) -> dict[str, float]:
        """Each fold's validation rows, or those `among` some, go to the members that did not train on it."""
        folds = [
            self.of_fold(fold, len(split.folds)).predict(
                windows, rows if among is None else np.intersect1d(rows, among), split.parts, find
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
    find: FindOutputs | None = None,
) -> list[np.ndarray]:
    """As `Ensemble.predict`, for several at once, so that what they share is computed once."""
    if not len(rows):
        return [np.zeros((0, each.recipe.target.n_outputs), np.float32) for each in ensembles]
    every = windows.track.parts_of_all(parts)
    every[~np.isin(every, parts[rows])] = NOWHERE
    before, after = np.max([each.smoothing.windows for each in ensembles], axis=0).tolist()
    near = Neighbours(windows.track, every, rows, Neighbourhood(depth=(before, after)))
    everyone = Ensemble(list(dict.fromkeys(member for each in ensembles for member in each.members)))
    outputs, terms = (find or member_outputs)(everyone, windows, every, near.rows)
    return [each.combined(outputs, near, terms)[near.positions(rows)] for each in ensembles]


def member_outputs(
    ensemble: Ensemble,
    windows: WindowSet,
    every: np.ndarray,
    rows: np.ndarray,
    features: Callable[[Member], OwnFeatures] | None = None,
) -> tuple[ByMember, ByMember]:
    """What each member says of these rows, and what a calibration makes of the members' inputs.

    `features` gives what a member gets in place of those of its own view of the windows.
    """
    views: dict[str, Rows] = {}
    outputs: ByMember = {}
    terms: ByMember = {}
    with ensemble.code.active():
        for members in ensemble.by_feature():
            lead = members[0]
            if (kind := lead.pipeline.signals) not in views and not features:
                views[kind] = lead.view(windows, every).x
            own_features = features(lead) if features else lead.features_in(views[kind])
            around = lead.surroundings(windows, every, rows)
            covariates = lead.covariates(windows, around.neighbours.rows)
            found = _outputs_of_group(members, own_features, around, covariates)
            steps = around.neighbours.around(around.neighbours.positions(rows))
            outputs |= {
                each: each.pipeline.smoothed(each.markov, own, steps) if each.markov else own[steps[0]]
                for each, own in zip(members, found, strict=False)
            }
            if lead.term:
                terms[lead] = found[-1][steps[0]]
    return outputs, terms


def _outputs_of_group(
    members: list[Member], features: OwnFeatures, around: Surroundings, covariates: np.ndarray | None
) -> np.ndarray:
    """Members × rows × outputs, for members that take the same input. A calibration's term comes last."""

    def outputs() -> Iterator[np.ndarray]:
        done, size = 0, min(member.pipeline.inference_batch for member in members)
        for batch in members[0].inputs(features, around, size):
            own = None if covariates is None else covariates[done : done + len(batch)]
            terms = [members[0].term.of_inputs(batch)] if members[0].term else []
            yield np.stack([*(each.outputs(batch.copy(), own) for each in members), *terms], axis=1)
            done += len(batch)

    return np.ascontiguousarray(joined(outputs(), len(around.neighbours.rows)).swapaxes(0, 1))
