"""The commands that read a run, or steer it. None starts Ray."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags


def status(
    run: flags.RunPath,
    watch: Annotated[
        bool, Option("--watch", help="Follow it until it ends, with the nodes and failures.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON document, or a line for each change.")
    ] = False,
) -> flags.Output:
    """Show whether a run is going, and its best result so far."""

    def follow() -> None:
        console.await_run(run)
        if as_json:
            return console.watch_json(run, suite.Run(run).status)
        console.watch_status(run)
        console.print_status(run, as_json=False)

    return follow if watch else partial(console.print_status, run, as_json)


def logs(
    run: flags.RunPath,
    trial: Annotated[int | None, Argument(metavar="[TRIAL]", help="Default: the last lines of each.")] = None,
    arm: Annotated[str | None, Option(metavar="NAME", help="Whose trials, as SEARCHER.SEED.SPLIT.")] = None,
) -> flags.Output:
    """Show what a trial has printed, and its traceback."""
    return partial(console.say, suite.logs(run, trial, arm=arm))


def steer(
    run: flags.RunPath,
    stop: Annotated[int | None, Option(min=0, metavar="TRIAL", help="Stop this trial.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--try", metavar="KEY=VALUE", help="Try this next. Repeat it to make one configuration."),
    ] = None,
    trials: flags.Trials = None,
    budget: flags.Budget = None,
    pause: Annotated[bool, Option("--pause", help="End the driver, so that `resume` can go on.")] = False,
    arm: Annotated[str | None, Option(metavar="NAME", help="Whose trial, as SEARCHER.SEED.SPLIT.")] = None,
) -> flags.Output:
    """Change the course of a sweep that is running."""
    wish = flags.settings(settings, "--try")
    answers = suite.steer(run, stop=stop, try_=wish, trials=trials, budget=budget, pause=pause, arm=arm)
    return partial(console.say, "\n".join(answers))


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
    watch: Annotated[bool, Option("--watch", help="Keep the page current until the run ends.")] = False,
    trust_code: flags.TrustCode = False,
) -> flags.Output:
    """Write the HTML report and, with --paper, figures, tables and methods for a paper."""
    if watch:
        console.await_run(run)
        console.watch_report(run, partial(suite.Run(run).report, out, anonymous=anonymous, measure=False))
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
