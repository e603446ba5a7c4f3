"""How many times faster eegtune runs speed.yaml than two scripts written straight on the libraries.

Each contender is a whole process with an empty cache. They take turns, each round has its own seed,
and each figure is a ratio of medians.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

from sweeps import eegtune, make_parser

CONTENDERS = ("eegtune", "eegtune-fp32", "careful", "tutorial")


def contend(name, data, seed, scratch):
    """Its seconds, and each trial's validation accuracy by epoch."""
    os.environ["EEGTUNE_CACHE"] = str(scratch / "cache")
    began = time.perf_counter()
    if name.startswith("eegtune"):
        settings = ["train.precision=fp32"] if name.endswith("fp32") else []
        experiment = data.parent / "examples" / "speed.yaml"
        eegtune("run", experiment, "--out", scratch / "run", "--seed", seed, settings=settings)
        seconds = time.perf_counter() - began
        return seconds, [
            trial["scores"] for trial in json.loads(eegtune("trials", scratch / "run", "--json"))
        ]
    command = [
        sys.executable,
        Path(__file__).with_name("speed_baseline.py"),
        name,
        data / "bonn" / "manifest.csv",
    ]
    done = subprocess.run([*command, str(seed)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began, json.loads(done.stdout.splitlines()[-1])


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--contenders", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    rounds = {name: [] for name in args.contenders}
    for seed in range(args.rounds):
        for name, found in rounds.items():
            with tempfile.TemporaryDirectory() as scratch:
                found.append(contend(name, args.data, seed, Path(scratch)))
            print(f"round {seed + 1}, {name}: {found[-1][0]:.1f} s", file=sys.stderr)
    first = median(seconds for seconds, _ in rounds[args.contenders[0]])
    print("| Contender | Median, s | Against the first | Epochs | Trials' mean best accuracy, by seed |")
    print("|---|---|---|---|---|")
    for name, found in rounds.items():
        middle = median(seconds for seconds, _ in found)
        epochs = ", ".join(sorted({str(sum(map(len, trials))) for _, trials in found}))
        scores = ", ".join(f"{fmean(map(max, trials)):.3f}" for _, trials in found)
        print(f"| {name} | {middle:.1f} | {middle / first:.1f}× | {epochs} | {scores} |")


if __name__ == "__main__":
    main()
