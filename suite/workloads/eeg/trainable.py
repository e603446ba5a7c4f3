"""What a worker needs to train on windows of EEG, besides the windows."""

from dataclasses import dataclass

from eegtune.datasets.splits import Split
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Windows
from eegtune.searchers.config import Config
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.training.trainable import Hardware, RunJob, SharedFiles, Trainable


@dataclass(frozen=True)
class EegTrainable(Trainable):
    recipe: Recipe
    splits: list[Split]
    blend_reach: dict[str, tuple[int, int]] | None = None  # as `Runner.on` takes it

    def open(self, files: SharedFiles | None, checkpoints: Checkpoints, hardware: Hardware) -> RunJob:
        from eegtune.suite.training.runner import Runner  # imports torch

        assert files
        windows = Windows(files.folder, files.derive).with_recipe(self.recipe)
        return Runner.on(windows, self.splits, checkpoints, hardware, self.blend_reach).run

    def peak_bytes(self, probe: tuple[Config, str], hardware: Hardware) -> int:
        from eegtune.suite.training.footprint import peak_bytes  # imports torch

        config, method = probe
        folds = max(len(split.folds) for split in self.splits)
        return peak_bytes(
            Pipeline.of(config, self.recipe), method, folds, hardware.device, hardware.precision
        )
