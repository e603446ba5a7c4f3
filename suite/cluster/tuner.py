"""One Ray Tune `Tuner` for all arms: `Dispatch` is its searcher, scheduler and stopper."""

import logging
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune.callback import CallbackList
from ray.tune.experiment import Trial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from eegtune.suite.cluster.dispatch import Dispatch
from eegtune.suite.cluster.local import environment
from eegtune.suite.cluster.ray_internals import TuneController
from eegtune.suite.cluster.worker import JOB_KEY, ORDERS_KEY, REPORT_KEY, SweepSetup, decode, run_trial

TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_INIT": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",  # the journal is the record; Tune's snapshots are never read
    "TUNE_MAX_PENDING_TRIALS_PG": "100000",  # `Lanes` limits the trials in flight itself
    "TUNE_PRINT_ALL_TRIAL_ERRORS": "0",
    "TUNE_FORCE_TRIAL_CLEANUP_S": "1",
    "TUNE_WARN_INSUFFICENT_RESOURCE_THRESHOLD_S": "1000000000",
    "RAY_AIR_NEW_OUTPUT": "0",
}


class _Adapter:
    def __init__(self, dispatch: Dispatch) -> None:
        super().__init__()
        self.dispatch = dispatch

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles these for a restore that we never use


class _Searcher(_Adapter, Searcher):
    def suggest(self, trial_id: str) -> Any:
        return self.dispatch.guarded(lambda: self.dispatch.suggest(trial_id), Searcher.FINISHED)

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The scheduler has heard it already."""

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).touch()


class _Scheduler(_Adapter, FIFOScheduler):
    def __init__(self, dispatch: Dispatch, warmed_up: bool) -> None:
        super().__init__(dispatch)
        self.sizes = [tune.PlacementGroupFactory([lane.capacity.bundle]) for lane in dispatch.lanes.all]
        self._warmed_up = warmed_up
        self._controller: TuneController | None = None

    def on_trial_add(self, tune_controller: Any, trial: Trial) -> None:
        if flight := self.dispatch.lanes.find(trial.trial_id):
            flight.trial = trial
        if self._controller is None:
            self._controller = TuneController(tune_controller)
            if self._warmed_up:
                self._controller.use_waiting_workers(ray.remote(trial.get_trainable_cls()))
        self._controller.forget_ended_trials()

    def choose_trial_to_run(self, tune_controller: Any) -> None:
        """Pending trials start in order without our help. It is called at each turn of Tune's loop."""
        self.dispatch.guarded(self._keep_idle_workers)

    def on_trial_result(self, tune_controller: Any, trial: Trial, result: dict[str, Any]) -> str:
        report = decode(result[REPORT_KEY])
        if self.dispatch.guarded(lambda: self.dispatch.on_report(trial.trial_id, report)):
            return self.CONTINUE
        self.dispatch.guarded(self._keep_idle_workers)  # Tune decides about this trial's worker next
        return self.STOP

    def on_trial_error(self, tune_controller: Any, trial: Trial) -> None:
        self.dispatch.guarded(lambda: self.dispatch.on_error(trial))

    def _keep_idle_workers(self) -> None:
        lanes = self.dispatch.lanes
        for lane, size in zip(lanes.all, self.sizes, strict=True) if self._controller else ():
            assert self._controller
            self._controller.keep_idle_workers(size, lanes.idle_workers(lane))


class _UsersCallbacks(CallbackList):
    """They hear of epochs only, and not of the signs of life between them."""

    def on_trial_result(self, **info: Any) -> None:  # type: ignore[override]  # as in CallbackList
        if epoch := info["result"].get("epoch"):
            super().on_trial_result(**info | {"result": info["result"] | {"training_iteration": epoch}})


class _Stopper(_Adapter, tune.Stopper):
    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False  # the scheduler decides about single trials

    def stop_all(self) -> bool:
        """Called at each turn of Tune's loop."""
        self.dispatch.guarded(self.dispatch.tick)
        return self.dispatch.error is not None


def run_tuner(dispatch: Dispatch, setup: SweepSetup, callbacks: Sequence[Any], logs: Path) -> None:
    """Run jobs until none is left.

    Tune's own files are kept, in `logs`, only if there are callbacks to fill them. Only then does Tune
    see each setting and metric, since it copies and tallies every one at each report.
    """
    scheduler = _Scheduler(dispatch, warmed_up=not setup.on_cluster)
    function, sizes = tune.with_parameters(run_trial, setup=setup, watched=bool(callbacks)), scheduler.sizes
    trainable = tune.with_resources(function, lambda config: sizes[decode(config[ORDERS_KEY])["lane"]])
    # With any callback, Tune imports MLflow and W&B if they are installed, which takes a second.
    users: list[Any] = [_UsersCallbacks(list(callbacks))] if callbacks else []
    logger = logging.getLogger("ray.tune")
    level = logger.level
    with environment(TUNE_SETTINGS), tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="ray")
        logger.setLevel(logging.CRITICAL)
        try:
            tune.Tuner(
                trainable,
                tune_config=tune.TuneConfig(
                    search_alg=_Searcher(dispatch),
                    scheduler=scheduler,
                    num_samples=-1,
                    reuse_actors=True,
                    trial_name_creator=_trial_name,
                    trial_dirname_creator=_trial_name,
                ),
                run_config=tune.RunConfig(
                    name=logs.name,
                    storage_path=str(logs.parent) if callbacks else scratch,
                    callbacks=users,
                    stop=_Stopper(dispatch),
                    verbose=0,
                ),
            ).fit()
        except (ray.exceptions.RayError, tune.TuneError) as error:
            raise dispatch.error or ConnectionError(str(error).strip().splitlines()[-1]) from error
        finally:
            logger.setLevel(level)
            for pickle in [*logs.glob("*.pkl"), *logs.glob("*/error.pkl")]:  # for a restore that we never use
                pickle.unlink()
    if dispatch.error:
        raise dispatch.error


def _trial_name(trial: Trial) -> str:
    job = decode(trial.config[JOB_KEY])
    return f"{job['arm']}-{job['number']}-{trial.trial_id}"
