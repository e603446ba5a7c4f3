"""The one place that reaches into Tune's controller, for which Ray is held to one minor version."""

from types import SimpleNamespace
from typing import Any

import ray
from ray.tune.experiment import Trial

MOST_IDLE_WORKERS = 100_000
FORGET_EVERY = 50  # trials


class Controller:
    def __init__(self, wrapper: Any, first_trial: Trial, warmed_up: bool) -> None:
        self._controller = wrapper._tune_controller
        # Tune ends an idle worker unless a trial is waiting at that instant, and a new one costs seconds.
        self._controller._actor_cache.increase_max(first_trial.placement_group_factory, by=MOST_IDLE_WORKERS)
        self._added = 0
        if warmed_up:
            # Tune gives its actors variables of their own, which only a newly started process can have.
            actor = ray.remote(first_trial.get_trainable_cls())
            self._controller._class_cache = SimpleNamespace(get=lambda trainable: actor)

    def forget_ended_trials(self) -> None:
        """Tune scans and finally saves every trial that it has seen, so a long sweep would slow down."""
        self._added += 1
        if self._added % FORGET_EVERY:
            return
        controller = self._controller
        ended = {trial for trial in controller._trials if trial.is_finished()}
        controller._trials[:] = [trial for trial in controller._trials if trial not in ended]
        for trials in ("_stopped_trials", "_failed_trials", "_live_trials", "_trials_to_cache"):
            getattr(controller, trials).difference_update(ended)
        for trial in ended:
            controller._trial_metadata.pop(trial.trial_id, None)

    def stop(self) -> None:
        self._controller.request_stop_experiment()
