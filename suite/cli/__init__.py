"""The `eegtune` command: a thin layer over `eegtune.suite`. It imports little until a command runs."""

import gc
import os
import sys

from eegtune.suite.imports import own_this_process


def script() -> None:
    """The whole life of the process."""
    own_this_process()
    gc.set_threshold(100_000)  # at the default of 700, a fifth of the time of torch's imports is collection
    try:
        main()
    finally:
        gc.freeze()  # or Python spends a second on collecting as it exits


def main() -> None:
    from eegtune.suite.cli.app import app
    from eegtune.suite.errors import SweepFailed, UserError

    try:
        app(prog_name="eegtune")
    except UserError as error:
        _fail(f"Error: {error}", 2)
    except SweepFailed as error:
        _fail(str(error), 1)
    except BrokenPipeError:  # as in `eegtune trials RUN | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"Error: {error}", 1)


def _fail(message: str, status: int) -> None:
    from eegtune.suite.cli.text import harmless

    print(harmless(message), file=sys.stderr)
    sys.exit(status)
