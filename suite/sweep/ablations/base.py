"""What a kind of ablation is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from eegtune.datasets.splits import Split
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.ablations import AblationFindings
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import Arm
from eegtune.suite.store.splits import stored_splits
from eegtune.suite.sweep.launch import Launch
from eegtune.suite.workloads.eeg.workload import EegWorkload


@dataclass
class Ablated:
    """A finished arm's winner, with the run's data. Nothing may read the split's test windows."""

    folder: RunFolder
    arm: Arm
    experiment: Experiment  # the run's, whose code is active meanwhile
    launch: Launch  # has `progress`, `stop` and `trust_code`, and runs trials on Ray
    repeats: int  # how often to repeat whatever is random

    @cached_property
    def split(self) -> Split:
        return stored_splits(self.folder)[self.arm.split]

    @property
    def windows(self) -> Windows:
        """Read on first use, and refused unless they are those that the run was trained on."""
        return self.workload.bound.windows

    @cached_property
    def workload(self) -> EegWorkload:
        launch = self.launch
        workload = launch.workload(EegWorkload, self.experiment)
        workload.resume(self.folder)
        return workload


# A kind of ablation. It raises UserError for a run that it does not suit.
Ablation = Callable[[Ablated], AblationFindings]
