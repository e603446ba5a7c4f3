"""The commands that search or train."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from eegtune import suite
from eegtune.suite.cli import options as o


def _show(run: "suite.Run", as_json: bool) -> None:
    from eegtune.suite.cli.result_commands import status

    status(run.path, as_json)


def demo(
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/demo.")] = None,
    address: o.Address = None,
    as_json: o.Json = False,
) -> None:
    """Compare searchers on simulated EEG, and write the report."""
    _show(suite.demo(out, address=address), as_json)


def train(
    source: Annotated[str, Argument(metavar="EXP|RUN", help="An experiment, a preset or a run's folder.")],
    out: o.Out,
    data: o.Data = None,
    simulated: o.Simulated = False,
    changes: o.Set = None,
    arm: o.Arm = None,
    address: o.Address = None,
    time: o.Time = None,
    as_json: o.Json = False,
) -> None:
    """Train without a search: the defaults, or a run's winner."""
    given: dict[str, Any] = {"data": data, "simulated": simulated, "settings": o.settings(changes)}
    _show(suite.train(source, out, arm=arm, address=address, time=time, **given), as_json)


def run(
    experiment: o.Exp,
    out: o.Out,
    data: o.Data = None,
    simulated: o.Simulated = False,
    changes: o.Set = None,
    searcher: Annotated[str | None, Option(metavar="NAME", help="`eegtune list` shows them.")] = None,
    trials: o.Trials = None,
    budget: o.Budget = None,
    seed: Annotated[int | None, Option(min=0, metavar="N", help="Of the search and the training.")] = None,
    address: o.Address = None,
    time: o.Time = None,
    as_json: o.Json = False,
) -> None:
    """Run one sweep, and score its winner on the test data."""
    given: dict[str, Any] = {"data": data, "simulated": simulated, "settings": o.settings(changes)}
    given |= {"searcher": searcher, "trials": trials, "budget": budget, "seed": seed}
    _show(suite.run(experiment, out, address=address, time=time, **given), as_json)


def compare(
    experiment: o.Exp,
    out: o.Out,
    searchers: o.Searchers = None,
    seeds: o.Seeds = 10,
    trials: o.Trials = None,
    budget: o.Budget = None,
    data: o.Data = None,
    simulated: o.Simulated = False,
    changes: o.Set = None,
    address: o.Address = None,
    time: o.Time = None,
    as_json: o.Json = False,
) -> None:
    """Compare searchers over several seeds, at equal budget."""
    given: dict[str, Any] = {"data": data, "simulated": simulated, "settings": o.settings(changes)}
    given |= {"seeds": seeds, "trials": trials, "budget": budget}
    given |= {} if searchers is None else {"searchers": searchers}
    _show(suite.compare(experiment, out, address=address, time=time, **given), as_json)


def resume(
    run: o.RunPath,
    trials: o.Trials = None,
    budget: o.Budget = None,
    searchers: Annotated[str | None, Option(metavar="A,B", help="Searchers to add.")] = None,
    seeds: Annotated[int | None, Option(min=1, metavar="N", help="Seeds in all.")] = None,
    data: Annotated[Path | None, Option(metavar="PATH", help="Where the same data are now.")] = None,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change resources or search.concurrency.")
    ] = None,
    address: o.Address = None,
    time: o.Time = None,
    as_json: o.Json = False,
) -> None:
    """Continue a run, or add trials, searchers or seeds to it."""
    given: dict[str, Any] = {"trials": trials, "budget": budget, "searchers": searchers, "seeds": seeds}
    _show(
        suite.resume(run, data=data, settings=o.settings(changes), address=address, time=time, **given),
        as_json,
    )


def replay(
    table: Annotated[Path, Argument(metavar="TABLE", help="CSV or Parquet, one row for each configuration.")],
    metric: Annotated[str, Option(metavar="COLUMN", help="The column of results.")],
    mode: Annotated[Literal["min", "max"], Option(help="Whether lower or higher is better.")],
    searchers: o.Searchers = "random,auto",
    seeds: o.Seeds = 30,
    trials: o.Trials = None,
    budget: o.Budget = None,
    scheduler: Annotated[
        Literal["asha", "none"], Option(help="For a table with an `epoch` column.")
    ] = "asha",
    startup: Annotated[int, Option(min=1, metavar="N", help="Random trials before a searcher learns.")] = 10,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column that is no setting. Repeatable.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Compare searchers on a table of results, with no training."""
    from eegtune.suite.cli.display import counting
    from eegtune.suite.cli.summaries import print_replay
    from eegtune.suite.cli.text import print_json

    names = [name.strip() for name in (searchers or "").split(",") if name.strip()]
    given: dict[str, Any] = {"seeds": seeds, "trials": trials, "budget": budget, "startup": startup}
    given |= {"ignore": ignore or ()}
    with counting("Replaying") as progress:
        found = suite.replay(
            table, metric=metric, mode=mode, searchers=names, scheduler=scheduler, progress=progress, **given
        )
    (print_json if as_json else print_replay)(found)
