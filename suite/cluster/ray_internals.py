"""The only file that reaches into Ray's private parts. `training/shortcuts.py` gives the rules.

All but `reread_settings` are there for speed or for quiet, and a sweep is the same without them.
"""

import inspect
import sys
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import Any

from eegtune.suite.training.shortcuts import is_allowed, replaced

# The autoscaler's monitor, the forwarder of logs, and the server that reports usage. Each costs a second.
UNUSED_SERVICES = ("start_monitor", "start_log_monitor", "start_api_server")
FORGET_EVERY = 50  # trials
TRIAL_SETS = ("_stopped_trials", "_failed_trials", "_live_trials", "_trials_to_cache")


def reread_settings() -> bool:
    """Make a Ray that is already imported read its environment variables again. Says whether it could."""
    if "ray" not in sys.modules:
        return True
    try:
        constants: Any = sys.modules["ray._private.ray_constants"]
        native = sys.modules["ray._raylet"]
        _ = constants.ENABLE_RAY_CLUSTER  # to fail here if it has been renamed
        constants.ENABLE_RAY_CLUSTER = constants.env_bool(
            constants.ENABLE_RAY_CLUSTERS_ENV_VAR, sys.platform not in ("darwin", "win32")
        )
        native.AuthenticationTokenLoader.instance().reset_cache()
        native.Config.initialize("")
    except (KeyError, AttributeError, TypeError):
        return False
    return True


def _node_class() -> Any:
    return getattr(sys.modules.get("ray._private.node"), "Node", None)


def without_unused_services() -> AbstractContextManager[None]:
    def skip(node: Any, *arguments: Any, **options: Any) -> None:
        node._webui_url = ""

    return replaced("fewer-services", _node_class(), dict.fromkeys(UNUSED_SERVICES, skip))


def killing_at_once() -> AbstractContextManager[None]:
    """A private Ray has nothing to save, so there is no need to wait for each process to end politely."""
    politely: Any = getattr(_node_class(), "kill_all_processes", None)
    can_hurry = callable(politely) and "allow_graceful" in inspect.signature(politely).parameters

    def kill(node: Any, **options: Any) -> None:
        politely(node, **options | {"allow_graceful": False})

    return replaced("quick-shutdown", _node_class(), {"kill_all_processes": kill} if can_hurry else {})


def without_chatter() -> AbstractContextManager[None]:
    """Ray prints the deaths of workers on stdout, where results go. The journal has what matters of them."""
    return replaced("quiet", sys.modules.get("ray._private.worker"), {"_worker_logs_enabled": False})


class TuneController:
    """Tune's event loop, as a scheduler is handed it."""

    def __init__(self, wrapper: Any) -> None:
        self._controller: Any = getattr(wrapper, "_tune_controller", None)
        self._added = 0
        self._kept: dict[Any, int] = {}

    def keep_idle_workers(self, size: Any, count: int) -> None:
        """Tune ends an idle worker unless a trial is waiting at that instant, and a new one costs seconds."""
        cache: Any = getattr(self._controller, "_actor_cache", None)
        if self._kept.get(size) != count and is_allowed("idle-workers") and hasattr(cache, "increase_max"):
            if not self._kept:
                cache.increase_max("eegtune")  # while no limit at all is set, Tune keeps one worker for ever
            cache.increase_max(size, count - self._kept.get(size, 0))
            self._kept[size] = count

    def use_waiting_workers(self, actor_class: Any) -> None:
        """Tune gives its actors variables of their own, which rules out the workers that are already warm."""
        if is_allowed("warm-workers") and hasattr(getattr(self._controller, "_class_cache", None), "get"):
            self._controller._class_cache = SimpleNamespace(get=lambda trainable: actor_class)

    def forget_ended_trials(self) -> None:
        """Tune scans and finally saves every trial that it has seen, so a long sweep would slow down."""
        self._added += 1
        if self._added % FORGET_EVERY or not is_allowed("forget-trials"):
            return
        controller = self._controller
        expected = {"_trials": list, "_trial_metadata": dict} | dict.fromkeys(TRIAL_SETS, set)
        if not all(isinstance(getattr(controller, name, None), kind) for name, kind in expected.items()):
            return
        ended = {trial for trial in controller._trials if trial.is_finished()}
        controller._trials[:] = [trial for trial in controller._trials if trial not in ended]
        for name in TRIAL_SETS:
            getattr(controller, name).difference_update(ended)
        for trial in ended:
            controller._trial_metadata.pop(trial.trial_id, None)
