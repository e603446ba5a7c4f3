"""`init` and `run` on SIMULATED studies of each kind of signal, against a method that is told the kind.

The told method knows the frequency too and, for a locked response, its very shape. Ten others are tested.
Trials run in this process, without Ray. By default each kind meets each frequency and each number of people
once; --all crosses them.
"""

import argparse
import os
import sys
import warnings
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import signals
from sklearn.metrics import cohen_kappa_score

from eegtune import suite

sys.path.insert(0, str(Path(__file__).parents[2] / "tests" / "support"))
from inline import InlineWorkers

HERTZ, PEOPLE, TESTED = (1, 10, 45), (3, 10, 30), 10


def kappas(kind: str, hertz: int, people: int, effort: str, seed: int) -> tuple[float, float]:
    """eegtune's, and the told method's."""
    study = signals.study(kind, hertz, people + TESTED, seed)
    with (
        TemporaryDirectory() as scratch,
        patch.dict(os.environ, EEGTUNE_CACHE=str(Path(scratch) / "cache")),
        patch("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open),
    ):
        experiment, manifest = Path(scratch) / "study.yaml", signals.write(Path(scratch), study, TESTED)
        experiment.write_text(suite.init(manifest, effort=effort, progress=False))
        best = suite.run(experiment, Path(scratch) / "run", progress=False).status()["best"]
    truth = np.concatenate([y for _, y in study[people:]])
    told = signals.told(kind, hertz, study[:people], study[people:])
    return best["test"]["kappa"], cohen_kappa_score(truth, told)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--seed", type=int, default=2, help="the portfolio was designed on seeds 0 and 1")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Kind | Hz | People | eegtune | Told | Difference |\n|---|---|---|---|---|---|")
    for people, (turn, kind), hertz in product(PEOPLE, enumerate(signals.STRENGTH), HERTZ):
        if args.all or (HERTZ.index(hertz) + turn) % len(PEOPLE) == PEOPLE.index(people):
            own, told = kappas(kind, hertz, people, args.effort, args.seed)
            print(f"| {kind} | {hertz} | {people} | {own:.2f} | {told:.2f} | {own - told:+.2f} |", flush=True)


if __name__ == "__main__":
    main()
