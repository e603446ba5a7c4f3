"""The commands, in the order in which `--help` lists them, and the exit status of each kind of error."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import typer

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import (
    evidence_commands,
    flags,
    model_commands,
    prepare_commands,
    result_commands,
    submit_command,
    sweep_commands,
)
from eegtune.suite.cli.streams import stdout_to_stderr

app = typer.Typer(
    help="Find the best preprocessing, network and training for labelled EEG. Start with `eegtune demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

COMMANDS: dict[str, Callable[..., flags.Output]] = {
    "demo": sweep_commands.demo,
    "list": prepare_commands.catalogue,
    "init": prepare_commands.init,
    "download": prepare_commands.download,
    "inspect": prepare_commands.inspect,
    "train": sweep_commands.train,
    "run": sweep_commands.run,
    "compare": sweep_commands.compare,
    "resume": sweep_commands.resume,
    "status": result_commands.status,
    "trials": result_commands.trials,
    "logs": result_commands.logs,
    "steer": result_commands.steer,
    "report": result_commands.report,
    "runs": evidence_commands.runs,
    "diff": evidence_commands.diff,
    "ablate": evidence_commands.ablate,
    "replay": sweep_commands.replay,
    "predict": model_commands.predict,
    "calibrate": model_commands.calibrate,
    "stream": model_commands.stream,
    "export": model_commands.export,
    "doctor": prepare_commands.doctor,
}


def _with_output(command: Callable[..., flags.Output]) -> Callable[..., None]:
    @wraps(command)
    def wrapped(*args: Any, **kwargs: Any) -> None:
        with stdout_to_stderr():
            show = command(*args, **kwargs)
        show()
        sys.stdout.flush()

    return wrapped


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def wrapped(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except KeyboardInterrupt as error:
            _fail(str(error) or "Stopped.", 130)
        except suite.UserError as error:
            _fail(f"Error: {error}", 2)
        except suite.SweepFailed as error:
            _fail(str(error), 1)
        except BrokenPipeError:  # as in `eegtune trials RUN | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            _fail(f"Error: {error}", 1)

    return wrapped


def _fail(message: str, status: int) -> NoReturn:
    console.say(message, sys.stderr)
    raise typer.Exit(status)


for name, command in COMMANDS.items():
    app.command(name, cls=flags.Command)(_with_exit_status(_with_output(command)))
app.command("submit", **submit_command.SETTINGS)(_with_exit_status(submit_command.submit))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version  # too slow to import for `--help`

        print(f"eegtune {version('eegtune')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass
