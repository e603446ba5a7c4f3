"""One step of an ablation: a fixed configuration that is trained and validated, and never tested."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from eegtune.datasets.splits.groups import independent_units
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.uncertainty import pseudo_values
from eegtune.suite.store.atomic import write_json
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm
from eegtune.suite.training.trainable import SharedFiles
from eegtune.suite.workloads.eeg.workload import EegWorkload

if TYPE_CHECKING:
    from eegtune.suite.engine.arm import ArmSearch
    from eegtune.suite.inference.ensemble import Ensemble


class Validated(TypedDict):
    """What is kept of one training, besides its journal."""

    added: list[float] | None  # by each validation person to the score, as `pseudo_values` gives it
    without: dict[str, float] | None  # by channel, the score when it is taken away


@dataclass
class StepWorkload(EegWorkload):
    """It is given its `bound` experiment, with a split for each repeat."""

    shared: SharedFiles | None = None  # the same for all steps, so that a cluster is sent them once
    weighs_channels: bool = False

    def check(self, plan: Plan) -> list[str]:
        return []

    def files(self) -> SharedFiles:
        assert self.shared
        return self.shared

    def store_results(
        self,
        folder: RunFolder,
        arms: Sequence["ArmSearch"],
        checkpoints: Checkpoints,
        device: str,
        check: Callable[[], None],
    ) -> None:
        from eegtune.suite.workloads.eeg.predictors import Predictors  # imports torch

        for arm in (arm for arm in arms if arm.record.best and not self._is_stored(folder, arm.record)):
            check()
            model = Predictors(arm, self.bound, checkpoints, self.trust_code, device).best()
            found: Validated = {
                "added": self._added(model, arm.record),
                "without": self._without(model, arm.record, check) if self.weighs_channels else None,
            }
            write_json(_path(folder, arm.record), found)

    def has_results(self, folder: RunFolder) -> bool:
        return all(self._is_stored(folder, arm) for arm in folder.sweep().arms.values() if arm.best)

    def _is_stored(self, folder: RunFolder, arm: Arm) -> bool:
        found = read_validated(folder, arm)
        return found is not None and (found["without"] is not None or not self.weighs_channels)

    def _added(self, model: "Ensemble", arm: Arm) -> list[float] | None:
        windows, split = self.bound.windows, self.bound.splits[arm.split]
        folds = [rows for _, rows in split.folds]
        found = [
            model.of_fold(fold, len(folds)).predict(windows, rows, split.parts)
            for fold, rows in enumerate(folds)
        ]
        of_one_person = bool(split.subject) or len(windows.subjects) == 1
        unit = independent_units(windows, np.concatenate(folds), of_one_person)[1]
        added = pseudo_values(Predictions.joined(found), unit, self.bound.metric)
        return None if added is None else added.tolist()

    def _without(self, model: "Ensemble", arm: Arm, check: Callable[[], None]) -> dict[str, float]:
        from eegtune.suite.inference.reliance import MOST_TRIALS, Probed, RelianceStudy  # slow to import

        bound = self.bound
        winners = [Probed(model, bound.splits[arm.split])]
        study = RelianceStudy(winners, bound.windows, bound.metric.name, MOST_TRIALS, only_channels=True)
        (found,) = self.spreader(check).reliance(study)
        return {each["name"]: fmean(each["scores"]) for each in found["removals"]}


def _path(folder: RunFolder, arm: Arm) -> Path:
    return folder.path / "validated" / f"{arm.name}.json"


def read_validated(folder: RunFolder, arm: Arm) -> Validated | None:
    try:
        return json.loads(_path(folder, arm).read_bytes())
    except (OSError, ValueError):
        return None
