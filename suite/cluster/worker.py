"""What runs on a worker: the function that Tune calls for each trial."""

from __future__ import annotations

import json
import os
import tempfile
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import ray

from eegtune.datasets.errors import DataError
from eegtune.suite.cluster.machine import card_name, is_barred, machine_load, node_name
from eegtune.suite.cluster.transfer import FileSource
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.experiment import make_importable
from eegtune.suite.store.checkpoints import Checkpoints, StorageError
from eegtune.suite.store.records import LOGICAL_GPU
from eegtune.suite.store.versions import versions
from eegtune.suite.training.failures import describe_failure
from eegtune.suite.training.forks import import_training, meanwhile
from eegtune.suite.training.job import EpochResult, Job, digest
from eegtune.suite.training.process import Duty, Listener, can_fork
from eegtune.suite.training.serving import Ask, Tell, Work
from eegtune.suite.training.supervisor import Supervisor, reporting
from eegtune.suite.training.trainable import Hardware, SharedFiles, Trainable

# Jobs and reports travel as JSON text, which Tune passes on untouched; it would flatten and copy mappings.
JOB_KEY = "eegtune_job"
ORDERS_KEY = "eegtune_orders"
REPORT_KEY = "eegtune_report"
encode, decode = json.dumps, json.loads

BARRED_SECONDS = 0.5  # between a barred worker's questions whether it may go


@dataclass(frozen=True)
class TaskSetup:
    """What all trials of a run have in common."""

    trainable: Trainable
    files: FileSource
    checkpoints: Checkpoints
    hardware: list[Hardware]  # for each lane
    timeout: float | None  # seconds for one epoch
    python_path: tuple[str, ...]
    code: Code  # the user's own


@dataclass(frozen=True)
class SweepSetup:
    """What all trials of a driver have in common."""

    id: str  # also the name of its temporary folder on each node
    tasks: list[TaskSetup]
    on_cluster: bool
    environment: dict[str, str]  # the driver's, for workers on its node
    forks: str | None  # the address of a private Ray's `fork_server`


# These are kept between trials.
_supervisors: dict[str, Supervisor] = {}  # by sweep
_duties: dict[tuple[str, int], Duty] = {}  # by sweep and task
_sent: list[dict[str, Any]] = []  # the next job, if there is one


def warm_up(environment: dict[str, str], imports: bool = True) -> None:
    """Do a worker's slow imports. Libraries look for their settings in HOME, so that is put right first."""
    os.environ.update(environment)
    if imports:  # a training process that is no fork of this one would have to do them again
        meanwhile(import_training).result()


class _Relieved(BaseException):
    """The job is over, and the driver has sent another in its place."""


def send_job(address: str, config: dict[str, Any]) -> None:
    """From the driver, for a worker that waits in a report. Ray delivers it before Tune's answer."""
    _handle(address).__ray_call__.remote(_receive_job, config)


@lru_cache(maxsize=4096)
def _handle(address: str) -> Any:
    return ray.cloudpickle.loads(bytes.fromhex(address))


def _receive_job(actor: object, config: dict[str, Any]) -> None:
    _sent[:] = [config]


@cache
def _own_address() -> str:
    return str(ray.cloudpickle.dumps(ray.get_runtime_context().current_actor).hex())


def run_trial(config: dict[str, Any], setup: SweepSetup, watched: bool) -> None:
    """One of Tune's trials does job after job, since starting one takes as long as a short epoch."""
    _sent[:], about = [config], {} if watched else {"address": _own_address()}
    while _sent:
        with suppress(_Relieved):
            _run_job(_sent.pop(), setup, watched, about)


