"""What runs on a worker: the function that Tune calls for each trial."""

from __future__ import annotations

import json
import os
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import ray

from eegtune.datasets.errors import DataError
from eegtune.suite.cluster.machine import node_name
from eegtune.suite.cluster.transfer import FileSource
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.experiment import make_importable
from eegtune.suite.store.checkpoints import Checkpoints, StorageError
from eegtune.suite.store.versions import versions
from eegtune.suite.training.failures import describe_failure
from eegtune.suite.training.forks import import_training, meanwhile
from eegtune.suite.training.job import EpochResult, Job, digest
from eegtune.suite.training.process import Ask, Duty, Work, can_fork
from eegtune.suite.training.supervisor import Supervisor
from eegtune.suite.training.trainable import Hardware, SharedFiles, Trainable

# Jobs and reports travel as JSON text, which Tune passes on untouched; it would flatten and copy mappings.
JOB_KEY = "eegtune_job"
ORDERS_KEY = "eegtune_orders"
REPORT_KEY = "eegtune_report"
encode, decode = json.dumps, json.loads

BARRED_SECONDS = 0.5  # between a barred worker's questions whether it may go


@dataclass(frozen=True)
class SweepSetup:
    """What all trials of a sweep have in common."""

    id: str  # also the name of its temporary folder on each node
    trainable: Trainable
    files: FileSource
    checkpoints: Checkpoints
    hardware: Hardware
    timeout: float | None  # seconds for one epoch
    on_cluster: bool
    python_path: tuple[str, ...]
    code: Code  # the user's own
    environment: dict[str, str]  # the driver's, for workers on its node
    forks: str | None  # the address of a private Ray's `fork_server`


_supervisors: dict[str, Supervisor] = {}  # the one of the current sweep, kept between trials


def warm_up(environment: dict[str, str], imports: bool = True) -> None:
    """Do a worker's slow imports. Libraries look for their settings in HOME, so that is put right first."""
    os.environ.update(environment)
    if imports:  # a training process that is no fork of this one would have to do them again
        meanwhile(import_training).result()


def run_trial(config: dict[str, Any], setup: SweepSetup, watched: bool) -> None:
    node_id = ray.get_runtime_context().get_node_id()
    node, cards = node_name(node_id), ",".join(map(str, ray.get_gpu_ids()))
    place = f"GPU {cards} of {node}" if cards else node

    def report(news: Mapping[str, Any], metrics: dict[str, Any]) -> None:
        text = encode({**news, "node": node, "node_id": node_id, "place": place})
        ray.tune.report((metrics if watched else {}) | {REPORT_KEY: text})  # a stop is a SystemExit from here

    def report_epoch(result: EpochResult) -> None:
        loss = {} if result.loss is None else {"loss": result.loss}
        overall = {name: value for name, value in result.val.items() if "/" not in name}
        report({"result": vars(result)}, {**result.logged, "epoch": result.epoch, **overall, **loss})

    orders = decode(config[ORDERS_KEY])
    while place in orders["barred"]:  # Ray cannot be told to avoid a GPU, so this trial stays to occupy it
        report({"declined": True}, {})
        time.sleep(BARRED_SECONDS)
    try:
        supervisor = _supervisor(setup, node_id, place)
    except Exception as error:
        return report(describe_failure(error), {})
    if failure := supervisor.run(Job.from_plain(decode(config[JOB_KEY])), orders["alone"], report_epoch):
        report(failure, {})


def _supervisor(setup: SweepSetup, node_id: str, place: str) -> Supervisor:
    if setup.id not in _supervisors:
        is_remote, device = node_id != setup.files.node_id, setup.hardware.device
        warm_up({} if is_remote else setup.environment, can_fork(device) and not setup.forks)
        files = setup.files.open(node_id)
        # The training process gets no handle to a Ray actor. On a cluster, it asks this one to derive files.
        plain = replace(files, derive=None) if files and setup.on_cluster else files
        prepare = partial(_prepare, replace(setup, files=FileSource(node_id, plain)), is_remote)
        duty = Duty(prepare, device, partial(_derive, files), setup.forks)
        locks = Path(tempfile.gettempdir(), setup.id, digest(place))
        _supervisors[setup.id] = Supervisor(duty, locks, setup.timeout)
    return _supervisors[setup.id]


def _derive(files: SharedFiles | None, request: Any) -> Path | str:
    """On a cluster: the folder with another version of the files, or why there is none."""
    assert files and files.derive
    try:
        return files.derive(request)
    except (DataError, OSError, ray.exceptions.RayError) as error:
        return str(error)


def _prepare(setup: SweepSetup, is_remote: bool, ask: Ask) -> Work:
    """In the training process."""

    def derived(request: Any) -> Path:
        if isinstance(found := ask(request), str):
            raise DataError(found)
        return found

    import_training()
    if is_remote:
        check_node(setup)
    make_importable(setup.python_path)
    files = setup.files.files
    if files and setup.on_cluster:
        files = replace(files, derive=derived)
    run = setup.trainable.open(files, setup.checkpoints, setup.hardware)

    def train(job: Job, tell: Callable[[EpochResult | None], None]) -> None:
        with setup.code.active():
            run(job, tell, lambda: tell(None))

    return train


def check_node(setup: SweepSetup) -> None:
    """For nodes that join after the driver's checks. The driver has left its version in the storage."""
    drivers, ours = setup.checkpoints.read(setup.id), versions()["eegtune"]
    if drivers is None:
        raise StorageError(
            f"{setup.checkpoints.location} is not shared with the driver (see `eegtune doctor`)"
        )
    if drivers.decode() != ours:
        raise StorageError(f"it has eegtune {ours}, and the driver {drivers.decode()} (see `eegtune doctor`)")
