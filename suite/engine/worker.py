"""What runs on a worker: the function that Tune calls for each trial."""

from __future__ import annotations

import errno
import json
import os
import socket
import traceback
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegtune.suite.cluster.nodes import node_name
from eegtune.suite.cluster.transfer import WindowSource
from eegtune.suite.imports import import_lightning, lasting_objects, own_this_process
from eegtune.suite.store.checkpoints import Checkpoints, StorageError
from eegtune.suite.training.job import EpochResult, Job
from eegtune.suite.versions import versions

if TYPE_CHECKING:
    from eegtune.datasets.splits import Split
    from eegtune.suite.training.runner import Runner

# Jobs and reports travel as JSON text, which Tune passes on untouched; it would flatten and copy mappings.
JOB_KEY = "eegtune_job"
REPORT_KEY = "eegtune_report"
encode, decode = json.dumps, json.loads

DRIVER_ENVIRONMENT = "EEGTUNE_DRIVER_ENVIRONMENT"
LONGEST_ERROR = 1000


@dataclass(frozen=True)
class Context:
    """What all trials of a sweep have in common."""

    id: str
    windows: WindowSource
    splits: list[Split]
    checkpoints: Checkpoints
    precision: str
    threads: int
    use_gpu: bool
    on_cluster: bool
    python_path: tuple[str, ...]
    environment: dict[str, str]  # the driver's, for workers on its node


_runners: dict[str, Runner] = {}  # the one of the current sweep, kept between trials


def warm_up(environment: dict[str, str]) -> None:
    """Do a worker's slow imports. Libraries look for their settings in HOME, so that is put right first."""
    os.environ.update(environment)
    own_this_process()
    with lasting_objects():
        import_module("ray.tune")
        import_lightning()
        import_module("eegtune.suite.training.runner")


def run_trial(config: dict[str, Any], context: Context, watched: bool) -> None:
    import ray
    from ray import tune

    node_id = ray.get_runtime_context().get_node_id()

    def report(news: dict[str, Any], metrics: dict[str, Any]) -> None:
        place = {"node": node_name(node_id), "node_id": node_id}
        shown = metrics if watched else {}
        tune.report(shown | {REPORT_KEY: encode(news | place)})  # an early stop is a SystemExit from here

    def report_epoch(result: EpochResult) -> None:
        loss = {} if result.loss is None else {"loss": result.loss}
        overall = {name: value for name, value in result.val.items() if "/" not in name}
        report({"result": vars(result)}, {"epoch": result.epoch, **overall, **loss})

    try:
        _runner(context, node_id).run(Job.from_plain(decode(config[JOB_KEY])), report_epoch)
    except Exception as error:
        news = describe_failure(error)
    else:
        return
    report(news, {})  # outside the handler, whose traceback would hold the trial's memory


def _runner(context: Context, node_id: str) -> Runner:
    if context.id not in _runners:
        warm_up(context.environment if node_id == context.windows.node_id else {})
        import torch
        from threadpoolctl import threadpool_limits

        from eegtune.suite.experiment.loading import make_importable
        from eegtune.suite.training.batches import FoldStore
        from eegtune.suite.training.runner import Runner

        if node_id != context.windows.node_id:
            check_node(context)
        make_importable(context.python_path)
        threadpool_limits(context.threads)
        device = torch.device("cuda" if context.use_gpu else "cpu")
        data = FoldStore(context.windows.open(node_id), context.splits, device)
        _runners.clear()
        _runners[context.id] = Runner(data, context.checkpoints, context.precision, context.threads)
    return _runners[context.id]


def check_node(context: Context) -> None:
    """For nodes that join after the driver's checks. The driver has left its version in the storage."""
    drivers, ours = context.checkpoints.read(context.id), versions()["eegtune"]
    if drivers is None:
        raise StorageError(
            f"{context.checkpoints.location} is not shared with the driver (see `eegtune doctor`)"
        )
    if drivers.decode() != ours:
        raise StorageError(f"it has eegtune {ours}, and the driver {drivers.decode()} (see `eegtune doctor`)")


def describe_failure(error: Exception) -> dict[str, str]:
    """A trial's named state and its cause, or a halt when the fault lies with the machine."""
    from eegtune.suite.pipeline import INVALID
    from eegtune.suite.training.job import Diverged

    text = str(error)[:LONGEST_ERROR]
    causes = [cause for cause in (error, error.__cause__, error.__context__) if cause]
    full = any(isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT) for cause in causes)
    if isinstance(error, StorageError) or full:
        return {"halt": f"on {socket.gethostname()}: {text}"}
    if isinstance(error, Diverged):
        return {"state": "diverged", "error": text}
    if isinstance(error, MemoryError) or "can't allocate memory" in text or "out of memory" in text.lower():
        return {"state": "out-of-memory", "error": text or "an allocation failed"}
    if isinstance(error, INVALID):
        return {"state": "invalid", "error": text}
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return {"state": "failed", "error": f"{type(error).__name__}: {text} ({frame.filename}:{frame.lineno})"}
