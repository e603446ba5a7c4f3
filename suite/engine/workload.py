"""The interface between a study of any kind and the code that searches, launches and resumes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegtune.datasets.files.cores import Cores
from eegtune.datasets.files.parallel import Pool
from eegtune.datasets.findings import Finding
from eegtune.searchers.config import Config
from eegtune.suite.engine.progress import Progress
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.objective import stated_mode
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.contents import Blending, DataRecord, Event, SplitRecord
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import Plan
from eegtune.suite.training.job import Training, digest
from eegtune.suite.training.trainable import SharedFiles, Trainable

if TYPE_CHECKING:
    from eegtune.suite.engine.arm import ArmSearch

Measure = Callable[[Config], Event]  # gives `size` and `cost` for a trial's event, or neither


class Finishing:
    """What the engine asks of a workload after an arm's search, for `search.blend` and `search.refit`."""

    def blend(self, arm: "ArmSearch", checkpoints: Checkpoints) -> Blending:
        """Choose among `arm.selection.candidates`, whose checkpoints are sound. It may run on any thread."""
        raise NotImplementedError

    def refit_helps(self, training: Training) -> bool:
        """Whether to train it again with `repeat` set to REFIT, which is on all that is not tested."""
        return False


@dataclass
class Workload(ABC):
    """All that the engine knows of a study: a space, a default, and a trial to run.

    The space and the default are the experiment's, which are made of the sections that `sections` returns.
    Every configuration has `train.epochs`. A trial reports `search.metric` after each epoch.

    A subclass writes `sections` and `trainable`, and has one line in `workloads/registry.py`. With that it
    has every searcher and scheduler, `compare`, resume, clusters and the report. The other methods are for a
    workload that has data to read, limits on its configurations, or a test to make after the search.

    Example:
        >>> class Quadratic(Workload):
        ...     @classmethod
        ...     def sections(cls, document):
        ...         return {name: document.values[name] for name in ("data", "model", "train")}
        ...
        ...     def trainable(self):
        ...         return QuadraticTrainable()  # tests/support/toy_workload.py has all of it
    """

    experiment: Experiment
    progress: Progress = field(default_factory=Progress)
    check_signals: Callable[[], None] = lambda: None  # raises if the user has asked to stop
    trust_code: bool = False
    pool: Pool = field(default_factory=Cores)  # for long work before and after the trials

    @classmethod
    @abstractmethod
    def sections(cls, document: Document) -> dict[str, Any]:
        """Check and fill in the experiment's sections other than `search`, `resources` and `loggers`."""

    @abstractmethod
    def trainable(self) -> Trainable:
        """What runs a trial on a worker."""

    # Before the trials

    def start(self, plan: Plan) -> Plan:
        """Read the data of a new run. Give the plan its splits, and the direction of its metric."""
        for key in ("blend", "refit"):
            if getattr(self.experiment.search, key):
                raise self.experiment.document.error(("search", key), "this workload has no folds for it")
        return replace(plan, splits=["all"], mode=stated_mode(self.experiment))

    def describe(self, plan: Plan, out: Path) -> tuple[DataRecord, list[SplitRecord], list[Finding]]:
        """What run.json says of the data and the splits, and what the user should know of them."""
        data: DataRecord = {
            "from_run": None,
            "fingerprint": digest(self.experiment.values["data"]),
            "simulated": False,
            "description": {},  # type: ignore[typeddict-item]
            "sources": {},
        }
        splits: list[SplitRecord] = [
            {
                "name": name,
                "by": "",
                "optimistic": False,
                "folds": 1,
                "subject": None,
                "outer": None,
                "pooled": False,
            }
            for name in plan.splits
        ]
        return data, splits, []

    def resume(self, folder: RunFolder) -> None:  # noqa: B027
        """Read the data of a run that goes on, and refuse them if they are not those that it began with."""

    def check(self, plan: Plan) -> list[str]:
        """Refuse or warn of what is slow to find out. Called before a run's first trial, as Ray starts."""
        return []

    def files(self) -> SharedFiles | None:
        return None

    # For the searcher and the cluster

    def is_valid(self, config: Config) -> bool:
        """Whether a configuration may be suggested."""
        return True

    def keeps_weights(self, key: str) -> bool:
        """Whether a child that differs from its parent in this setting can go on from its weights."""
        return False

    def measurer(self, plan: Plan) -> Measure | None:
        """It must judge by the configuration alone, since the clock would make a resume inexact."""
        return None

    def too_small_for_gpus(self, plan: Plan) -> list[str]:
        """The `model_key` of each kind of trial that a CPU trains as fast. It must not go by the clock."""
        return []

    def memory_probes(self, plan: Plan) -> list[Any]:
        """Trials of every size, for `Trainable.peak_bytes`. With none, each trial gets a whole GPU."""
        return []

    # After the trials

    def finishing(self) -> Finishing:
        return Finishing()

    def store_results(  # noqa: B027
        self,
        folder: RunFolder,
        arms: Sequence["ArmSearch"],
        checkpoints: Checkpoints,
        device: str,
        check: Callable[[], None],
    ) -> None:
        """Test the winners and store what `has_results` looks for. `check` raises to stop."""

    def has_results(self, folder: RunFolder) -> bool:
        return True
