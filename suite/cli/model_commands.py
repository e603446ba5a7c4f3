"""The commands that use a trained model. None starts Ray."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags
from eegtune.suite.cli.streams import stdout_to_stderr

Interpolate = Annotated[
    bool, Option("--interpolate", help="Estimate the model's electrodes that are missing from the others.")
]
Map = Annotated[
    list[str] | None,
    Option("--map", metavar="THEIRS=OURS", help="The model's name for a label or a channel. Repeatable."),
]


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        left, _, right = (part.strip() for part in text.rpartition("="))
        if not (left and right):
            raise suite.UserError(f"{flag} {text}: write it as two names with = between them.")
        if found.setdefault(left, right) != right:
            raise suite.UserError(f"{flag} gives {left!r} as both {found[left]!r} and {right!r}.")
    return found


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
    interpolate: Interpolate = False,
    names: Map = None,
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
            interpolate=interpolate,
            map=_pairs("--map", names),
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


def calibrate(
    run: flags.RunOrModel,
    data: Annotated[list[Path], Argument(metavar="DATA...", help="One person's recordings, or a manifest.")],
    out: Annotated[Path, Option(metavar="FILE", help="The person's model, as safetensors.")],
    labels: Annotated[bool, Option(help="Use the labels that the data have.")] = True,
    keep_adapting: Annotated[
        bool | None,
        Option(
            "--keep-adapting/--fixed",
            help="Whether a causal model's alignment and scale follow each later recording. Default: they do "
            "if labels were used.",
            show_default=False,
        ),
    ] = None,
    interpolate: Interpolate = False,
    names: Map = None,
    arm: flags.ArmName = None,
    trial: flags.Trial = None,
    trust_code: flags.TrustCode = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Adapt a model to one person, from a little of their data."""
    with console.warnings_at_once():
        found = suite.calibrate(
            run,
            data,
            out,
            labels=labels,
            keep_adapting=keep_adapting,
            arm=arm,
            trial=trial,
            interpolate=interpolate,
            map=_pairs("--map", names),
            trust_code=trust_code,
        )
    return partial(console.print_json, found) if as_json else partial(console.print_calibration, found, out)


def stream(
    run: flags.RunOrModel,
    lsl: Annotated[
        str | None, Option(metavar="NAME", help="The EEG's stream on Lab Streaming Layer.")
    ] = None,
    replay: Annotated[Path | None, Option(metavar="FILE", help="A recording to play in its place.")] = None,
    markers: Annotated[
        str | None, Option(metavar="NAME", help="An LSL stream of events. Each then gets a window.")
    ] = None,
    on: Annotated[
        list[str] | None,
        Option(metavar="LABEL", help="An event to predict on. Default: those of the classes. Repeatable."),
    ] = None,
    publish: Annotated[str | None, Option(metavar="NAME", help="Send the answers as an LSL stream.")] = None,
    speed: Annotated[
        float | None,
        Option(
            metavar="X", help="Of a replay; 0 is at once. Default: 1 for the display or --publish, else 0."
        ),
    ] = None,
    seconds: Annotated[float | None, Option(metavar="S", help="Stop after so long.")] = None,
    wait: Annotated[float | None, Option(metavar="S", help="For a stream to appear. Default: 30.")] = None,
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="V, mV or uV, in place of the one that LSL states.")
    ] = None,
    covariate: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="The person's value of a covariate. Repeatable.")
    ] = None,
    interpolate: Interpolate = False,
    names: Map = None,
    arm: flags.ArmName = None,
    trial: flags.Trial = None,
    trust_code: flags.TrustCode = False,
    as_json: Annotated[
        bool, Option("--json", help="Print a line of JSON for each window, as it does into a pipe.")
    ] = False,
) -> flags.Output:
    """Run a causal model live, on Lab Streaming Layer or on a recording."""

    def follow() -> None:
        is_shown = sys.stdout.isatty() and not as_json
        with console.warnings_at_once():
            with stdout_to_stderr():
                monitor = suite.stream(
                    run,
                    lsl=lsl,
                    replay=replay,
                    markers=markers,
                    on=on or (),
                    publish=publish,
                    speed=1 if speed is None and replay and is_shown else speed,
                    seconds=seconds,
                    wait=wait,
                    unit=unit,
                    covariates=_pairs("--covariate", covariate),
                    arm=arm,
                    trial=trial,
                    interpolate=interpolate,
                    map=_pairs("--map", names),
                    trust_code=trust_code,
                )
            for text in (*monitor.caveats, str(monitor.stream.delay)):
                console.say(text, sys.stderr)
            if is_shown:
                console.show_answers(monitor, monitor.stream.classes)
            else:
                console.print_answers(_quietly(monitor), monitor.stream.classes)

    return follow


def _quietly(answers: Iterable[Any]) -> Iterator[Any]:
    """What a user's code prints while it predicts must not come between the lines of JSON."""
    pending = iter(answers)
    while True:
        with stdout_to_stderr():
            answer = next(pending, None)
        if answer is None:
            return
        yield answer
