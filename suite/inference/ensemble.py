"""Trained networks with their features, and the one file, free of pickles, that stores them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import torch

from eegtune.datasets import Recipe
from eegtune.datasets.features import Scaler
from eegtune.datasets.features.context import Chain, Neighbours, Reach
from eegtune.datasets.inspection.profile import Profile, departures
from eegtune.datasets.windows.stored import Rows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import View, WindowSet, aligned_units, running_notes, view_of
from eegtune.searchers.space import Config, nest
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import check_held
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store import estimators
from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.contents import Reported
from eegtune.suite.store.tensors import Arrays, pack, prefixed, under, unpack
from eegtune.suite.training.devices import full_float32, working_device
from eegtune.suite.training.learners.base import Learner
from eegtune.suite.training.learners.registry import load_learner

FORMAT = 1
FEWEST_ALIGNED = 10  # windows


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
        recipe = windows.recipe.variant(self.preprocessing)
        return view_of(windows, recipe, parts_of_all, self.pipeline.is_causal)

    def inputs(self, x: Rows, neighbours: Neighbours, size: int) -> Iterator[np.ndarray]:
        """The features of the neighbours' rows, with their context, a batch at a time."""
        starts = range(0, len(neighbours.rows), size)
        batches = (self.features(x[neighbours.rows[start : start + size]]) for start in starts)
        if not neighbours.reach.spans:
            return batches
        values = neighbours.widen(np.concatenate(list(batches)))
        return (values[start : start + size] for start in starts)

    @cached_property
    def chain(self) -> Chain | None:
        arrays = under(self.arrays, "context/")
        return Chain(**arrays) if arrays else None

    @cached_property
    def scaler(self) -> Scaler | None:
        arrays = under(self.arrays, "scaler/")
        return Scaler(**arrays) if arrays else None

    @cached_property
    def learner(self) -> Learner:
        return load_learner(
            self.pipeline, self.arrays, torch.device(working_device(self.device)), self._check
        )

    @property
    def network(self) -> Any:
        """The model, which for an estimator is no torch module."""
        return self.learner.model

    def scaled(self, features: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(self.scaler(features) if self.scaler else features).to(self.learner.device)

    def probabilities(self, features: np.ndarray) -> np.ndarray:
        with full_float32(self.learner.device):
            return self.learner.predict(self.scaled(features))


@dataclass
class Ensemble:
    """The mean of its members' probabilities: one network, a trial's folds, or the finalists."""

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
        starts, ends = zip(*(each.model_copy(update={"reach": None}).extent for each in read), strict=True)
        usual = [default.model_copy(update={"reach": None}).extent, default.extent]
        return self.recipe.model_copy(update={"reach": (min(starts), max(ends))}), usual

    @property
    def looks_around(self) -> bool:
        return any(any(member.pipeline.reach.windows) for member in self.members)

    @property
    def alignments(self) -> set[str]:
        return {str(member.pipeline.recipe.settings.align) for member in self.members} - {"none"}

    @property
    def needs_spares(self) -> bool:
        return self.looks_around or bool(self.alignments)

    @property
    def code(self) -> Code:
        return self.members[0].code

    @property
    def caveats(self) -> list[str]:
        """What must be said of the scores of the run that made it. Release 0.1.0 kept only a flag."""
        flagged = ["Its scores are optimistic."] if self.about.get("optimistic") else []
        return [*self.about.get("caveats", flagged), *self.about.get("warnings", ())]

    def departures(self, x: Rows, rows: np.ndarray) -> list[str]:
        """How these windows lie far outside the training windows, if the model remembers those."""
        profile = self.about.get("training")
        return departures(profile, self.recipe, x, rows) if profile else []

    def by_feature(self) -> list[list[Member]]:
        """Those in a group take the same input."""
        groups: dict[tuple[str, Reach, int], list[Member]] = {}
        for member in self.members:
            key = (member.pipeline.source, member.pipeline.reach, id(member.transformer))
            groups.setdefault(key, []).append(member)
        return list(groups.values())

    def probabilities(
        self,
        windows: WindowSet,
        rows: np.ndarray,
        parts: np.ndarray | None = None,
        signals: Callable[[Member], Rows] | None = None,
    ) -> np.ndarray:
        """For these rows. Context and alignment stay within each of a split's `parts`.

        `signals` gives what a member reads in place of its own view of the windows.
        """
        total = np.zeros((len(rows), len(self.recipe.classes)), dtype=np.float32)
        if not len(rows):
            return total
        parts = np.zeros(len(windows), int) if parts is None else parts
        every = windows.track.parts_of_all(parts)
        every[~np.isin(every, parts[rows])] = NOWHERE
        views: dict[str, Rows] = {}
        with self.code.active():
            for lead, *others in self.by_feature():
                members, pipeline = [lead, *others], lead.pipeline
                if pipeline.signals not in views:
                    views[pipeline.signals] = signals(lead) if signals else lead.view(windows, every).x
                neighbours = Neighbours(windows.track, every, rows, pipeline.reach)
                size = min(member.pipeline.inference_batch for member in members)
                batches = lead.inputs(views[pipeline.signals], neighbours, size)
                found = np.hstack(
                    [[each.probabilities(batch.copy()) for each in members] for batch in batches]
                )
                around = neighbours.around(neighbours.positions(rows))
                total += sum(
                    each.pipeline.smoothed(each.chain, own, around) if each.chain else own[around[0]]
                    for each, own in zip(members, found, strict=True)
                )
        return total / len(self.members)

    def where_usable(self, windows: NewWindows) -> np.ndarray:
        """Probabilities, with NaN for the windows that training would have dropped."""
        probabilities = np.full((len(windows.usable), len(self.recipe.classes)), np.nan, dtype=np.float32)
        probabilities[windows.usable] = self.probabilities(windows, np.arange(len(windows)))
        return probabilities

    def cautions(self, windows: WindowSet) -> list[str]:
        """Where new windows give context or alignment too little to work with."""
        track, found = windows.track, []
        for unit in self.alignments:
            counts = np.bincount(aligned_units(windows, unit))
            if (fewest := counts[counts > 0].min(initial=FEWEST_ALIGNED)) < FEWEST_ALIGNED:
                found.append(
                    f"the model whitens each {unit} by its own windows, and one has only {fewest}. "
                    f"The labels may be wrong: give a whole {unit} at once"
                )
        causal = {
            str(each.pipeline.recipe.settings.align) for each in self.members if each.pipeline.is_causal
        }
        found += [
            note for unit in sorted(causal & {"session", "subject"}) for note in running_notes(windows, unit)
        ]
        if self.looks_around and not track.has_neighbours:
            found.append(
                "the model uses neighbouring windows, and these have none. The labels may be wrong: "
                "give an unbroken recording"
            )
        return found

    def labels(self, probabilities: np.ndarray) -> np.ndarray:
        likeliest = np.array(self.recipe.classes)[probabilities.argmax(1)]
        return np.where(np.isnan(probabilities[:, 0]), "", likeliest)

    def save(self, path: str | Path) -> None:
        write_whole(Path(path), self.to_bytes())

    def to_bytes(self) -> bytes:
        arrays: Arrays = {}
        for index, member in enumerate(self.members):
            arrays |= prefixed(member.arrays, f"{index}/")
        description = {
            "format": FORMAT,
            "recipe": self.members[0].recipe.model_dump(mode="json"),
            "members": [member.config for member in self.members],
            "about": self.about,
        }
        if any(references(description["members"])):
            description["code"] = self.code.record()
        return pack(arrays, description)

    @classmethod
    def from_bytes(cls, content: bytes, name: object, trust_code: bool) -> "Ensemble":
        """None of its code is run yet."""
        try:
            arrays, description = unpack(content)
            if description["format"] <= FORMAT:
                recipe, code = (
                    Recipe.model_validate(description["recipe"]),
                    Code(**description.get("code", {})),
                )
                configs = enumerate(description["members"])
                device = "cpu" if description["about"].get("cpu_only") else "cuda"
                members = [
                    Member(config, under(arrays, f"{index}/"), recipe, code, trust_code, device)
                    for index, config in configs
                ]
                return cls(members, description["about"])
        except (ValueError, KeyError) as error:
            raise UserError(f"{name} is not a model that `eegtune export` wrote: {error}.") from None
        raise UserError(
            f"{name} was written by a newer eegtune (format {description['format']}). Upgrade eegtune."
        )
