"""Keeping standard output for results, whatever a user's code or a library prints while a command works."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

STDOUT, STDERR = 1, 2


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """It moves the file descriptor too, which C code and child processes write to."""
    kept = os.dup(STDOUT)
    divert_stdout()
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, STDOUT)
        os.close(kept)


def divert_stdout() -> None:
    """From here on, all that is written to standard output goes to standard error."""
    with suppress(OSError):  # which the command has reported
        sys.stdout.flush()
    os.dup2(STDERR, STDOUT)
