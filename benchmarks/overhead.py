"""What a comparison on drowsy.yaml spends beyond training and validation, and what a second worker adds.

A worker's time runs from the first reported epoch to the last. Each worker measures its training and
validation; the rest is checkpoints, reports, the journal, features, setting up trials, and waiting.
Then it times 300 trials that nothing stops, as whole commands. An earlier commit takes turns with this one.
"""

import time
from statistics import median

import psutil
from sweeps import add_against, eegtune, make_parser, runs_folder, versions_of

from eegtune.suite.store.journal import read_journal


def measure(arguments, run, workers, env):
    psutil.cpu_percent()
    began = time.perf_counter()
    eegtune("compare", *arguments, "--out", run, settings=[f"resources.workers={workers}"], env=env)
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


def whole_trials(experiment, run, trials, env):
    began = time.perf_counter()
    arguments = ["--trials", trials, "--searcher", "random", "--out", run]
    eegtune("run", experiment, *arguments, settings=["search.scheduler=none"], env=env)
    return time.perf_counter() - began


def main():
    parser = make_parser(__doc__)
    add_against(parser)
    parser.add_argument("--searchers", default="random,optuna-tpe,hyperopt-tpe,skopt-gp,ga,pbt")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--trials", type=int, default=300, help="whole ones; 0 leaves that part out")
    args = parser.parse_args()
    out, experiment = runs_folder(args.out), args.data.parent / "examples" / "drowsy.yaml"
    versions = versions_of(args.against, out)
    arguments = [experiment, "--searchers", args.searchers, "--seeds", args.seeds, "--budget", args.budget]
    found = {(name, n): [] for name in versions for n in args.workers}
    seconds = {name: [] for name in versions if args.trials}
    for index in range(args.rounds):
        for (name, n), own in found.items():
            own.append(measure(arguments, out / f"{name}-{n}-{index}", n, versions[name]))
        for name, own in seconds.items():
            own.append(whole_trials(experiment, out / f"{name}-whole-{index}", args.trials, versions[name]))
    medians = {who: {key: median(each[key] for each in own) for key in own[0]} for who, own in found.items()}
    print("| Workers |", " | ".join(f"{n}, {name}" for name, n in found), "|\n|" + "---|" * (1 + len(found)))
    for key in next(iter(medians.values())):
        print(f"| {key} |", " | ".join(f"{own[key]:.4g}" for own in medians.values()), "|")
    for name in versions:
        first, last = (medians[name, args.workers[end]]["epochs a second"] for end in (0, -1))
        print(f"Throughput, most workers against fewest, {name}: {last / first:.2f}×")
    for name, own in seconds.items():
        print(f"{args.trials} whole trials, {name}: {median(own):.1f} s")


if __name__ == "__main__":
    main()
