"""Seeing a job through a worker's training process, which is replaced whenever it is of no more use."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from eegtune.suite.training.device_lock import DeviceLock
from eegtune.suite.training.failures import Failure
from eegtune.suite.training.job import EpochResult, Job
from eegtune.suite.training.process import Duty, Listener, MadeRoom, TrainingProcess, WorkFailed
from eegtune.suite.training.serving import Tell

REPORT_SECONDS = 0.25  # for which a trial trains on between rungs without a word from the driver


def reporting(job: Job, tell: Tell) -> Callable[[EpochResult], None]:
    """In the training process. A report costs milliseconds, which is as long as many epochs take."""
    heard = time.monotonic()

    def report(result: EpochResult) -> None:
        nonlocal heard
        is_end = job.repair or result.is_last or result.epoch >= job.training.epochs
        is_due = job.rungs is None or result.epoch in job.rungs or time.monotonic() - heard >= REPORT_SECONDS
        if is_end or is_due:
            tell(result)
            heard = time.monotonic()
        else:
            tell(replace(result, waits=False), waits=False)

    return report


@dataclass
class Supervisor:
    duty: Duty
    locks: Path  # the same for all workers that share a device
    timeout: float | None
    _process: TrainingProcess | None = None

    def run(
        self, job: Job, alone: bool, report: Callable[[EpochResult], None], listener: Listener | None = None
    ) -> Failure | None:
        """Report each epoch, and return the failure if there is one. `report` stops the job by raising."""
        if alone:
            self.close()
        try:
            while True:
                if self._process is None or self._process.is_closed:
                    self._process = TrainingProcess(self.duty, DeviceLock(self.locks, alone))
                self._process.duty = self.duty
                try:
                    with closing(self._process.run(job, self.timeout, listener)) as results:
                        for result in results:
                            report(result)
                            job = replace(job, done=result.epoch)
                    return None
                except MadeRoom:
                    pass
                except WorkFailed as failed:
                    # A GPU's fault may come to light only in the next trial, so a new process confirms it.
                    doubtful = failed.failure.get("lasting") and failed.failure["state"] == "failed"
                    if not doubtful or self._process.requests == 1:
                        return failed.failure
        finally:
            if alone:
                self.close()

    def close(self) -> None:
        if self._process:
            self._process.close()
