"""The commands that search or train."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags

Strict = Annotated[bool, Option("--strict", help="End with exit status 1 if any trial failed.")]


def _show(run: "suite.Run", as_json: bool, strict: bool = False) -> flags.Output:
    def show() -> None:
        console.print_status(run.path, as_json)
        if strict:
            from eegtune.suite.sweep.strict import refuse_failures  # too slow to import for `--help`

            refuse_failures(run.path)

    return show


def demo(
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/demo.")] = None,
    address: flags.Address = None,
    as_json: flags.Json = False,
) -> flags.Output:
    """Compare searchers on simulated EEG, and write the report."""
    return _show(suite.demo(out, address=address), as_json)


def train(
    source: Annotated[str, Argument(metavar="EXP|RUN", help="An experiment, a preset or a run's folder.")],
    out: flags.Out,
    data: flags.DataPath = None,
    simulated: flags.Simulated = False,
    changes: flags.Set = None,
    arm: flags.ArmName = None,
    trust_code: flags.TrustCode = False,
    address: flags.Address = None,
    time: flags.Time = None,
    as_json: flags.Json = False,
) -> flags.Output:
    """Train without a search: the defaults, or a run's winner."""
    given: dict[str, Any] = {"data": data, "simulated": simulated, "settings": flags.settings(changes)}
    return _show(
        suite.train(source, out, arm=arm, trust_code=trust_code, address=address, time=time, **given), as_json
    )


def run(
    experiment: flags.Exp,
    out: flags.Out,
    data: flags.DataPath = None,
    simulated: flags.Simulated = False,
    changes: flags.Set = None,
    searcher: Annotated[str | None, Option(metavar="NAME", help="`eegtune list` shows them.")] = None,
    trials: flags.Trials = None,
    budget: flags.Budget = None,
    seed: Annotated[int | None, Option(min=0, metavar="N", help="Of the search and the training.")] = None,
    warm_start: flags.WarmStart = None,
    address: flags.Address = None,
    time: flags.Time = None,
    strict: Strict = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Run one sweep, and score its winner on the test data."""
    given: dict[str, Any] = {"data": data, "simulated": simulated, "settings": flags.settings(changes)}
    given |= {
        "searcher": searcher,
        "trials": trials,
        "budget": budget,
        "seed": seed,
        "warm_start": warm_start,
    }
    return _show(suite.run(experiment, out, address=address, time=time, **given), as_json, strict)


def compare(
    experiments: Annotated[
        list[str],
        Argument(metavar="EXP...", help="An experiment file or a preset, or one for each data set."),
    ],
    out: flags.Out,
    searchers: flags.SearcherNames = None,
    pipelines: Annotated[
        str | None, Option(metavar="A,B|all", help="Compare these pipelines in place of searchers.")
    ] = None,
    seeds: flags.Seeds = 10,
    trials: flags.Trials = None,
    budget: flags.Budget = None,
    warm_start: flags.WarmStart = None,
    data: flags.DataPath = None,
    simulated: flags.Simulated = False,
    changes: flags.Set = None,
    address: flags.Address = None,
    time: flags.Time = None,
    strict: Strict = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Compare searchers or pipelines at equal budget, on one data set or on several."""
    given: dict[str, Any] = {"data": data, "simulated": simulated, "settings": flags.settings(changes)}
    given |= {"seeds": seeds, "trials": trials, "budget": budget, "warm_start": warm_start}
    given |= {} if searchers is None else {"searchers": searchers}
    chosen = experiments if len(experiments) > 1 else experiments[0]
    found = suite.compare(chosen, out, pipelines=pipelines, address=address, time=time, **given)
    return _show(found, as_json, strict)


def resume(
    run: flags.RunPath,
    experiments: Annotated[
        list[str] | None, Argument(metavar="[EXP...]", help="Experiments to add to a comparison.")
    ] = None,
    trials: flags.Trials = None,
    budget: flags.Budget = None,
    searchers: Annotated[str | None, Option(metavar="A,B", help="Searchers to add.")] = None,
    seeds: Annotated[int | None, Option(min=1, metavar="N", help="Seeds in all.")] = None,
    data: Annotated[Path | None, Option(metavar="PATH", help="Where the same data are now.")] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change resources, search.concurrency or search.timeout."),
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try the failed trials again.")] = False,
    trust_code: flags.TrustCode = False,
    address: flags.Address = None,
    time: flags.Time = None,
    strict: Strict = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Continue a run, or add trials, searchers, seeds or experiments to it."""
    given: dict[str, Any] = {"trials": trials, "budget": budget, "searchers": searchers, "seeds": seeds}
    given |= {"trust_code": trust_code, "retry_failed": retry_failed, "experiments": experiments or ()}
    return _show(
        suite.resume(run, data=data, settings=flags.settings(changes), address=address, time=time, **given),
        as_json,
        strict,
    )


def replay(
    tables: Annotated[
        list[Path],
        Argument(metavar="TABLE|RUN...", help="CSV or Parquet with a row for each configuration, or a run."),
    ],
    metric: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="The column of results. Once, or once for each table."),
    ] = None,
    mode: Annotated[
        list[str] | None, Option(metavar="min|max", help="Whether lower or higher is better. Likewise.")
    ] = None,
    searchers: flags.SearcherNames = "random,auto",
    seeds: flags.Seeds = 30,
    trials: flags.Trials = None,
    budget: flags.Budget = None,
    scheduler: Annotated[
        str, Option(metavar="NAME", help="asha, auto or none. Options follow a colon: asha:mode=promote.")
    ] = "asha",
    warm_start: flags.WarmStart = None,
    startup: Annotated[int, Option(min=1, metavar="N", help="Random trials before a searcher learns.")] = 10,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column that is no setting. Repeatable.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    paper: Annotated[Path | None, Option(metavar="DIR", help="Write figures and tables for a paper.")] = None,
    as_json: flags.Json = False,
) -> flags.Output:
    """Compare searchers on tables of results, with no training."""
    given: dict[str, Any] = {"seeds": seeds, "trials": trials, "budget": budget, "startup": startup}
    given |= {
        "searchers": searchers,
        "scheduler": scheduler,
        "ignore": ignore or (),
        "warm_start": warm_start,
    }
    given |= {"report": report, "paper": paper, "progress": True}
    if len(tables) > 1:
        found = suite.replay(tables, metric=metric, mode=mode, **given)
    else:
        found = suite.replay(tables[0], metric=_last("--metric", metric), mode=_last("--mode", mode), **given)
    show: Any = console.print_replays if len(tables) > 1 else console.print_replay
    for path in filter(None, (report, paper)):
        console.say(f"Wrote {console.shell_path(path)}", sys.stderr)
    return partial(console.print_json if as_json else show, found)


def _last(flag: str, values: list[str] | None) -> str | None:
    if values and len(values) > 1:
        console.say(
            f"Warning: {flag} is given more than once for one table. Only the last is used", sys.stderr
        )
    return values[-1] if values else None
