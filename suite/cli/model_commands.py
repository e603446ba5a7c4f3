"""The commands that use a trained model. None starts Ray."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags


def predict(
    run: flags.RunOrModel,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Recordings, or manifests to score as well.")
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="Default: standard output. For events also .tsv (BIDS), or .fif or .txt (MNE).",
        ),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the labels over time.")] = None,
    channel: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The files' name for a channel. Give one for each of the model's."),
    ] = None,
    sfreq: Annotated[float | None, Option(metavar="HZ", help="The rate of files that state none.")] = None,
    per: Annotated[
        Literal["window", "event", "subject", "file"] | None,
        Option(help="What gets a row. Default: a window or, if the model detects them, an event."),
    ] = None,
    arm: flags.ArmName = None,
    trial: flags.Trial = None,
    trust_code: flags.TrustCode = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Label new recordings with a run's winner."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are printed below
        found = suite.predict(
            run,
            files,
            out,
            arm=arm,
            trial=trial,
            channels=channel or (),
            sfreq=sfreq,
            plot=plot,
            per=per,
            trust_code=trust_code,
        )
    for text in found.warnings:
        console.say(f"Warning: {text}", sys.stderr)
    if as_json:
        return partial(console.print_json, found.summary())
    for path in filter(None, (out, plot)):
        print(f"Wrote {console.shell_path(path)}", file=sys.stderr)
    return partial(console.print_predictions, found, with_rows=out is None)


def export(
    run: flags.RunOrModel,
    out: Annotated[Path, Option(metavar="FILE", help="ONNX if it ends in .onnx, else safetensors.")],
    start: Annotated[
        Literal["features", "signal"], Option("--from", help="What an ONNX graph takes.")
    ] = "features",
    arm: flags.ArmName = None,
    trial: flags.Trial = None,
    trust_code: flags.TrustCode = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Write a run's winner as one portable file, or as ONNX."""
    found = suite.export(run, out, arm=arm, trial=trial, from_=start, trust_code=trust_code)
    return partial(console.print_json, found) if as_json else partial(console.print_export, found, out)
