"""Getting through torch's and Lightning's imports sooner. They are most of a short sweep's start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Spare the garbage collector from going over what is made in this block, now and ever after.

    For processes that are eegtune's own: the command, and its workers.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
