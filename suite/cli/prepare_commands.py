"""The commands that come before a sweep."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from eegtune import suite
from eegtune.suite import console
from eegtune.suite.cli import flags


def catalogue(as_json: flags.Json = False) -> flags.Output:
    """Show the presets, data sets, features, models and searchers."""
    return partial(console.print_json if as_json else console.print_catalogue, suite.catalogue())


def init(
    source: Annotated[
        str | None, Argument(metavar="PRESET|MANIFEST", help="A preset, a manifest or a data set's folder.")
    ] = None,
    data: flags.DataPath = None,
    simulated: flags.Simulated = False,
    changes: flags.Set = None,
    effort: Annotated[
        str | None, Option(metavar="quick|normal|thorough", help="How much to try. The default is normal.")
    ] = None,
) -> flags.Output:
    """Print a commented experiment file to start from."""
    text = suite.init(source, data=data, simulated=simulated, settings=flags.settings(changes), effort=effort)
    # UTF-8 whatever the terminal's encoding, since it goes to a file
    return lambda: sys.stdout.buffer.write(text.encode())


def download(
    dataset: Annotated[str, Argument(metavar="DATASET", help="`eegtune list` shows them.")],
    to: Annotated[Path, Option(metavar="DIR", help="Files that are already there and whole are kept.")],
    mirror: Annotated[str | None, Option(metavar="URL", help="A copy of the publisher's folder.")] = None,
) -> flags.Output:
    """Fetch a public data set, checking the publisher's checksums."""
    suite.download(dataset, to, progress=True, base_url=mirror)
    return partial(console.say, f"{dataset} is complete. Use it with --data {console.shell_path(to)}")


def inspect(
    experiment: Annotated[
        str, Argument(metavar="EXP", help="An experiment file, a preset, a manifest, or any single file.")
    ],
    data: flags.DataPath = None,
    simulated: flags.Simulated = False,
    changes: flags.Set = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw example windows and mean spectra.")
    ] = None,
    as_json: flags.Json = False,
) -> flags.Output:
    """Show what was read, what was dropped and why, and the split; or what one file holds."""
    found = suite.inspect(
        experiment, data=data, simulated=simulated, settings=flags.settings(changes), plot=plot
    )
    show: Callable[[Any], None] = console.print_file if "holds" in found else console.print_inspection
    return partial(console.print_json if as_json else show, found)


def doctor(
    address: flags.Address = None,
    storage: Annotated[
        str | None, Option(metavar="PATH|URI", help="Where checkpoints will go. Default: the current folder.")
    ] = None,
    train: Annotated[
        bool, Option("--train", help="Train every model briefly on each kind of device.")
    ] = False,
    as_json: flags.Json = False,
) -> flags.Output:
    """Check this machine or, with --address, every node of a cluster."""
    found = suite.doctor(address, storage, train=train)

    def show() -> None:
        (console.print_json if as_json else console.print_diagnosis)(found)
        if not found["ok"]:
            raise Exit(1)

    return show
