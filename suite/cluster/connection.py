"""Which Ray a command uses: the caller's own, a cluster's, or a private one on this machine."""

import atexit
import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from eegtune.suite.cluster.local import local_ray
from eegtune.suite.cluster.ray_internals import without_chatter
from eegtune.suite.cluster.watchdog import answers
from eegtune.suite.errors import UserError

CONNECT_SECONDS = 5


def _is_running() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def is_cluster(address: str | None) -> bool:
    """Whether `connect` will use a Ray that is there already."""
    return _is_running() or (address or os.environ.get("RAY_ADDRESS") or "local") != "local"


@contextmanager
def connect(
    address: str | None, variables: Mapping[str, str] | None = None, **options: Any
) -> Iterator[bool]:
    """Have Ray running for the length of the block. Yields whether it may have other nodes.

    `variables` and `options` are for `local_ray`, if a private Ray is started.
    """
    if _is_running():
        yield True
    elif is_cluster(address):
        with _joined(address or os.environ["RAY_ADDRESS"]), without_chatter():
            yield True
    else:
        with local_ray(variables, **options):
            yield False


def keep_ray(address: str | None) -> None:
    """Start or join a Ray as `connect` does, and keep it until the process ends, for many short sweeps."""
    if not _is_running():
        stack = ExitStack()
        stack.enter_context(connect(address))
        atexit.register(stack.close)


@contextmanager
def _joined(address: str) -> Iterator[None]:
    """The user's Ray settings, the token among them, are left as they are."""
    _check_reachable(address)
    import ray  # slow, so only once the address is known to answer

    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except Exception as error:
        ray.shutdown()
        cause = " ".join(str(error).split())[:400]
        raise UserError(
            f"cannot join the Ray cluster at {address}: {cause}\nRun eegtune on a node of the cluster, with "
            "its versions of Python and Ray, and with its RAY_AUTH_MODE and token."
        ) from None
    try:
        yield
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would retry for minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal():
        raise UserError(
            f"the address {address} should be the head's HOST:PORT (6379 by default) or `auto`. "
            "eegtune runs on a node of the cluster; from outside it, use `ray job submit`."
        )
    if not answers(address, CONNECT_SECONDS):
        raise UserError(f"no Ray cluster answers at {address}. Is its head running?")
