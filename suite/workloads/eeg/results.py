"""After an arm's search: its stored predictor, and the only look at the test windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

from eegtune.datasets.features.cached import joined
from eegtune.datasets.inspection.profile import profile_of
from eegtune.datasets.splits import Split
from eegtune.datasets.splits.parts import TEST
from eegtune.datasets.windows import Windows
from eegtune.models.maps import MapClassifier
from eegtune.models.registry import parameters_in
from eegtune.suite.analysis.baselines import linear_models
from eegtune.suite.analysis.blend_claims import skew_warnings, smoothing_caveats
from eegtune.suite.analysis.evaluation import Evaluation
from eegtune.suite.analysis.summary import ADAPTED, caveats, data_warnings, flags
from eegtune.suite.engine.arm import ArmSearch
from eegtune.suite.errors import SweepFailed
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.inference.ensemble import Ensemble, outputs_of
from eegtune.suite.inference.member import Member
from eegtune.suite.inference.model_file import save_model
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import (
    ArmResult,
    Assessment,
    KohonenMap,
    Reported,
    Scores,
    Tested,
    TestScores,
)
from eegtune.suite.store.folder import RunFolder, basis_of
from eegtune.suite.store.predictions import TestPredictions
from eegtune.suite.store.records import Trial
from eegtune.suite.workloads.eeg.extras import extras
from eegtune.suite.workloads.eeg.fine_tuning import seen_in
from eegtune.suite.workloads.eeg.predictors import Predictors
from eegtune.suite.workloads.eeg.spreading import Spreader
from eegtune.suite.workloads.pretrained import WeightFiles

LONGEST_MAP_PATH = 200  # windows


@dataclass
class Scorer:
    folder: RunFolder
    bound: BoundExperiment
    checkpoints: Checkpoints
    arms: list[ArmSearch]
    trust_code: bool
    device: str  # the trials' kind
    weights: WeightFiles
    spreader: Spreader
    _linear: dict[int, dict[str, np.ndarray]] = field(
        default_factory=dict
    )  # by split, for all the arms that share it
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
            for name in self.folder.lacking_models(arm.record):
                self._store_named(arm, name)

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

    def _predictors(self, arm: ArmSearch) -> Predictors:
        return Predictors(arm, self.bound, self.checkpoints, self.trust_code, self.device)

    def _store(self, arm: ArmSearch) -> None:
        """Write the arm's predictors and predictions, and then its result, which marks them as done."""
        predictors, folder, record = self._predictors(arm), self.folder, arm.record
        models = predictors.tested()
        evaluation = self._evaluation(arm, models)
        result = self._result(predictors, models, evaluation)
        for stale in folder.model_path(record).parent.glob(f"{record.name}.trial-*"):
            stale.unlink()
        stored: dict[int | str | None, tuple[Ensemble, Reported]] = {
            None: (models["winner"], result["winner"]["test"])
        }
        for trial in arm.selection.front:  # never tested
            stored[trial.number] = predictors.of([trial]), {}
        if result.get("refitted"):
            stored["folds"] = predictors.winner(refit=False), {}
        if unadapted := result.get("unadapted"):
            stored["unadapted"] = models["unadapted"], unadapted["test"]
        if "best" in models:
            stored["best"] = models["best"], evaluation.scores("best")
        for name, (model, test) in stored.items():
            self._save(model, arm, test, name, skew_warnings(result) if name is None else [])
        evaluation.predictions.save(folder.predictions_path(record), self.windows)
        folder.save_result(record, result)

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
        self, predictors: Predictors, models: dict[str, Ensemble], evaluation: Evaluation
    ) -> ArmResult:
        arm, metric = predictors.arm, self.folder.metric
        selection, split, winner = arm.selection, self.splits[arm.record.split], models["winner"]
        found = evaluation.assess(is_outer_fold=split.outer is not None)
        default, untuned = found["default"] if "default" in models else None, selection.default
        result: ArmResult = {
            "winner": {
                **_tested(selection.members[0], winner, found["winner"]),
                "parameters": parameters_in(predictors.best().members[0].learner.model),
                "val": self._validation(predictors),
            },
            "default": _tested(untuned, models["default"], default) if default and untuned else None,
            "ensemble": len(winner.blend.numbers if winner.blend else selection.members) > 1,
            "mcnemar": found["mcnemar"] if default else None,
            "finalists": selection.table(),
            "retrainings": [
                {"val": trial.val, "test": evaluation.scores(f"retraining_{at}")}
                for at, trial in enumerate(selection.retrainings, 1)
                if f"retraining_{at}" in evaluation.predictions.by_model
            ],
            "map": None if not len(split.test) else self._map(models["winner"].members[0], split),
            "transfer": self._transfer(models["winner"], split, found["winner"]["test"].get(metric)),
            **extras(predictors, evaluation, self.folder),
        }
        if self._is_final(arm):
            result["outer"] = self._bases(self._outer_folds(arm))
            if split.subject and len(self.windows.subjects) > 1:
                result["everyone"] = self._everyone(arm)
        return result

    def _validation(self, predictors: Predictors) -> Scores:
        """The winner's scores, before any refit."""
        arm, by_fold = predictors.arm, predictors.winner(refit=False)
        if by_fold.blend:
            return by_fold.blend.record["val"]
        if len(arm.selection.members) == 1:
            return arm.selection.members[0].val
        return by_fold.validation_scores(self.windows, self.splits[arm.record.split])

    def _store_named(self, arm: ArmSearch, name: str) -> None:
        predictors, result = self._predictors(arm), self.folder.result(arm.record)
        assert result
        if name == "best":
            self._save(predictors.best(), arm, {}, name)
        elif name == "folds":
            self._save(predictors.winner(refit=False), arm, {}, name)
        elif name == "unadapted" and (scored := result["unadapted"]) and (model := predictors.unadapted()):
            self._save(model, arm, scored["test"], name)
        elif name == "default" and result["default"] and arm.selection.default:
            self._save(predictors.of([arm.selection.default]), arm, result["default"]["test"], name)

    def _save(
        self,
        model: Ensemble,
        arm: ArmSearch,
        test: Reported,
        trial: int | str | None,
        warnings: Sequence[str] = (),
    ) -> None:
        header, trained_on = self.folder.header, np.flatnonzero(self.splits[arm.record.split].parts >= 0)
        model.about = {
            "metric": self.folder.metric,
            "test": test,
            **flags(header),
            "caveats": [
                *(text for text in caveats(header) if model.adapts or text != ADAPTED),
                *smoothing_caveats(model.blend.record["smoothing"] if model.blend else []),
            ],
            "warnings": [*data_warnings(header), *warnings],
            "training": profile_of(self.windows.variant(model.recipe), trained_on),
            "versions": header["versions"],
            "seen": seen_in(self.windows, trained_on, self.weights),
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
            self._linear[index] = linear_models(windows, train, split.test)
        # Leaving a person out makes the other class the commoner, so outer folds take everyone's.
        counted = (
            np.flatnonzero(split.parts >= TEST) if split.outer and not windows.target.is_numeric else train
        )
        baselines = {
            "commonest": windows.target.trivial(windows.y[counted], len(split.test)),
            **self._linear[index],
        }
        outputs = outputs_of(
            list(models.values()), windows, split.test, split.parts, self.spreader.member_outputs
        )
        decided = {
            name: windows.predictions(split.test, own).decided(model.rule).outputs
            for (name, model), own in zip(models.items(), outputs, strict=True)
        }
        return TestPredictions(split.test, decided | baselines)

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
        if not (isinstance(network, MapClassifier) and windows.classes):
            return None
        file = np.bincount(windows.file[split.test]).argmax()
        rows = split.test[windows.file[split.test] == file]
        rows = rows[np.argsort(windows.onset[rows], kind="stable")]
        rows = rows[:: -(-len(rows) // LONGEST_MAP_PATH)]
        parts = windows.track.parts_of_all(split.parts)
        around = member.pipeline.surroundings(windows, parts, rows)
        batches = member.inputs(
            member.features_in(member.view(windows, parts).x), around, member.pipeline.inference_batch
        )
        features = joined(batches, len(around.neighbours.rows))[around.neighbours.positions(rows)]
        scaled = member.scaled(features, member.covariates(windows, rows))
        return {
            "grid": list(network.grid),
            "labels": [windows.classes[label] for label in network.unit_labels.tolist()],
            "path": {
                "file": windows.files[file],
                "units": network.best_units(torch.from_numpy(scaled).to(member.learner.device)).tolist(),
                "classes": [windows.classes[label] for label in windows.y[rows]],
                "onsets": windows.onset[rows].tolist(),
            },
        }


def _tested(trial: Trial, ensemble: Ensemble, scores: TestScores) -> Tested:
    return {
        "number": trial.number,
        "epoch": trial.best_epoch,
        "config": trial.config,
        "parameters": parameters_in(ensemble.members[0].learner.model),
        "members": len(ensemble.members),
        "val": trial.val,
        **scores,
    }
