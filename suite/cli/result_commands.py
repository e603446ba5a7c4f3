"""The commands that read a run. None starts Ray."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags


def status(run: flags.RunPath, as_json: flags.Json = False) -> flags.Output:
    """Show whether a run is going, and its best result so far."""
    return partial(console.print_status, run, as_json)


def trials(
    run: flags.RunPath,
    as_json: flags.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV, with a column for each setting.")] = False,
) -> flags.Output:
    """List a run's trials."""
    return partial(console.print_trials, run, as_json, as_csv)


def report(
    run: flags.RunPath,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Default: report.html in the run's folder.")
    ] = None,
    paper: Annotated[
        Path | None, Option(metavar="DIR", help="Also write figures, tables and methods for a paper there.")
    ] = None,
    anonymous: Annotated[
        bool, Option("--anonymous", help="Leave out subjects' names and file paths.")
    ] = False,
    measure: Annotated[
        bool, Option(help="Measure what the winner relies on, unless that is done. It reads the data.")
    ] = True,
    data: Annotated[Path | None, Option(metavar="PATH", help="Where the run's data have moved to.")] = None,
    trust_code: flags.TrustCode = False,
) -> flags.Output:
    """Write the HTML report and, with --paper, figures, tables and methods for a paper."""
    with warnings.catch_warnings(record=True) as heard:
        page = suite.Run(run).report(
            out,
            paper=paper,
            anonymous=anonymous,
            measure=measure,
            data=data,
            trust_code=trust_code,
            progress=True,
        )
    for each in heard:
        console.say(f"Warning: {each.message}", sys.stderr)
    if paper is not None:
        console.say(f"Wrote {console.shell_path(paper)}; its README.md lists what it holds.", sys.stderr)
    return partial(console.say, str(page))
