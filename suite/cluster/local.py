"""Starting Ray on this machine so that it stays on loopback, needs a token, and calls nothing outside."""

import logging
import os
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

from eegtune.datasets.files.cores import usable_cpus
from eegtune.suite.cluster.ray_internals import (
    killing_at_once,
    reread_settings,
    without_chatter,
    without_unused_services,
)
from eegtune.suite.errors import UserError

# Ray's socket paths must fit 107 bytes on Linux and 103 on macOS, and it adds most of those itself.
LONGEST_TEMP_PATH = 25 if sys.platform == "linux" else 21
SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
OBJECT_STORE_BYTES = 200 * 2**20  # windows and checkpoints are files, so only small objects pass through it
BOOTSTRAP_FILE = "ray_bootstrap_config.yaml"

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

# Workers yield to the driver, which they wait for. At Ray's own niceness of 15, any other busy program would
# starve them.
NICENESS = {"RAY_worker_niceness": "3"}

# The default of recent Rays. Older ones warn at every start unless it is set.
GPUS_AS_GIVEN = {"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}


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
    with tempfile.TemporaryDirectory(
        prefix="eegtune", dir=_short_folder(), ignore_cleanup_errors=True
    ) as home:
        Path(home, BOOTSTRAP_FILE).write_text("{}\n")
        yield Path(home)


def _check_bootstrap_file() -> None:
    """Look for it as Ray will. On Windows, `~` does not follow HOME."""
    found = Path("~", BOOTSTRAP_FILE).expanduser()
    if not found.is_file():
        raise UserError(
            "Ray was not started, since eegtune cannot keep it from contacting cloud metadata services on "
            f"this system. Use Linux, macOS or WSL, or create the file {found} with the content {{}}"
        )


def _short_folder() -> str:
    for folder in (tempfile.gettempdir(), *SHORT_FOLDERS):
        fits = len(os.fsencode(folder)) <= LONGEST_TEMP_PATH or os.name != "posix"
        if fits and os.access(folder, os.W_OK | os.X_OK):
            return folder
    raise UserError(
        f"Ray needs a temporary folder whose path has at most {LONGEST_TEMP_PATH} characters, and "
        f"{tempfile.gettempdir()} is longer. Set TMPDIR to a shorter one."
    )


@contextmanager
def _offline() -> Iterator[None]:
    try:
        with environment(OFFLINE):
            if not reread_settings():
                raise UserError(
                    "Ray was imported before eegtune could confine it to this machine, and this version of "
                    "Ray cannot be told afterwards. Use the `eegtune` command, or start Ray yourself."
                )
            yield
    finally:
        reread_settings()


@contextmanager
def _reaped(home: Path) -> Iterator[None]:
    script, packages = Path(__file__).with_name("reaper.py"), Path(psutil.__file__).parents[1]
    command = [sys.executable, "-I", "-S", *map(str, (script, home, packages))]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True):
        yield


@contextmanager
def _deaf_children() -> Iterator[None]:
    """SLURM, `timeout` and a closing terminal signal every process. Only the driver should act on that."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def local_ray(variables: Mapping[str, str] | None = None, **options: Any) -> Iterator[None]:
    """Run a private Ray for the length of the block. `options` go to `ray.init`.

    Its processes inherit `variables` and a private HOME. eegtune's trials take the real HOME back first.
    """
    with private_home() as home, _reaped(home), _offline():
        import ray  # only now, since it reads its settings as it is imported

        defaults: dict[str, Any] = {
            "num_cpus": usable_cpus(),
            "object_store_memory": OBJECT_STORE_BYTES,
            "logging_level": logging.ERROR,
            "log_to_driver": False,
        }
        # Without the second, a process that renames itself wipes the environment that the reaper reads.
        inherited = {"HOME": str(home), "SPT_NOENV": "1", **NICENESS, **GPUS_AS_GIVEN, **(variables or {})}
        with without_chatter():
            try:
                with environment(inherited), without_unused_services(), _deaf_children():
                    _check_bootstrap_file()
                    _start(ray, _temp_dir=str(home), **defaults | options)
                yield
            finally:
                with killing_at_once():
                    ray.shutdown()


def _start(ray: Any, **options: Any) -> None:
    try:
        ray.init(address="local", include_dashboard=False, **options)
    except Exception as error:  # Ray raises a bare one if its processes take too long
        cause = " ".join(str(error).split())[:300]
        raise ConnectionError(
            f"Ray did not start, perhaps since the machine is overloaded ({cause})"
        ) from error
