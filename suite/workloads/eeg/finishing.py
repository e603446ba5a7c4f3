"""After an arm's search and before its test: the blend of its trials, and which of them are refitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.splits.groups import independent_units, labels_last
from eegtune.datasets.splits.parts import VAL
from eegtune.suite.engine.selection import OPENINGS
from eegtune.suite.engine.workload import Finishing
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.inference.blending import SPANS, Blender, Candidate
from eegtune.suite.inference.value_blending import ValueBlender
from eegtune.suite.store.checkpoints import OUT_OF_FOLD, Checkpoints
from eegtune.suite.store.contents import Blending, Step
from eegtune.suite.store.plan import ESTIMATOR, NETWORK
from eegtune.suite.training.job import Training
from eegtune.suite.training.validated import validated

if TYPE_CHECKING:
    from eegtune.suite.engine.arm import ArmSearch

MOST_BYTES = 64 << 20  # of an arm's out-of-fold predictions
FEWEST_KEPT = 4  # trials, however large their predictions are
ENOUGH_FOLDS = 3  # the mean of so many networks beats one that has trained on a little more


def smoothing_reach(bound: BoundExperiment, split: Split) -> tuple[int, int]:
    """The most windows before and after that a blend may smooth over: within the experiment's context, if it
    has one, and only where labels last. A detector does its own smoothing."""
    if (
        split.by == "window"
        or bound.windows.target.has_background
        or not labels_last(bound.windows, np.flatnonzero(split.parts >= 0))
    ):
        return 0, 0
    given = [probe for probe in bound.experiment.probes if "context.after" in probe]
    before, after = (
        min(SPANS[-1], max((probe[f"context.{side}"] for probe in given), default=SPANS[-1]))
        for side in ("before", "after")
    )
    return before, 0 if bound.experiment.data.causal else after


@dataclass
class EegFinishing(Finishing):
    bound: BoundExperiment

    def refit_helps(self, training: Training) -> bool:
        """A user's own training code and callbacks may need validation windows, so get no refit."""
        if training.method == ESTIMATOR:
            return True
        folds = len(self.bound.splits[training.split].folds)
        is_plain = training.method == NETWORK and not training.config.get("train.callbacks")
        return is_plain and min(folds, training.config.get("train.folds") or folds) < ENOUGH_FOLDS

    def blend(self, arm: ArmSearch, checkpoints: Checkpoints) -> Blending:
        blender, trials = self.blender(arm, checkpoints), arm.record.trials
        blends = {"winner": blender.blend()}
        adapts = self.bound.experiment.adapts
        unadapted = [each.number for each in blender.candidates if not adapts(trials[each.number].config)]
        if unadapted and any(share["number"] not in unadapted for share in blends["winner"]["trials"]):
            blends["unadapted"] = blender.among(unadapted).blend()
        score = blends["winner"]["val"].get(blender.metric.name)
        return {
            "blends": blends,
            "steps": [*_steps(arm, blender), {"name": "blend", "number": None, "val": score}],
        }

    def blender(self, arm: ArmSearch, checkpoints: Checkpoints) -> Blender:
        windows, split = self.bound.windows, self.bound.splits[arm.record.split]
        neighbours = validated(windows, split, smoothing_reach(self.bound, split))
        most = max(FEWEST_KEPT, MOST_BYTES // (4 * len(neighbours.rows) * windows.target.n_outputs))
        default = arm.selection.default
        kept = sorted(arm.selection.candidates, key=lambda trial: (trial is not default, trial.rank))[:most]
        candidates = [
            Candidate(
                trial.number,
                checkpoints.require(arm.training(trial).checkpoint(trial.best_epoch))[OUT_OF_FOLD],
                trial.config["train.balance"] != "none",
            )
            for trial in kept
        ]
        rows = windows.in_order(np.flatnonzero(split.parts >= VAL))
        positions = neighbours.positions(rows)
        unit = independent_units(windows, rows, bool(split.subject) or len(windows.subjects) == 1)[1]
        unit = _by_appearance(unit if len(np.unique(unit)) > 1 else 2 * np.arange(len(rows)) // len(rows))
        group = split.parts[rows] if len(split.folds) > 1 else unit
        known = windows.predictions(rows, candidates[0].outputs[positions])
        kind = ValueBlender if windows.target.is_numeric else Blender
        return kind(candidates, known, positions, unit, group, neighbours, self.bound.metric)


def _by_appearance(unit: np.ndarray) -> np.ndarray:
    """Numbered anew, so that the order of the files has no say."""
    _, first, inverse = np.unique(unit, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[inverse])


def _steps(arm: ArmSearch, blender: Blender) -> list[Step]:
    """The best single trial among the default alone, the pipelines as they are written, and all trials."""
    trials = [arm.record.trials[each.number] for each in blender.candidates]
    openings = [trial for trial in trials if trial.origin in OPENINGS]
    pools = {
        "default": [trial for trial in trials if trial is arm.selection.default],
        "portfolio": openings if len(openings) > 1 else [],
        "search": trials,
    }
    return [
        {
            "name": name,
            "number": min(pool, key=lambda trial: trial.rank).number,
            "val": blender.among([trial.number for trial in pool]).score_of_best(),
        }
        for name, pool in pools.items()
        if pool
    ]
