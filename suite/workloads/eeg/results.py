"""After an arm's search: its stored predictor, and the only look at the test windows."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from eegtune.datasets.features.context import Neighbours
from eegtune.datasets.inspection.profile import profile_of
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.parts import TEST
from eegtune.datasets.windows import Windows
from eegtune.models.maps import MapClassifier
from eegtune.models.registry import parameters_in
from eegtune.suite.analysis.evaluation import Evaluation, linear_model
from eegtune.suite.analysis.summary import caveats, data_warnings, flags
from eegtune.suite.engine.arm import ArmSearch
from eegtune.suite.errors import SweepFailed
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.inference.ensemble import Ensemble, Member
from eegtune.suite.inference.model_file import save_model
from eegtune.suite.store.checkpoints import Checkpoints, StorageError
from eegtune.suite.store.contents import ArmResult, Assessment, KohonenMap, Reported, Tested, TestScores
from eegtune.suite.store.folder import RunFolder, basis_of
from eegtune.suite.store.predictions import TestPredictions
from eegtune.suite.store.records import Trial
from eegtune.suite.store.tensors import under
from eegtune.suite.training.learners.base import PREDICTOR_PARTS

LONGEST_MAP_PATH = 200  # windows


@dataclass
class Scorer:
    folder: RunFolder
    bound: BoundExperiment
    checkpoints: Checkpoints
    arms: list[ArmSearch]
    trust_code: bool
    device: str  # the trials' kind
    _linear: dict[int, np.ndarray] = field(default_factory=dict)  # by split, for all the arms that share it
    _overall: dict[tuple[str, int], Assessment] = field(default_factory=dict)  # by searcher and seed

    @property
    def windows(self) -> Windows:
        return self.bound.windows

    @property
    def splits(self) -> list[Split]:
        return self.bound.splits

    def store_all(self, check: Callable[[], None]) -> None:
        """Score the arms that have no current result, outer folds first. `check` raises to stop."""
        for arm in sorted(self.arms, key=lambda arm: not self.folder.is_outer_fold(arm.record)):
            if arm.record.best and not self._is_current(arm):
                check()
                self._store(arm)
            if self.folder.lacks_default(arm.record):
                self._store_default(arm)

    def _is_current(self, arm: ArmSearch) -> bool:
        result = self.folder.result(arm.record)
        if result is None or not self.folder.is_scored(arm.record):
            return False
        if self.folder.is_outer_fold(arm.record):
            return TestPredictions.load(self.folder.predictions_path(arm.record)) is not None
        return result.get("outer", {}) == self._bases(self._outer_folds(arm))

    def _outer_folds(self, arm: ArmSearch, everyones: bool = True) -> list[ArmSearch]:
        """The arms that test this one's searcher and seed, on everyone or on its own subject."""
        own = arm.record
        return [
            other
            for other in self.arms
            if self.folder.is_outer_fold(other.record)
            and (other.record.searcher, other.record.seed) == (own.searcher, own.seed)
            and (everyones or self.splits[other.record.split].subject == self.splits[own.split].subject)
        ]

    def _bases(self, folds: list[ArmSearch]) -> dict[str, dict[str, int] | None]:
        return {fold.record.name: basis_of(fold.record) if fold.record.best else None for fold in folds}

    def _pooled(self, folds: list[ArmSearch], of_one_person: bool) -> Evaluation:
        stored = (
            TestPredictions.load(self.folder.predictions_path(fold.record))
            for fold in folds
            if fold.record.best
        )
        if not (parts := [part for part in stored if part]):
            raise SweepFailed("No trial succeeded in any outer fold. `eegtune trials` gives their errors.")
        splits = [self.splits[fold.record.split] for fold in folds]
        return Evaluation(
            self.windows, TestPredictions.pooled(parts), self.folder.metric, of_one_person, splits
        )

    def _store(self, arm: ArmSearch) -> None:
        """Write the arm's predictor and predictions, and then its result, which marks them as done."""
        selection = arm.selection
        trials = {"winner": selection.members, "default": list(filter(None, [selection.default]))}
        trials |= {f"retraining_{number}": [trial] for number, trial in enumerate(selection.retrainings, 1)}
        models = {name: self._ensemble(arm, members) for name, members in trials.items() if members}
        evaluation = self._evaluation(arm, models)
        result = self._result(arm, trials, models, evaluation)
        self._save(models["winner"], arm, result["winner"]["test"])
        for stale in self.folder.model_path(arm.record).parent.glob(f"{arm.record.name}.trial-*"):
            stale.unlink()
        for trial in selection.front:  # with no test scores, so that nobody chooses among them on test
            self._save(self._ensemble(arm, [trial]), arm, {}, trial.number)
        evaluation.predictions.save(self.folder.predictions_path(arm.record), self.windows)
        self.folder.save_result(arm.record, result)

    def _is_final(self, arm: ArmSearch) -> bool:
        """Whether it searched all the data, so that its outer folds stand in for its test."""
        return not len(self.splits[arm.record.split].test) and bool(self._outer_folds(arm))

    def _evaluation(self, arm: ArmSearch, models: dict[str, Ensemble]) -> Evaluation:
        split = self.splits[arm.record.split]
        of_one_person = bool(split.subject) or len(self.windows.subjects) == 1
        if self._is_final(arm):
            return self._pooled(self._outer_folds(arm, everyones=False), of_one_person)
        return Evaluation(
            self.windows, self._predict(models, arm), self.folder.metric, of_one_person, [split]
        )

    def _result(
        self,
        arm: ArmSearch,
        trials: dict[str, list[Trial]],
        models: dict[str, Ensemble],
        evaluation: Evaluation,
    ) -> ArmResult:
        selection, split, metric = arm.selection, self.splits[arm.record.split], self.folder.metric
        found = evaluation.assess(is_outer_fold=split.outer is not None)
        default = found["default"] if "default" in models else None
        result: ArmResult = {
            "winner": self._tested(arm, trials["winner"], models["winner"], found["winner"]),
            "default": self._tested(arm, trials["default"], models["default"], default) if default else None,
            "ensemble": len(selection.members) > 1,
            "mcnemar": found["mcnemar"] if default else None,
            "finalists": selection.table(),
            "retrainings": [
                {"val": trials[name][0].val, "test": evaluation.scores(name)}
                for name in trials
                if name.startswith("retraining") and name in evaluation.predictions.by_model
            ],
            "map": None if not len(split.test) else self._map(models["winner"].members[0], split),
            "transfer": self._transfer(models["winner"], split, found["winner"]["test"].get(metric)),
        }
        if self._is_final(arm):
            result["outer"] = self._bases(self._outer_folds(arm))
            if split.subject and len(self.windows.subjects) > 1:
                result["everyone"] = self._everyone(arm)
        return result

    def _store_default(self, arm: ArmSearch) -> None:
        result, trial = self.folder.result(arm.record), arm.selection.default
        if result and result["default"] and trial:
            self._save(self._ensemble(arm, [trial]), arm, result["default"]["test"], "default")

    def _save(self, model: Ensemble, arm: ArmSearch, test: Reported, trial: int | str | None = None) -> None:
        header, trained_on = self.folder.header, np.flatnonzero(self.splits[arm.record.split].parts >= 0)
        model.about = {
            "metric": self.folder.metric,
            "test": test,
            **flags(header),
            "caveats": caveats(header),
            "warnings": data_warnings(header),
            "training": profile_of(self.windows.variant(model.recipe), trained_on),
            "versions": header["versions"],
        }
        save_model(model, self.folder.model_path(arm.record, trial))

    def _everyone(self, arm: ArmSearch) -> Assessment:
        key = arm.record.searcher, arm.record.seed
        if key not in self._overall:
            self._overall[key] = self._pooled(self._outer_folds(arm), of_one_person=False).assess()
        return self._overall[key]

    def _predict(self, models: dict[str, Ensemble], arm: ArmSearch) -> TestPredictions:
        windows, index = self.windows, arm.record.split
        split = self.splits[index]
        train = np.flatnonzero(split.parts >= 0)
        if not len(split.test):
            return TestPredictions(split.test, dict.fromkeys(models, np.empty((0, windows.target.n_outputs))))
        if index not in self._linear:
            self._linear[index] = linear_model(windows, train, split.test)
        # Leaving a person out makes the other class the commoner, so outer folds take everyone's.
        counted = np.flatnonzero(split.parts >= TEST) if split.outer else train
        baselines = {
            "commonest": windows.target.trivial(windows.y[counted], len(split.test)),
            "linear": self._linear[index],
        }
        return TestPredictions(
            split.test,
            {name: model.predict(windows, split.test, split.parts).outputs for name, model in models.items()}
            | baselines,
        )

    def _ensemble(self, arm: ArmSearch, trials: list[Trial]) -> Ensemble:
        return Ensemble([member for trial in trials for member in self._members(arm, trial)])

    def _members(self, arm: ArmSearch, trial: Trial) -> list[Member]:
        """One for each fold, at the trial's best epoch."""
        training = arm.training(trial)
        name = training.checkpoint(trial.best_epoch)
        state = self.checkpoints.load(name)
        if state is None:
            raise StorageError(f"the checkpoint {name} has gone from {self.checkpoints.location}")
        kept = {key: array for key, array in state.items() if key.split("/")[1] in PREDICTOR_PARTS}
        folds = range(len(self.splits[training.split].folds))
        return [
            Member(
                training.config,
                under(kept, f"{fold}/"),
                self.windows.recipe,
                self.bound.experiment.code,
                self.trust_code,
                device=self.device,
            )
            for fold in folds
        ]

    def _tested(self, arm: ArmSearch, trials: list[Trial], ensemble: Ensemble, scores: TestScores) -> Tested:
        split, lead = self.splits[arm.record.split], trials[0]
        return {
            "number": lead.number,
            "epoch": lead.best_epoch,
            "config": lead.config,
            "parameters": parameters_in(ensemble.members[0].learner.model),
            "members": len(ensemble.members),
            "val": ensemble.validation_scores(self.windows, split) if len(trials) > 1 else lead.val,
            **scores,
        }

    def _transfer(
        self, ensemble: Ensemble, split: Split, own: float | None
    ) -> dict[str, float | None] | None:
        """One subject's model on each subject's test windows, or on all of theirs if the run is nested."""
        if split.subject is None or split.outer:
            return None
        windows, scores = self.windows, dict[str, float | None]()
        for other in self.splits:
            if other.subject == split.subject:
                scores[split.subject] = own
            elif other.subject and other.subject not in scores and not other.outer:
                rows = other.test if len(other.test) else np.flatnonzero(other.parts >= 0)
                found = ensemble.predict(windows, rows, other.parts)
                scores[other.subject] = windows.target.metrics[self.folder.metric].value(found)
        return scores

    @torch.no_grad()
    def _map(self, member: Member, split: Split) -> KohonenMap | None:
        """The labelled map, and the way across it of the recording with the most test windows."""
        network, windows = member.learner.model, self.windows
        if not isinstance(network, MapClassifier):
            return None
        file = np.bincount(windows.file[split.test]).argmax()
        rows = split.test[windows.file[split.test] == file]
        rows = rows[np.argsort(windows.onset[rows], kind="stable")]
        rows = rows[:: -(-len(rows) // LONGEST_MAP_PATH)]
        parts = windows.track.parts_of_all(split.parts)
        neighbours = Neighbours(windows.track, parts, rows, member.pipeline.neighbourhood)
        batches = member.inputs(member.view(windows, parts).x, neighbours, member.pipeline.inference_batch)
        features = np.concatenate(list(batches))[neighbours.positions(rows)]
        return {
            "grid": list(network.grid),
            "labels": [windows.classes[label] for label in network.unit_labels.tolist()],
            "path": {
                "file": windows.files[file],
                "units": network.best_units(member.scaled(features)).tolist(),
                "classes": [windows.classes[label] for label in windows.y[rows]],
                "onsets": windows.onset[rows].tolist(),
            },
        }
