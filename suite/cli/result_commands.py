"""The commands that read a run. None starts Ray."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegtune import suite
from eegtune.suite.cli import options as o
from eegtune.suite.cli.text import print_json, say, shell_path


def status(run: o.RunPath, as_json: o.Json = False) -> None:
    """Show whether a run is going, and its best result so far."""
    from eegtune.suite.cli.outcome import print_outcome
    from eegtune.suite.status import status as read_status
    from eegtune.suite.store.folder import RunFolder

    folder = RunFolder(run)
    found = read_status(folder)
    print_json(found) if as_json else print_outcome(folder, found)


def trials(
    run: o.RunPath,
    as_json: o.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV, with a column for each setting.")] = False,
) -> None:
    """List a run's trials."""
    from eegtune.suite.cli.outcome import print_trials
    from eegtune.suite.status import trial_rows
    from eegtune.suite.store.folder import RunFolder

    folder = RunFolder(run)
    rows = trial_rows(folder)
    if as_json:
        print_json(rows)
    elif as_csv:
        from eegtune.suite.report.tables import write_csv

        flat = [{key: value for key, value in row.items() if key != "config"} | row["config"] for row in rows]
        write_csv(sys.stdout, list(dict.fromkeys(key for row in flat for key in row)), flat)
    else:
        print_trials(folder, rows)


def report(
    run: o.RunPath,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Default: report.html in the run's folder.")
    ] = None,
) -> None:
    """Write the HTML report, with its figures as CSV and JSON."""
    say(str(suite.Run(run).report(out)))


def predict(
    run: o.Model,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Recordings, or manifests to score as well.")
    ],
    out: Annotated[Path | None, Option(metavar="CSV", help="Default: standard output.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the labels over time.")] = None,
    channel: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The files' name for a channel. Give one for each of the model's."),
    ] = None,
    sfreq: Annotated[float | None, Option(metavar="HZ", help="The rate of files that state none.")] = None,
    arm: o.Arm = None,
    as_json: o.Json = False,
) -> None:
    """Label new recordings with a run's winner."""
    from eegtune.suite.cli.summaries import print_predictions
    from eegtune.suite.report.tables import write_csv

    found = suite.predict(run, files, out, arm=arm, channels=channel or (), sfreq=sfreq, plot=plot)
    if as_json:
        windows = len(found.columns["label"])
        print_json({"windows": windows, "scores": found.scores, "simulated": found.about["simulated"]})
        return
    if out is None:
        write_csv(sys.stdout, list(found.columns), found.rows())
    print_predictions(found, sys.stderr if out is None else sys.stdout)
    for path in filter(None, (out, plot)):
        print(f"Wrote {shell_path(path)}", file=sys.stderr)


def export(
    run: o.Model,
    out: Annotated[Path, Option(metavar="FILE", help="ONNX if it ends in .onnx, else safetensors.")],
    arm: o.Arm = None,
    as_json: o.Json = False,
) -> None:
    """Write a run's winner as one portable file, or as ONNX."""
    from eegtune.suite.cli.summaries import print_export

    found = suite.export(run, out, arm=arm)
    print_json(found) if as_json else print_export(found, out)
