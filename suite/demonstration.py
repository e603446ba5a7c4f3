"""`eegtune demo`: a small comparison of searchers on simulated EEG."""

from itertools import count
from pathlib import Path
from typing import Unpack

from eegtune.suite.api import Options, compare
from eegtune.suite.runs import Run

SEARCHERS = ("random", "optuna-tpe", "ga", "auto")
SEEDS = 8


def demo(out: str | Path | None = None, **options: Unpack[Options]) -> Run:
    """`out` defaults to runs/demo, or runs/demo-2 and so on if that is taken."""
    if out is None:
        names = (Path("runs", "demo" if number == 1 else f"demo-{number}") for number in count(1))
        out = next(path for path in names if not path.exists())
    return compare(
        "demo",
        out,
        settings={"data.simulated": {"subjects": 25}},
        searchers=SEARCHERS,
        seeds=SEEDS,
        **options,
    )
