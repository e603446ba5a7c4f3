"""Starting Ray on this machine so that it stays on loopback, needs a token, and calls nothing outside."""

import logging
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

LONGEST_TEMP_PATH = 25  # Ray's socket paths must fit 107 bytes, and it adds most of those itself
OBJECT_STORE_BYTES = 200 * 2**20  # windows and checkpoints are files, so only small objects pass through it

# One for the process: parts of Ray keep the first token that they see.
_TOKEN = secrets.token_hex(32)

OFFLINE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this keeps the node on 127.0.0.1
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": _TOKEN,
    "TUNE_DISABLE_AUTO_INIT": "1",
}


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def private_home() -> Iterator[Path]:
    """A folder to be Ray's HOME and to hold its temporary files.

    A Ray head asks cloud metadata services about its host, even with usage statistics off,
    unless it finds ~/ray_bootstrap_config.yaml.
    """
    parent = tempfile.gettempdir()
    short = parent if len(parent) <= LONGEST_TEMP_PATH else "/tmp"
    with tempfile.TemporaryDirectory(prefix="eegtune", dir=short, ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        yield Path(home)


@contextmanager
def _offline() -> Iterator[None]:
    try:
        with environment(OFFLINE):
            _reread_settings()
            yield
    finally:
        _reread_settings()


def _reread_settings() -> None:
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
def local_ray(**options: Any) -> Iterator[None]:
    """Run a private Ray for the length of the block. `options` go to `ray.init`.

    Its processes die with the thread that starts them, so none outlives a killed driver.
    They inherit the private HOME; eegtune's trials take the real one back before anything else.
    """
    with private_home() as home, _offline():
        import ray

        defaults: dict[str, Any] = {
            "num_cpus": usable_cpus(),
            "object_store_memory": OBJECT_STORE_BYTES,
            "logging_level": logging.ERROR,
            "log_to_driver": False,
        }
        try:
            with environment({"HOME": str(home)}):
                ray.init(address="local", include_dashboard=False, _temp_dir=str(home), **defaults | options)
            yield
        finally:
            ray.shutdown(wait_for_processes=True)


def usable_cpus() -> int:
    """Ray counts a container's quota, but not the cores that SLURM or taskset allow."""
    from ray._private.utils import get_num_cpus

    counted = int(get_num_cpus())
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else counted
    return max(1, min(counted, allowed))
