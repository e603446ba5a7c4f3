"""A workload with no EEG in it: descending a parabola, at a rate that is searched."""

from dataclasses import dataclass

import numpy as np

from eegtune.suite.engine.workload import Workload
from eegtune.suite.training.job import EpochResult
from eegtune.suite.training.trainable import Trainable


class Parabola(Workload):
    @classmethod
    def sections(cls, document):
        return {name: document.values[name] for name in ("data", "train")}

    def trainable(self):
        return Descent(self.experiment.values["data"]["parabola"])


@dataclass
class Descent(Trainable):
    start: float

    def open(self, files, checkpoints, hardware):
        def run(job, report, alive):
            training = job.training
            saved = checkpoints.load(training.checkpoint(job.done)) if job.done else None
            x, done = (saved["x"], job.done) if saved else (np.array([self.start]), 0)
            for epoch in range(done + 1, training.epochs + 1):
                x = x - training.config["train.rate"] * 2 * x
                if epoch > job.done:
                    checkpoints.save(training.checkpoint(epoch), {"x": x})
                    report(EpochResult(epoch, {"height": float(x[0] ** 2)}, None, 0.001))

        return run
