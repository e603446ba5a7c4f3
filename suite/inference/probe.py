"""Scoring one winner on a sample of its validation windows, intact and without a part of the signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from eegtune.datasets.features.context import Neighbourhood, Neighbours
from eegtune.datasets.inspection.spectra import thinned
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.parts import UNUSED
from eegtune.datasets.windows import Windows
from eegtune.suite.inference.ensemble import Ensemble, member_outputs
from eegtune.suite.inference.member import Member
from eegtune.suite.inference.removal import Part, Remover, stand_ins

MOST_DRAWS = 5
AROUND = 3  # of an event's lengths, to each side of it
BESIDE = 4  # times the sample: the most validation windows that a model is fitted to the person by...
LEAST_OF_A_FILE = 50  # ...unless that leaves fewer than this of a recording


@dataclass(frozen=True)
class Probe:
    """Each fold is scored by the models that did not train on it. The sample has about `most` windows."""

    ensemble: Ensemble
    windows: Windows
    split: Split
    metric: str
    most: int

    @cached_property
    def rows(self) -> np.ndarray:
        """All validation windows or a sample, in which each fold keeps its strata's proportions."""
        if self.windows.target.has_background:
            return self._around_events()
        share = self.most / np.count_nonzero(self.split.parts > 0)
        strata = self.windows.target.strata(self.windows.y)
        groups = (val[strata[val] == each] for _, val in self.split.folds for each in np.unique(strata[val]))
        return np.sort(
            np.concatenate(
                [thinned(self.windows.in_order(own), int(np.ceil(share * len(own)))) for own in groups]
            )
        )

    def _around_events(self) -> np.ndarray:
        """Unbroken stretches, since single windows make no events."""
        rows = self.windows.in_order(np.flatnonzero(self.split.parts > 0))
        if len(rows) <= self.most:
            return np.sort(rows)
        bounds = np.flatnonzero(np.diff(self.windows.y[rows] > 0, prepend=False, append=False)).reshape(-1, 2)
        count = max(int(self.most / (2 * AROUND + 1) / np.diff(bounds).mean()), 1)
        stretches = (
            rows[max(start - AROUND * (stop - start), 0) : stop + AROUND * (stop - start)]
            for start, stop in bounds[thinned(np.arange(len(bounds)), count)]
        )
        return np.unique(np.concatenate(list(stretches)))

    @property
    def draws(self) -> int:
        """Few windows give a noisy score, so they are drawn for more often."""
        return int(np.clip(self.most // len(self.rows), 1, MOST_DRAWS))

    @cached_property
    def _read(self) -> Split:
        """The split, without the validation windows that are far more than the sample needs."""
        windows, parts = self.windows, self.split.parts
        others = windows.in_order(np.flatnonzero(parts > 0))
        enough = max(BESIDE * len(self.rows), LEAST_OF_A_FILE * len(np.unique(windows.file[others])))
        if len(others) <= enough or not self.ensemble.alignments:
            return self.split
        own = np.max([member.pipeline.neighbourhood.windows for member in self.ensemble.members], axis=0)
        before, after = (own + self.ensemble.smoothing.windows).tolist()
        every = windows.track.parts_of_all(parts)
        near = Neighbours(windows.track, every, self.rows, Neighbourhood(depth=(before, after))).rows
        is_kept = np.isin(np.arange(len(parts)), np.r_[near, thinned(others, enough)])
        return replace(self.split, parts=np.where(is_kept, parts, UNUSED))

    @cached_property
    def _remover(self) -> Remover:
        every = self.windows.track.parts_of_all(self._read.parts)
        every[every <= 0] = UNUSED
        kinds = {member.pipeline.signals: member for member in self.ensemble.members}
        return Remover({kind: member.view(self.windows, every).x for kind, member in kinds.items()})

    @cached_property
    def _stand_ins(self) -> Callable[[int], np.ndarray]:
        pool = self.windows.in_order(np.flatnonzero(self._read.parts > 0))
        return cache(lambda draw: stand_ins(self.windows, pool, np.random.default_rng(draw)))

    def score(self, part: Part | None, draw: int = 0) -> float:
        remover = self._remover
        own = partial(remover.without, part, self._stand_ins(draw)) if part else remover.intact

        def features(member: Member) -> Callable[[np.ndarray], np.ndarray]:
            return partial(own, member)

        find = partial(member_outputs, features=features)
        return self.ensemble.validation_scores(self.windows, self._read, self.rows, find)[self.metric]