def _run_job(config: dict[str, Any], setup: SweepSetup, watched: bool, about: dict[str, str]) -> None:
    """`about` is told once."""
    orders, job = decode(config[ORDERS_KEY]), Job.from_plain(decode(config[JOB_KEY]))
    node_id = ray.get_runtime_context().get_node_id()
    place, hardware = this_place(), setup.tasks[orders["task"]].hardware[orders["lane"]]
    where = {"node": node_name(node_id), "node_id": node_id, "place": place, "job": job.name}

    results: list[dict[str, Any]] = []  # that the next report will carry

    def report(news: Mapping[str, Any], metrics: dict[str, Any]) -> None:
        own = {"results": results, "printed": listener.take_printed(), "load": machine_load()}
        text = encode({**news, **where, **own, **about})
        results.clear()
        about.clear()
        ray.tune.report((metrics if watched else {}) | {REPORT_KEY: text})  # a stop is a SystemExit from here
        if _sent:
            raise _Relieved

    def report_epoch(result: EpochResult) -> None:
        results.append(vars(result) | {"device": _device(hardware, len(setup.tasks[0].hardware) > 1)})
        if result.waits:
            loss = {} if result.loss is None else {"loss": result.loss}
            overall = {name: value for name, value in result.val.items() if "/" not in name}
            report({}, {**result.logged, "epoch": result.epoch, **overall, **loss})

    listener = Listener(on_quiet=lambda: report({}, {}))
    while is_barred(place, orders["barred"]):  # Ray cannot be told to avoid a GPU, so this trial occupies it
        report({"declined": orders["lane"]}, {})
        time.sleep(BARRED_SECONDS)
    try:
        supervisor = _supervisor(setup, orders["task"], hardware, node_id, place)
    except Exception as error:
        listener.hear(traceback.format_exc())
        return report(describe_failure(error), {})
    if failure := supervisor.run(job, orders["alone"], report_epoch, listener):
        report(failure, {})


def this_place() -> str:
    """The node, or the GPU of it, that Ray has given to this task."""
    node = node_name(ray.get_runtime_context().get_node_id())
    return card_name(",".join(map(str, ray.get_gpu_ids())), node) if ray.get_gpu_ids() else node


def _device(hardware: Hardware, is_one_of_two: bool) -> str | None:
    """None if it is the one that the journal's start names."""
    if hardware.gpu_share and hardware.device == "cpu":
        return LOGICAL_GPU
    return hardware.device if is_one_of_two else None


def _supervisor(setup: SweepSetup, index: int, hardware: Hardware, node_id: str, place: str) -> Supervisor:
    task = setup.tasks[index]
    if (setup.id, index) not in _duties:
        is_remote, device = node_id != task.files.node_id, hardware.device
        warm_up({} if is_remote else setup.environment, can_fork(device) and not setup.forks)
        files = task.files.open(node_id)
        # The training process gets no handle to a Ray actor. On a cluster, it asks this one to derive files.
        plain = replace(files, derive=None) if files and setup.on_cluster else files
        own = replace(task, files=FileSource(node_id, plain), hardware=[hardware])
        prepare = partial(_prepare, own, setup.on_cluster, setup.id if is_remote else None)
        _duties[setup.id, index] = Duty(prepare, device, partial(_derive, files), setup.forks)
    duty, locks = _duties[setup.id, index], Path(tempfile.gettempdir(), setup.id, digest(place))
    supervisor = _supervisors.setdefault(setup.id, Supervisor(duty, locks, task.timeout))
    supervisor.duty, supervisor.timeout = duty, task.timeout
    return supervisor


def _derive(files: SharedFiles | None, request: Any) -> Path | str:
    """On a cluster: the folder with another version of the files, or why there is none."""
    assert files and files.derive
    try:
        return files.derive(request)
    except (DataError, OSError, ray.exceptions.RayError) as error:
        return str(error)


def _prepare(setup: TaskSetup, on_cluster: bool, remote_sweep: str | None, ask: Ask) -> Work:
    """In the training process. `remote_sweep` is the sweep's id, on any node but the driver's."""

    def derived(request: Any) -> Path:
        if isinstance(found := ask(request), str):
            raise DataError(found)
        return found

    import_training()
    if remote_sweep:
        check_node(setup.checkpoints, remote_sweep)
    make_importable(setup.python_path)
    files = setup.files.files
    if files and on_cluster:
        files = replace(files, derive=derived)
    run = setup.trainable.open(files, setup.checkpoints, setup.hardware[0])

    def train(job: Job, tell: Tell) -> None:
        with setup.code.active():
            run(job, reporting(job, tell), lambda: tell(None))

    return train


def check_node(checkpoints: Checkpoints, sweep: str) -> None:
    """For nodes that join after the driver's checks. The driver has left its version in the storage."""
    drivers, ours = checkpoints.read(sweep), versions()["eegtune"]
    if drivers is None:
        raise StorageError(f"{checkpoints.location} is not shared with the driver (see `eegtune doctor`)")
    if drivers.decode() != ours:
        raise StorageError(f"it has eegtune {ours}, and the driver {drivers.decode()} (see `eegtune doctor`)")
