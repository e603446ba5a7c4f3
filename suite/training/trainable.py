"""What a worker is sent so that it can run a workload's trials. Plain data, which needs no torch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.training.job import EpochResult, Job

# Carries out a job. It calls the first function with each epoch's result, and the second as a sign of life.
RunJob = Callable[[Job, Callable[[EpochResult], None], Callable[[], None]], None]


@dataclass(frozen=True)
class Hardware:
    """What one trial computes on."""

    device: str = "cpu"  # or cuda, or mps
    precision: str = "fp32"  # the fastest that all the nodes have
    threads: int = 1
    gpu_share: float = 0


@dataclass(frozen=True)
class SharedFiles:
    """A flat folder that every trial reads. Each node of a cluster is sent it once, and keeps it.

    Some trials may need another version of it, which only the driver's node can make. They ask `derive`.
    """

    folder: Path
    key: str  # the same for the same contents, wherever they lie
    derive: Callable[[Any], Path] | None = None  # from a request to the folder that answers it
    request_key: Callable[[Any], object] = repr  # the same for requests that the same folder answers

    @property
    def nbytes(self) -> int:
        return sum(path.stat().st_size for path in self.folder.iterdir())


@dataclass
class FileUser:
    """Work for `parallel_map` that reads shared files. On another node, `files` becomes that node's copy."""

    files: SharedFiles


class Trainable(ABC):
    """The part of a `Workload` that travels to the workers, as a pickle."""

    @abstractmethod
    def open(self, files: SharedFiles | None, checkpoints: Checkpoints, hardware: Hardware) -> RunJob:
        """Called once in each training process, with that node's copy of the workload's files.

        The function that it returns trains the epochs after `job.done`. After each, it saves a checkpoint
        under `job.training.checkpoint(epoch)` and then reports. It is stopped by an exception from there.
        """

    def peak_bytes(self, probe: Any, hardware: Hardware) -> int:
        """How much of a GPU's memory a trial takes that is like one of the workload's `memory_probes`."""
        raise NotImplementedError
