"""Measuring on a worker, before any trial, how much of a GPU's memory one trial needs."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ray
from ray.util import placement_group, remove_placement_group
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from eegtune.suite.cluster.machine import is_barred
from eegtune.suite.cluster.worker import this_place, warm_up
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.experiment import make_importable
from eegtune.suite.training.device_lock import DeviceLock
from eegtune.suite.training.forks import import_training
from eegtune.suite.training.process import Duty, TrainingProcess, WorkFailed, can_fork
from eegtune.suite.training.serving import Ask, Work
from eegtune.suite.training.trainable import Hardware, Trainable

CONTEXT_BYTES = 600 << 20  # what CUDA itself takes in each process, which torch does not count
MARGIN = 1.25
LONGEST_SECONDS = 120  # for one configuration, unless search.timeout is shorter
WHOLE_GPU = 1 << 50
SLIVER = 0.01  # of a GPU, which is to be had while other sweeps use the rest
BAD_CARD = "bad card"


@dataclass(frozen=True)
class MemoryProbes:
    """The trials to measure, and all that they need."""

    probes: list[Any]
    trainable: Trainable
    hardware: Hardware
    timeout: float | None
    python_path: tuple[str, ...]
    code: Code


def trial_bytes(
    asked: MemoryProbes, environment: dict[str, str], bad_cards: Sequence[str], tick: Callable[[], None]
) -> int | None:
    """The most that any of the configurations needs, or None if none could be measured.

    It asks through a placement group, since that is what another sweep makes room for.
    """
    gpus = 1 if bad_cards else SLIVER
    with ExitStack() as held:  # a bad card is held, so that the next try gets another
        peak: int | str | None = BAD_CARD
        while peak == BAD_CARD:
            held.callback(remove_placement_group, group := placement_group([{"GPU": gpus}]))
            inside = PlacementGroupSchedulingStrategy(group)
            remote = ray.remote(num_cpus=0, num_gpus=gpus, max_calls=1, scheduling_strategy=inside)
            task = remote(_measure).remote(asked, environment, bad_cards)
            while not ray.wait([task], timeout=0.2)[0]:
                tick()
            try:
                peak = ray.get(task)
            except ray.exceptions.RayError:
                return None
    return None if peak is None else int(MARGIN * int(peak)) + CONTEXT_BYTES


def _measure(asked: MemoryProbes, environment: dict[str, str], bad_cards: Sequence[str]) -> int | str | None:
    """A configuration that fails here is left to fail as a trial."""
    if is_barred(this_place(), bad_cards):
        return BAD_CARD
    warm_up(environment, can_fork(asked.hardware.device))
    peaks: list[int] = []
    waiting, duty = list(asked.probes), Duty(partial(_prepare, asked), asked.hardware.device)
    with tempfile.TemporaryDirectory() as locks:
        while waiting:
            with closing(TrainingProcess(duty, DeviceLock(Path(locks)))) as process:
                try:
                    while waiting:
                        peaks += process.run(waiting.pop(), min(LONGEST_SECONDS, asked.timeout or 1e9))
                except WorkFailed as failed:
                    if failed.failure.get("state") == "out-of-memory":
                        return WHOLE_GPU
    return max(peaks, default=None)


def _prepare(asked: MemoryProbes, ask: Ask) -> Work:
    """In the training process."""
    import_training()
    from eegtune.suite.training.devices import make_repeatable  # imports torch

    make_importable(asked.python_path)
    make_repeatable(asked.hardware.device)

    def measure(probe: Any, tell: Callable[[int], None]) -> None:
        with asked.code.active():
            tell(asked.trainable.peak_bytes(probe, asked.hardware))

    return measure
