"""The commands that come before a sweep."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from eegtune import suite
from eegtune.suite.cli import options as o
from eegtune.suite.cli.text import print_json, say, shell_path, table


def catalogue(as_json: o.Json = False) -> None:
    """Show the presets, data sets, features, models and searchers."""
    found = suite.catalogue()
    if as_json:
        return print_json(found)
    for kind, entries in found.items():
        table([kind.capitalize().replace("Datasets", "Data sets"), ""], entries.items())
        say()


def init(
    source: Annotated[
        str | None, Argument(metavar="PRESET|MANIFEST", help="A preset, a manifest or a data set's folder.")
    ] = None,
    data: o.Data = None,
    simulated: o.Simulated = False,
    changes: o.Set = None,
) -> None:
    """Print a commented experiment file to start from."""
    text = suite.init(source, data=data, simulated=simulated, settings=o.settings(changes))
    sys.stdout.buffer.write(text.encode())  # UTF-8 whatever the terminal's encoding, since it goes to a file


def download(
    dataset: Annotated[str, Argument(metavar="DATASET", help="`eegtune list` shows them.")],
    to: Annotated[Path, Option(metavar="DIR", help="Files that are already there and whole are kept.")],
    mirror: Annotated[str | None, Option(metavar="URL", help="A copy of the publisher's folder.")] = None,
) -> None:
    """Fetch a public data set, checking the publisher's checksums."""
    from eegtune.suite.cli.display import counting

    with counting("Downloading") as progress:
        suite.download(dataset, to, progress, mirror)
    say(f"{dataset} is complete. Use it with --data {shell_path(to)}")


def inspect(
    experiment: Annotated[
        str, Argument(metavar="EXP", help="An experiment file, a preset, or just a manifest.")
    ],
    data: o.Data = None,
    simulated: o.Simulated = False,
    changes: o.Set = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw example windows and mean spectra.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Show what was read, what was dropped and why, and the split."""
    from eegtune.suite.cli.summaries import print_inspection

    found = suite.inspect(experiment, data=data, simulated=simulated, settings=o.settings(changes), plot=plot)
    (print_json if as_json else print_inspection)(found)


def doctor(
    address: o.Address = None,
    storage: Annotated[
        str | None, Option(metavar="PATH|URI", help="Where checkpoints will go. Default: the current folder.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Check this machine or, with --address, every node of a cluster."""
    from eegtune.suite.cli.summaries import print_diagnosis

    found = suite.doctor(address, storage)
    (print_json if as_json else print_diagnosis)(found)
    if not found["ok"]:
        raise Exit(1)
