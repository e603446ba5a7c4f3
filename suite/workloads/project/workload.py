"""A study of a Lightning project as it stands, from rehearsing it to testing its winners."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.datasets.findings import Finding
from eegtune.searchers.config import Config, is_number
from eegtune.suite.engine.workload import Workload
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.objective import direction_note
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import DataRecord, ProjectFacts, SplitRecord
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import OWN_CODE, Plan, model_key
from eegtune.suite.training.job import digest
from eegtune.suite.training.trainable import SharedFiles
from eegtune.suite.workloads.pretrained import WeightFiles
from eegtune.suite.workloads.project.building import at_home, count_parameters, same_first_weights
from eegtune.suite.workloads.project.checking import Checks
from eegtune.suite.workloads.project.results import Tester
from eegtune.suite.workloads.project.sections import project_sections
from eegtune.suite.workloads.project.trainable import ProjectTrainable

if TYPE_CHECKING:
    from eegtune.suite.engine.arm import ArmSearch


@dataclass
class ProjectWorkload(Workload):
    _checks: Checks = field(init=False)
    _facts: ProjectFacts = field(init=False)

    @classmethod
    def sections(cls, document: Document) -> dict[str, Any]:
        return project_sections(document)

    def trainable(self) -> ProjectTrainable:
        experiment, checks = self.experiment, self._checks
        data, metric = experiment.values["data"]["module"], experiment.search.metric
        return ProjectTrainable(data, metric, checks.home, checks.weights.digests, self._facts["replays"])

    # Before the trials

    def start(self, plan: Plan) -> Plan:
        plan, search = super().start(plan), self.experiment.search
        self._begin_checks(self.experiment.python_path[0])
        self._facts = self._checks.of_new_run(len(plan.seeds) > 1 or bool(search.retrain or search.finalists))
        return replace(plan, methods=dict.fromkeys(map(model_key, self.experiment.probes), OWN_CODE))

    def _begin_checks(self, home: str) -> None:
        self.progress.announce("Trying the project on a few batches")
        self._checks = Checks(self.experiment, home, WeightFiles.of(self.experiment), self.check_signals)

    def describe(self, plan: Plan, out: Path) -> tuple[DataRecord, list[SplitRecord], list[Finding]]:
        data, splits, _ = super().describe(plan, out)
        checks, facts = self._checks, self._facts
        data["fingerprint"] = digest(data["fingerprint"], facts["sizes"], facts["first_batch"])
        data["project"], data["weights"] = facts, checks.weights.digests
        splits[0]["optimistic"] = checks.is_optimistic
        direction = direction_note({"name": self.experiment.search.metric, "mode": plan.mode})
        findings = {str(each): each for each in (Finding.quoting(direction, level="note"), *checks.findings)}
        return data, splits, list(findings.values())

    def resume(self, folder: RunFolder) -> None:
        self._facts = folder.header["data"]["project"]
        home = self._facts["home"]  # which counts only if the user has run code from there
        is_usable = home in self.experiment.python_path and Path(home).is_dir()
        self._begin_checks(home if is_usable else str(Path.cwd()))
        self._checks.weights.check_same(folder)
        with self.experiment.code.active():
            for warning in self._checks.of_resumed_run(folder.path, self._facts):
                self.progress.warn(warning)

    def files(self) -> SharedFiles | None:
        folder = self._checks.weights.folder()
        return SharedFiles(folder, self._checks.weights.key) if folder else None

    # For the searcher

    def is_valid(self, config: Config) -> bool:
        if not (most := self.experiment.search.max_parameters):
            return True
        try:
            with at_home(self._checks.home):
                return count_parameters(config) <= most
        except Exception:  # the user's constructor may raise anything
            return False

    def keeps_weights(self, key: str) -> bool:
        """A number that shapes no weight. Of the data's, a whole number may choose a fold, so it may not."""
        having = [probe for probe in self.experiment.probes if key in probe]
        values = [probe[key] for probe in having]
        if not values or not all(map(is_number, values)):
            return False
        if "batch" in key.rpartition(".")[2] and not key.startswith("model."):
            return not self._facts[
                "counts_steps"
            ]  # a schedule would be left with other steps than it counted
        if not key.startswith("model."):
            return any(isinstance(value, float) for value in values)
        try:
            with at_home(self._checks.home):
                return all(
                    same_first_weights([probe | {key: end} for end in (min(values), max(values))])
                    for probe in {probe["model.name"]: probe for probe in reversed(having)}.values()
                )
        except Exception:  # as above
            return False

    # After the trials

    def store_results(
        self,
        folder: RunFolder,
        arms: Sequence["ArmSearch"],
        checkpoints: Checkpoints,
        device: str,
        check: Callable[[], None],
    ) -> None:
        self.progress.announce("Scoring on the test data")
        tester = Tester(folder, self.trainable(), checkpoints, device, check)
        for arm in arms:
            if arm.record.best and not folder.is_scored(arm.record):
                tester.store(arm)

    def has_results(self, folder: RunFolder) -> bool:
        return all(folder.is_scored(arm) for arm in folder.sweep().arms.values() if arm.best)
