"""The arguments and flags that several commands share."""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from eegtune.suite import console
from eegtune.suite.errors import UserError

# What a command returns. It prints the results, once standard output is theirs alone.
Output = Callable[[], object]

Exp = Annotated[str, Argument(metavar="EXP", help="An experiment file, or a preset's name.")]
RunPath = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]
RunOrModel = Annotated[Path, Argument(metavar="RUN", help="A run's folder, or a model that `export` wrote.")]
Out = Annotated[Path, Option(metavar="DIR", help="A new or empty folder for the run.")]
DataPath = Annotated[Path | None, Option(metavar="PATH", help="A manifest, or a known data set's folder.")]
Simulated = Annotated[bool, Option("--simulated", help="Use simulated EEG, shaped to suit the experiment.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting; the value is YAML. Repeatable."),
]
Address = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Join this Ray cluster. Default: RAY_ADDRESS, else this machine."),
]
Time = Annotated[str | None, Option(metavar="LIMIT", help="Stop resumably within this time, such as 4h.")]
Trials = Annotated[int | None, Option(min=1, metavar="N", help="Trials for each searcher and seed.")]
Budget = Annotated[int | None, Option(min=1, metavar="EPOCHS", help="Epochs for each searcher and seed.")]
WarmStart = Annotated[
    Path | None, Option(metavar="RUN", help="Start from an earlier run's trials, or from a table of them.")
]
SearcherNames = Annotated[
    str | None, Option(metavar="A,B,C", help="Searchers. Options follow a colon, as in ga:mode=sync.")
]
Seeds = Annotated[int, Option(min=1, metavar="N", help="Seeds for each searcher.")]
ArmName = Annotated[
    str | None,
    Option(metavar="NAME", help="Whose winner, as SEARCHER.SEED.SPLIT. Default: the best on validation."),
]
Trial = Annotated[
    str | None,
    Option(
        metavar="default|best|unadapted|N",
        help="In place of the winner: the untuned default, the best single trial, the best model that is not "
        "fitted to the person, or this trial of the front.",
    ),
]
TrustCode = Annotated[
    bool, Option("--trust-code", help="Run the stored copy of the model's code, even if yours differs.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]


class Command(TyperCommand):
    """Warns of a flag that takes one value and is given several, of which the parser keeps the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter[Any](given).items():
            if count > 1 and not (flag.multiple or flag.is_flag):
                console.say(
                    f"Warning: {flag.opts[0]} takes one value and is given {count} times. "
                    f"Only the last is used: {values[flag.name]}",
                    sys.stderr,
                )
        return super().parse_args(ctx, args)


def settings(assignments: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    from eegtune.suite.experiment.merging import parse_assignment  # too slow to import for `--help`

    found: dict[str, Any] = {}
    for assignment in assignments or ():
        try:
            key, value = parse_assignment(assignment)
        except UserError as error:
            raise UserError(str(error).replace("--set", flag)) from None
        found.pop(key, None)  # so that they apply in the order given
        found[key] = value
    return found
