"""What a comparison on drowsy.yaml spends beyond training and validation, and what a second worker adds.

A worker's time runs from the first reported epoch to the last. Each worker measures its training and
validation; the rest is checkpoints, reports, the journal, features, setting up trials, and waiting.
"""

import time
from statistics import median

import psutil
from sweeps import eegtune, make_parser, runs_folder

from eegtune.suite.store.journal import read_journal


def measure(arguments, run, workers):
    psutil.cpu_percent()
    began = time.perf_counter()
    eegtune("compare", *arguments, "--out", run, settings=[f"resources.workers={workers}"])
    whole, busy = time.perf_counter() - began, psutil.cpu_percent()
    events = read_journal(run / "journal.jsonl")[0]
    first, *epochs = (event for event in events if event["event"] == "epoch" and not event.get("shared"))
    span = epochs[-1]["time"] - first["time"]
    useful = sum(event["seconds"] for event in epochs)
    return {
        "epochs trained": len(epochs) + 1,
        "whole command, s": whole,
        "machine busy, %": busy,
        "epochs a second": len(epochs) / span,
        "training and validation, ms an epoch": 1000 * useful / len(epochs),
        "all else, ms an epoch": 1000 * (workers * span - useful) / len(epochs),
    }


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--searchers", default="random,optuna-tpe,hyperopt-tpe,skopt-gp,ga,pbt")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    args = parser.parse_args()
    out = runs_folder(args.out)
    arguments = [args.data.parent / "examples" / "drowsy.yaml", "--searchers", args.searchers]
    arguments += ["--seeds", args.seeds, "--budget", args.budget]
    rounds = [
        [measure(arguments, out / f"{n}-{index}", n) for n in args.workers] for index in range(args.rounds)
    ]
    medians = [
        {key: median(found[key] for found in column) for key in column[0]}
        for column in zip(*rounds, strict=True)
    ]
    print("| Workers |", " | ".join(map(str, args.workers)), "|\n|" + "---|" * (1 + len(medians)))
    for key in medians[0]:
        print(f"| {key} |", " | ".join(f"{found[key]:.4g}" for found in medians), "|")
    gain = medians[-1]["epochs a second"] / medians[0]["epochs a second"]
    print(f"Throughput, last against first: {gain:.2f}×")


if __name__ == "__main__":
    main()
