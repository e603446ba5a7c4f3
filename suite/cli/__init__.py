"""The `eegtune` command: a thin layer over `eegtune.suite`. It imports little until a command runs.

Start at commands.py, which lists the commands and turns each kind of error into an exit status.
"""

import gc

from eegtune.suite.cli.commands import app
from eegtune.suite.cli.streams import divert_stdout
from eegtune.suite.training.shortcuts import own_this_process


def script() -> None:
    """The whole life of the process."""
    own_this_process()
    gc.set_threshold(100_000)  # at the default of 700, a fifth of the time of torch's imports is collection
    try:
        main()
    finally:
        divert_stdout()  # a user's code may print as Python exits, and C's buffers are emptied then
        gc.freeze()  # or Python spends a second on collecting as it exits


def main() -> None:
    app(prog_name="eegtune")
