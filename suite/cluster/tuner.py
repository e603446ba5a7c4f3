"""One Ray Tune `Tuner` for all arms: the coordinator is its searcher, scheduler and stopper."""

import logging
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, cast

import ray
from ray import tune
from ray.tune.experiment import Trial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from eegtune.suite.cluster.capacity import Capacity
from eegtune.suite.cluster.local import environment
from eegtune.suite.cluster.ray_internals import TuneController
from eegtune.suite.cluster.worker import (
    JOB_KEY,
    ORDERS_KEY,
    REPORT_KEY,
    SweepSetup,
    decode,
    encode,
    run_trial,
)
from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.fault_handling import FaultHandler
from eegtune.suite.errors import Paused
from eegtune.suite.store.checkpoints import StorageError
from eegtune.suite.training.failures import Failure
from eegtune.suite.training.job import EpochResult, Job

PATIENCE_SECONDS = 0.05  # a longer wait for a searcher would stall the trials that want to report
ROUND_SECONDS = 2.0  # between looks for silent trials
MOST_FALSE_STARTS = 10  # in a row, beyond one for each worker that may have died while it was idle

TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_INIT": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",  # the journal is the record; Tune's snapshots are never read
    "TUNE_MAX_PENDING_TRIALS_PG": "100000",  # `Dispatch` limits the trials in flight itself
    "TUNE_PRINT_ALL_TRIAL_ERRORS": "0",
    "TUNE_FORCE_TRIAL_CLEANUP_S": "1",
    "TUNE_WARN_INSUFFICENT_RESOURCE_THRESHOLD_S": "1000000000",
    "RAY_AIR_NEW_OUTPUT": "0",
}


@dataclass
class _Flight:
    job: Job
    trial: Trial | None = None
    has_started: bool = False
    node_ids: set[str] = field(default_factory=set)  # it is on one of these; its first report says which
    heard: float = field(default_factory=time.monotonic)


class Dispatch:
    """Which job each of Tune's trials is, and why the Tuner must end early, if it must."""

    def __init__(
        self,
        coordinator: Coordinator,
        setup: SweepSetup,
        capacity: Capacity,
        tick: Callable[[], None],
        warn: Callable[[str], None],
        watched: bool,
    ) -> None:
        self.coordinator, self.capacity, self._tick = coordinator, capacity, tick
        self._watched, self._has_timeout = watched, setup.timeout is not None
        self._faults = FaultHandler(coordinator, warn, capacity.places)
        self.flights: dict[str, _Flight] = {}
        self._occupiers: set[str] = set()  # Tune's trials that keep others off a barred place
        self._next_round = 0.0
        self._most_in_flight = self._false_starts = 0
        self.is_over = False
        self.error: BaseException | None = None

    def guarded(self, action: Callable[[], Any], fallback: Any = None) -> Any:
        """Tune would wrap an exception or go on in spite of it, so the first is kept for after the Tuner."""
        if self.error is None:
            try:
                return action()
            except BaseException as error:
                self.error = error
        return fallback

    def tick(self) -> None:
        self._tick()
        if self._has_timeout or (now := time.monotonic()) < self._next_round:
            return
        self._next_round = now + ROUND_SECONDS
        for flight in self.flights.values():
            if flight.trial and flight.trial.status == Trial.RUNNING:
                self._faults.on_silence(flight.job, flight.heard)
            else:
                flight.heard = now

    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:
        # Tune tells nobody when it ends a trial because a worker was not ready in time to be reused.
        for trial in [
            each.trial for each in self.flights.values() if each.trial and each.trial.is_finished()
        ]:
            self.on_error(trial)
        if len(self.flights) >= self.capacity.slots(len(self._occupiers)):
            self.coordinator.look_ahead()
            return None
        # Tune sleeps for a second if it gets None while no trial is live.
        job = self.coordinator.next_job(PATIENCE_SECONDS if self.flights else None)
        if job is None:
            self.is_over = not self.flights
            return Searcher.FINISHED if self.is_over else None
        self._faults.on_start(job)
        self.flights[trial_id] = _Flight(job)
        self._most_in_flight = max(self._most_in_flight, len(self.flights))
        orders = {"alone": self._faults.must_be_alone(job), "barred": self._faults.barred}
        shown = job.training.config if self._watched else {}
        return shown | {JOB_KEY: encode(asdict(job)), ORDERS_KEY: encode(orders)}

    def on_start(self, trial_id: str) -> None:
        """A live worker has taken the trial."""
        flight = self.flights[trial_id]
        flight.has_started, flight.node_ids = True, self.capacity.node_ids
        self._false_starts = 0

    def on_report(self, trial_id: str, report: dict[str, Any]) -> bool:
        """Says whether Tune's trial goes on."""
        if "halt" in report:
            raise StorageError(report["halt"])
        if "declined" in report:
            return self._on_declined(trial_id, report["place"])
        flight, where = self.flights[trial_id], (report["node"], report["place"])
        flight.node_ids, flight.heard = {report["node_id"]}, time.monotonic()
        if "state" in report:
            self._tick()  # a signal that reached every process is no fault of the trial's
            self._faults.on_failure(flight.job, cast(Failure, report), *where, self.capacity.slots() > 1)
        elif self._faults.on_epoch(flight.job, EpochResult(**report["result"]), *where):
            return True
        del self.flights[trial_id]
        return False

    def _on_declined(self, trial_id: str, place: str) -> bool:
        if flight := self.flights.pop(trial_id, None):
            self.coordinator.give_back(flight.job)
        self._occupiers.add(trial_id)
        if len(self._occupiers) >= self.capacity.fit():
            self._faults.lift_bars()
        if place not in self._faults.barred or self.is_over:
            self._occupiers.remove(trial_id)
        return trial_id in self._occupiers

    def on_error(self, trial: Trial) -> None:
        """The worker itself has gone, and not just its training process."""
        self._tick()
        self._occupiers.discard(trial.trial_id)
        if (flight := self.flights.pop(trial.trial_id, None)) is None:
            return
        # `get_error` looks in Tune's storage, which the file has not reached yet.
        error = Path(trial.error_file).read_text(errors="replace").strip() if trial.error_file else ""
        reason = (error or "Ray gave no reason").splitlines()[-1][:300]
        if not flight.has_started:
            return self._on_false_start(flight.job, reason)
        failure: Failure
        if "running low on memory" in error:
            failure = {"state": "out-of-memory", "error": "Ray ended it: its node was short of memory"}
        elif self.capacity.are_alive(flight.node_ids):
            failure = {"state": "failed", "error": f"its worker died: {reason}", "died": True}
        else:
            return self.coordinator.give_back(flight.job)
        self._faults.on_failure(flight.job, failure, None, None, self.capacity.slots() > 1)

    def _on_false_start(self, job: Job, reason: str) -> None:
        """The worker was gone or of no use before it saw the job, so the job cannot be the cause."""
        self.coordinator.give_back(job)
        self._false_starts += 1
        if self._false_starts >= self._most_in_flight + MOST_FALSE_STARTS:
            raise Paused(f"{self._false_starts} workers in a row could not start a trial: {reason}")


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
        self._warmed_up = warmed_up
        self._controller: TuneController | None = None

    def on_trial_add(self, tune_controller: Any, trial: Trial) -> None:
        self.dispatch.flights[trial.trial_id].trial = trial
        if self._controller is None:
            self._controller = TuneController(tune_controller)
            self._controller.keep_idle_workers(trial)
            if self._warmed_up:
                self._controller.use_waiting_workers(ray.remote(trial.get_trainable_cls()))
        self._controller.forget_ended_trials()

    def choose_trial_to_run(self, tune_controller: Any) -> None:
        """Pending trials start in their order without our help."""

    def on_trial_result(self, tune_controller: Any, trial: Trial, result: dict[str, Any]) -> str:
        report = decode(result[REPORT_KEY])
        goes_on = self.dispatch.guarded(lambda: self.dispatch.on_report(trial.trial_id, report))
        return self.CONTINUE if goes_on else self.STOP

    def on_trial_error(self, tune_controller: Any, trial: Trial) -> None:
        self.dispatch.guarded(lambda: self.dispatch.on_error(trial))


