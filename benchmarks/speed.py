"""How many times faster eegtune runs a sweep than scripts that are written straight on the libraries.

`scattering` is speed.yaml against speed_baseline.py, and `eegnet` is eegnet-speed.yaml against
peers/plain_eegnet.py, which needs braindecode and takes no seed. `eegtune-matched` has that script's batches
and scaling.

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

from sweeps import compile_package, eegtune, make_parser

WORKLOADS = {
    "scattering": ("speed.yaml", ("eegtune-fp32", "eegtune", "careful", "tutorial")),
    "eegnet": ("eegnet-speed.yaml", ("eegtune", "eegtune-matched", "plain")),
}
SETTINGS = {
    "eegtune-fp32": ["train.precision=fp32"],
    "eegtune-matched": ["train.drop_last=true", "features.normalize=none"],
}


def contend(name, experiment, data, seed, scratch):
    """Its seconds, its epochs if it tells them, and the trials' mean best validation accuracy."""
    os.environ["EEGTUNE_CACHE"] = str(scratch / "cache")
    began = time.perf_counter()
    if name.startswith("eegtune"):
        path = data.parent / "examples" / experiment
        eegtune("run", path, "--out", scratch / "run", "--seed", seed, settings=SETTINGS.get(name, []))
        seconds = time.perf_counter() - began
        trials = [trial["scores"] for trial in json.loads(eegtune("trials", scratch / "run", "--json"))]
    elif name == "plain":
        accuracy = last_line(data.parent / "peers" / "plain_eegnet.py")
        return time.perf_counter() - began, "not told", accuracy
    else:
        script = Path(__file__).with_name("speed_baseline.py")
        trials = last_line(script, name, data / "bonn" / "manifest.csv", str(seed))
        seconds = time.perf_counter() - began
    return seconds, str(sum(map(len, trials))), fmean(map(max, trials))


def last_line(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--workload", choices=WORKLOADS, default="scattering")
    parser.add_argument("--contenders", nargs="+", help="default: all of the workload's")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    experiment, known = WORKLOADS[args.workload]
    rounds = {name: [] for name in args.contenders or known}
    if not set(rounds) <= set(known):
        parser.error(f"the contenders for {args.workload} are {', '.join(known)}")
    compile_package()
    for seed in range(args.rounds):
        for name, found in rounds.items():
            with tempfile.TemporaryDirectory() as scratch:
                found.append(contend(name, experiment, args.data, seed, Path(scratch)))
            print(f"round {seed + 1}, {name}: {found[-1][0]:.1f} s, {found[-1][2]:.3f}", file=sys.stderr)
    middles = {name: median(seconds for seconds, *_ in found) for name, found in rounds.items()}
    first = next(iter(middles.values()))
    print("| Contender | Median, s | Against the first | Epochs | Trials' mean best accuracy, by seed |")
    print("|---|---|---|---|---|")
    for name, found in rounds.items():
        epochs = ", ".join(sorted({epochs for _, epochs, _ in found}))
        scores = ", ".join(f"{accuracy:.3f}" for *_, accuracy in found)
        print(f"| {name} | {middles[name]:.1f} | {middles[name] / first:.1f}× | {epochs} | {scores} |")


if __name__ == "__main__":
    main()
