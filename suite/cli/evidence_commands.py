"""The commands that ask what a result rests on."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags


def runs(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to look. Default: here.")] = Path(),
    as_json: flags.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
) -> flags.Output:
    """List the runs below a folder, with their state, data and scores."""
    if as_json and as_csv:
        raise suite.UserError("give --json or --csv, not both.")
    rows = suite.runs(folder)
    return partial(console.print_json, rows) if as_json else partial(console.print_runs, rows, as_csv)


def diff(
    first: flags.RunPath,
    second: flags.RunPath,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="Score both by this. Default: their own.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw each person's change.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    paper: Annotated[Path | None, Option(metavar="DIR", help="Write figures and tables for a paper.")] = None,
    as_json: flags.Json = False,
) -> flags.Output:
    """Show what two runs differ in, and test the difference of their scores."""
    with warnings.catch_warnings(record=True) as heard:
        found = suite.diff(first, second, metric=metric, plot=plot, report=report, paper=paper)
    for each in heard:
        console.say(f"Warning: {each.message}", sys.stderr)
    for path in filter(None, (plot if found["by_person"] else None, report, paper)):
        console.say(f"Wrote {console.shell_path(path)}", sys.stderr)
    return partial(console.print_json if as_json else console.print_difference, found)


def ablate(
    run: flags.RunPath,
    over: Annotated[str, Option(metavar="WHAT", help="people, channels, settings or calibration.")],
    repeats: Annotated[int, Option(min=1, metavar="N", help="Trainings for each step.")] = 3,
    arm: flags.ArmName = None,
    data: Annotated[Path | None, Option(metavar="PATH", help="Where the run's data have moved to.")] = None,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change resources or search.timeout.")
    ] = None,
    trust_code: flags.TrustCode = False,
    address: flags.Address = None,
    time: flags.Time = None,
    as_json: flags.Json = False,
) -> flags.Output:
    """Score a run's winner on validation with fewer people, fewer channels or default settings."""
    given: dict[str, Any] = {"repeats": repeats, "arm": arm, "data": data, "trust_code": trust_code}
    found = suite.ablate(run, over, settings=flags.settings(changes), address=address, time=time, **given)
    return partial(console.print_json if as_json else console.print_ablation, found)
