"""What a worker needs to train on windows of EEG, besides the windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.layouts.covariates import Cells
from eegtune.datasets.splits import Split
from eegtune.datasets.targets.own_metric import OwnMetric
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Windows
from eegtune.searchers.config import Config
from eegtune.suite.experiment.objective import Objective
from eegtune.suite.experiment.own_metric import metric_function, scored_by
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.training.trainable import Hardware, RunJob, SharedFiles, Trainable

Request = Recipe | list[str]  # for the windows as that cuts them, or for the weights with these digests


@dataclass(frozen=True)
class OtherFiles:
    """What a node may ask the driver's for, besides the windows."""

    recut: Callable[[Recipe], Path] | None
    weights: Path | None

    def __call__(self, request: Request) -> Path:
        found = self.recut(request) if self.recut and isinstance(request, Recipe) else self.weights
        assert found
        return found

    @staticmethod
    def key(request: Request) -> object:
        return request.cutting if isinstance(request, Recipe) else request


def shared_windows(windows: Windows, weights: Path | None = None) -> SharedFiles:
    names = sorted(path.name for path in windows.folder.iterdir())
    key = make_key(windows.fingerprint, names, windows.setups, windows.recipe.model_dump_json())
    return SharedFiles(windows.folder, key, OtherFiles(windows.recut, weights), OtherFiles.key)


@dataclass(frozen=True)
class WindowsElsewhere:
    """All that another process needs, besides their folder, to have the driver's windows."""

    recipe: Recipe
    covariates: Sequence[Cells] = ()  # of each file
    metric: Objective | None = None  # if it is a function or a scorer

    @classmethod
    def of(cls, windows: Windows) -> "WindowsElsewhere":
        own = next((each for each in windows.target.metrics.values() if isinstance(each, OwnMetric)), None)
        metric: Objective | None = {"name": own.name, "mode": own.mode} if own else None
        return cls(windows.recipe, windows.covariates, metric)

    def open(self, files: SharedFiles) -> Windows:
        """The user's code must be active."""
        windows = Windows(files.folder, files.derive).with_recipe(self.recipe)
        windows.covariates = self.covariates
        if not self.metric:
            return windows
        return scored_by(windows, OwnMetric(**self.metric, function=metric_function(self.metric["name"])))


@dataclass(frozen=True)
class EegTrainable(Trainable):
    windows: WindowsElsewhere
    splits: list[Split]
    blend_reach: dict[str, tuple[int, int]] | None = None  # as `Runner.on` takes it
    weights: dict[str, str] = field(default_factory=dict)  # the digest of each that `train.weights` names

    def open(self, files: SharedFiles | None, checkpoints: Checkpoints, hardware: Hardware) -> RunJob:
        from eegtune.suite.training.pretrained import weights_in  # these import torch
        from eegtune.suite.training.runner import Runner

        @cache
        def runner() -> Runner:
            """Made in the first job, since the user's code can be imported only within one."""
            assert files and files.derive
            windows = self.windows.open(files)
            weights = weights_in(partial(files.derive, sorted(self.weights.values())), self.weights)
            return Runner.on(windows, self.splits, checkpoints, hardware, self.blend_reach, weights)

        return lambda job, report, alive: runner().run(job, report, alive)

    def peak_bytes(self, probe: tuple[Config, str], hardware: Hardware) -> int:
        from eegtune.suite.training.footprint import peak_bytes  # imports torch

        config, method = probe
        folds = max(len(split.folds) for split in self.splits)
        return peak_bytes(
            Pipeline.of(config, self.windows.recipe), method, folds, hardware.device, hardware.precision
        )
