"""A study of labelled windows of EEG, from reading its data to testing its winners."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.datasets import inspection
from eegtune.datasets.findings import Finding
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.stored import Windows
from eegtune.models.registry import settings_class
from eegtune.searchers.config import Config, identity
from eegtune.suite.engine.workload import Measure, Workload
from eegtune.suite.errors import UserError
from eegtune.suite.experiment import binding
from eegtune.suite.experiment.alignment_notes import alignment_notes, running_across_files
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.pipeline import INVALID, Pipeline
from eegtune.suite.experiment.validation import eeg_sections
from eegtune.suite.store import upgrades
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import DataRecord, SplitRecord
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.splits import split_record, stored_splits
from eegtune.suite.training.compiling import build_layers
from eegtune.suite.training.forks import meanwhile
from eegtune.suite.training.trainable import SharedFiles, Trainable
from eegtune.suite.workloads.eeg import sizes
from eegtune.suite.workloads.eeg.fine_tuning import check_fine_tuning
from eegtune.suite.workloads.eeg.finishing import EegFinishing, smoothing_reach
from eegtune.suite.workloads.eeg.same_data import check_same_data, design_digests, needs_of_run
from eegtune.suite.workloads.eeg.side_inputs import as_in_run, check_covariates, with_side_inputs
from eegtune.suite.workloads.eeg.trainable import EegTrainable, WindowsElsewhere, shared_windows
from eegtune.suite.workloads.eeg.warm_leaks import warm_start_leaks
from eegtune.suite.workloads.pretrained import WeightFiles

if TYPE_CHECKING:
    from eegtune.suite.engine.arm import ArmSearch
    from eegtune.suite.workloads.eeg.spreading import Spreader


@dataclass
class EegWorkload(Workload):
    bound: BoundExperiment = field(init=False)  # once the data are read
    weights: WeightFiles = field(default_factory=WeightFiles, init=False)
    _findings: list[Finding] = field(default_factory=list, init=False)  # that `start` has made

    @classmethod
    def sections(cls, document: Document) -> dict[str, Any]:
        return eeg_sections(document)

    def trainable(self) -> Trainable:
        bound, reach = self.bound, None
        if self.experiment.search.blend:
            reach = {split.name: smoothing_reach(bound, split) for split in bound.splits}
        return EegTrainable(WindowsElsewhere.of(bound.windows), bound.splits, reach, self.weights.digests)

    # Before the trials

    def start(self, plan: Plan) -> Plan:
        experiment = self.experiment
        check_covariates(experiment)
        self.weights = WeightFiles.of(experiment)
        bound = binding.bind(experiment, self._read(experiment.needs))
        windows, self._findings = with_side_inputs(experiment, bound.windows, bound.splits)
        fits_once = any(settings_class(probe["model.name"]).fits_once for probe in experiment.probes)
        logged: dict[str, set[str]] = {}
        if fits_once or binding.may_log(experiment):
            from eegtune.suite.workloads.eeg.learner_choice import LearnerChoice  # imports torch

            choice = LearnerChoice(experiment, windows.recipe)
            choice.decide()
            plan, logged = replace(plan, methods=choice.by_model), choice.logged
            self._findings += (Finding.quoting(text, "unused-setting") for text in choice.warnings)
        self.bound = bound = binding.with_own_metric(replace(bound, windows=windows), logged)
        plan = replace(
            plan,
            splits=[split.name for split in bound.splits],
            mode=bound.metric.mode,
            objective=binding.check_logged_metric(bound, logged),
        )
        self._findings += check_fine_tuning(bound, plan, self.weights)
        sizes.check_sizes(self.experiment, plan, self.bound.windows.recipe)
        return plan

    def describe(self, plan: Plan, out: Path) -> tuple[DataRecord, list[SplitRecord], list[Finding]]:
        bound, windows = self.bound, self.bound.windows
        description, findings = inspection.examination(windows, bound.splits)
        findings += [
            *alignment_notes(bound),
            *warm_start_leaks(plan.warm_start, bound, description),
            *binding.metric_warnings(bound),
            *binding.target_warnings(bound),
            *binding.preprocessing_warnings(bound),
            *binding.portfolio_warnings(self.experiment, None if plan.schedule else plan.trials),
            *self._findings,
        ]
        data: DataRecord = {
            "from_run": self._path_from(out),
            "fingerprint": windows.fingerprint,
            "simulated": windows.simulated,
            "classes": windows.classes,
            "positive": windows.positive,
            "recipe": windows.recipe.model_dump(mode="json"),
            "description": description,
            "sources": windows.sources,
            "design": design_digests(windows),
        }
        if self.weights.digests:
            data["weights"] = self.weights.digests
        return data, [split_record(split) for split in bound.splits], findings

    def resume(self, folder: RunFolder) -> None:
        if (path := self.experiment.data.path) and not path.exists():
            raise UserError(f"the run's data are no longer at {path}. Say where they are with --data.")
        needs, splits = needs_of_run(folder, self.experiment.needs), stored_splits(folder)
        windows = self._read(needs)
        for warning in check_same_data(folder, windows, splits):
            self.progress.warn(warning)
        self.weights = WeightFiles.of(self.experiment)
        self.weights.check_same(folder)
        with self.experiment.code.active():
            self.bound = BoundExperiment(self.experiment, as_in_run(folder, self.experiment, windows), splits)
        folder.header["data"]["from_run"] = self._path_from(folder.path)
        if needs.as_listed:
            units = binding.alignments(self.experiment)
            for warning in upgrades.listed_order_warnings(units, running_across_files(self.bound)):
                self.progress.warn(warning)
        if upgrades.scores_single_class_fold(windows, splits):
            self.progress.warn(upgrades.SINGLE_CLASS_FOLD)

    def _read(self, needs: Needs) -> Windows:
        self.progress.announce("Reading the data")
        meanwhile(build_layers)  # reading leaves a core idle
        return load_for_search(self.experiment.data, needs, self._counter(self.check_signals), self.pool)

    def _counter(self, check: Callable[[], None]) -> Callable[[int, int], None]:
        def count(done: int, total: int) -> None:
            check()
            self.progress.count(done, total)

        return count

    def spreader(self, check: Callable[[], None]) -> "Spreader":
        from eegtune.suite.workloads.eeg.spreading import Spreader  # slow to import

        return Spreader(self.bound.windows, self.pool, self._counter(check), self.experiment.python_path)

    def _path_from(self, run: Path) -> str | None:
        path = self.experiment.data.path
        return os.path.relpath(path, run.resolve()) if path else None

    def check(self, plan: Plan) -> list[str]:
        return binding.check_pipelines(self.experiment, self.bound.windows.recipe, bool(plan.schedule))

    def files(self) -> SharedFiles:
        return shared_windows(self.bound.windows, self.weights.folder())

    # For the searcher and the cluster

    def is_valid(self, config: Config) -> bool:
        most = self.experiment.search.max_parameters
        try:
            return not most or Pipeline.of(config, self.bound.windows.recipe).count_parameters() <= most
        except INVALID:
            return False

    def keeps_weights(self, key: str) -> bool:
        section, _, name = key.partition(".")
        if section != "model":
            return section == "train" and name not in ("epochs", "callbacks", "folds", "weights", "freeze")
        models = {probe["model.name"] for probe in self.experiment.probes if key in probe}
        return bool(models) and all(name in settings_class(model).live for model in models)

    def measurer(self, plan: Plan) -> Measure | None:
        return sizes.measurer(self.experiment, plan, self.bound.windows.recipe)

    def too_small_for_gpus(self, plan: Plan) -> list[str]:
        return sizes.too_small_for_gpus(self.experiment, plan, self.bound.windows.recipe)

    def memory_probes(self, plan: Plan) -> list[Any]:
        """The default, and the changes to it that visit both ends of each range that affects memory."""
        distinct: dict[str, Config] = {}
        for config in self.experiment.probes:
            shape = {key: value for key, value in config.items() if not key.startswith("train.")}
            distinct.setdefault(identity(shape | {"batch_size": config["train.batch_size"]}), config)
        return [(config, plan.method_of(config)) for config in distinct.values()]

    # After the trials

    def finishing(self) -> EegFinishing:
        return EegFinishing(self.bound)

    def store_results(
        self,
        folder: RunFolder,
        arms: Sequence["ArmSearch"],
        checkpoints: Checkpoints,
        device: str,
        check: Callable[[], None],
    ) -> None:
        from eegtune.suite.workloads.eeg.additions import add_reliance_if_quick  # these import torch
        from eegtune.suite.workloads.eeg.results import Scorer

        bound, seconds, spreader = self.bound, folder.sweep().seconds, self.spreader(check)
        self.progress.announce("Scoring on the test data")
        scorer = Scorer(
            folder, bound, checkpoints, list(arms), self.trust_code, device, self.weights, spreader
        )
        scorer.store_all(check)
        try:
            add_reliance_if_quick(folder, spreader, bound.splits, seconds, self.progress, self.trust_code)
        except Exception as error:  # the results are stored, and a user's model may fail in any way
            self.progress.warn(f"what the winner relies on could not be measured: {error}")

    def has_results(self, folder: RunFolder) -> bool:
        arms = (arm for arm in folder.sweep().arms.values() if arm.best)
        return all(folder.is_scored(arm) and not folder.lacking_models(arm) for arm in arms)
