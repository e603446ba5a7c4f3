"""What a private Ray needs that `ray.init` has no argument for. Ray is held to one minor version for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The autoscaler's monitor, the forwarder of logs, and the server that reports usage. Each costs a second.
UNUSED_SERVICES = ("start_monitor", "start_log_monitor", "start_api_server")


def reread_settings() -> None:
    """Ray reads its variables on import, which may have happened already."""
    if "ray" not in sys.modules:
        return
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR, sys.platform not in ("darwin", "win32")
    )
    native = sys.modules["ray._raylet"]
    native.AuthenticationTokenLoader.instance().reset_cache()
    native.Config.initialize("")


@contextmanager
def _replaced(owner: Any, values: dict[str, Any]) -> Iterator[None]:
    before = {name: getattr(owner, name) for name in values}
    try:
        for name, value in values.items():
            setattr(owner, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)


@contextmanager
def without_unused_services() -> Iterator[None]:
    from ray._private.node import Node

    def skip(node: Any, **options: Any) -> None:
        node._webui_url = ""

    with _replaced(Node, dict.fromkeys(UNUSED_SERVICES, skip)):
        yield


@contextmanager
def killing_at_once() -> Iterator[None]:
    """A private Ray has nothing to save, and its processes do not hear the polite request."""
    from ray._private.node import Node

    politely = Node.kill_all_processes

    def kill(node: Any, **options: Any) -> None:
        politely(node, **options | {"allow_graceful": False})

    with _replaced(Node, {"kill_all_processes": kill}):
        yield


@contextmanager
def without_chatter() -> Iterator[None]:
    """Ray prints the deaths of workers on stdout, where results go. The journal has what matters of them."""
    from ray._private import worker

    with _replaced(worker, {"_worker_logs_enabled": False}):
        yield
