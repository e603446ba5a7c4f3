"""Getting through torch's and Lightning's imports sooner. They are most of a short sweep's start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

UNWANTED = ("scipy", "matplotlib")  # of torchmetrics' optional packages

_owned = False


def own_this_process() -> None:
    """Say that the process is eegtune's own, the command or a worker, and not a caller's."""
    global _owned
    _owned = True


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Spare the garbage collector from going over what is made in this block, now and ever after."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_lightning() -> None:
    """Its torchmetrics loads scipy.signal for speech metrics and Matplotlib for plots, if it finds them.

    That is a third of the time, so in a process of our own it does not find them.
    """
    if _owned:
        from unittest.mock import patch

        from lightning_utilities.core import imports

        installed, met = imports.package_available, imports.RequirementCache.__bool__
        with (
            patch.object(imports, "package_available", lambda name: name not in UNWANTED and installed(name)),
            patch.object(
                imports.RequirementCache, "__bool__", lambda it: it.requirement not in UNWANTED and met(it)
            ),
        ):
            import_module("torchmetrics")
    import_module("pytorch_lightning")