class _Starts(_Adapter, tune.Callback):
    def on_trial_start(self, iteration: int, trials: list[Trial], trial: Trial, **info: Any) -> None:
        self.dispatch.guarded(lambda: self.dispatch.on_start(trial.trial_id))


class _Stopper(_Adapter, tune.Stopper):
    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False  # the scheduler decides about single trials

    def stop_all(self) -> bool:
        """Called at each turn of Tune's loop."""
        self.dispatch.guarded(self.dispatch.tick)
        return self.dispatch.error is not None


def run_tuner(
    coordinator: Coordinator,
    setup: SweepSetup,
    capacity: Capacity,
    tick: Callable[[], None],
    warn: Callable[[str], None],
    callbacks: Sequence[Any],
    logs: Path,
) -> None:
    """Run jobs until none is left. `tick` is called often, and ends the Tuner by raising.

    Tune's own files are kept, in `logs`, only if there are callbacks to fill them. Only then does Tune
    see each setting and metric, since it copies and tallies every one at each report.
    """
    watched = bool(callbacks)
    dispatch = Dispatch(coordinator, setup, capacity, tick, warn, watched)
    function = tune.with_parameters(run_trial, setup=setup, watched=watched)
    trainable = tune.with_resources(function, capacity.request)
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
                    scheduler=_Scheduler(dispatch, warmed_up=not setup.on_cluster),
                    num_samples=-1,
                    reuse_actors=True,
                    trial_name_creator=_trial_name,
                    trial_dirname_creator=_trial_name,
                ),
                run_config=tune.RunConfig(
                    name=logs.name,
                    storage_path=str(logs.parent) if callbacks else scratch,
                    callbacks=[_Starts(dispatch), *callbacks],
                    stop=_Stopper(dispatch),
                    verbose=0,
                ),
            ).fit()
        except (ray.exceptions.RayError, tune.TuneError) as error:
            raise dispatch.error or ConnectionError(str(error).strip().splitlines()[-1]) from error
        finally:
            logger.setLevel(level)
    if dispatch.error:
        raise dispatch.error


def _trial_name(trial: Trial) -> str:
    job = decode(trial.config[JOB_KEY])
    return f"{job['arm']}-{job['number']}-{trial.trial_id}"
