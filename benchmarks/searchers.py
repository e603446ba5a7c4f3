"""How well the searchers search: on tabulated benchmarks, and on the thesis's test function.

python benchmarks/searchers.py grids  TABLES    fcnet-protein.parquet and nasbench201-cifar10.parquet
python benchmarks/searchers.py curves TABLES    lcbench-*-surrogate.parquet, with each of --entrants
python benchmarks/searchers.py warm   TABLES    the same, each warm-started from a search on another
python benchmarks/searchers.py thesis
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np
from scipy import stats
from sweeps import runs_folder

from eegtune.searchers.config import identity
from eegtune.searchers.space import Space
from eegtune.suite.experiment.validation import named_scheduler
from eegtune.suite.tabulated.playing import Landscape, play
from eegtune.suite.tabulated.table import read_benchmark

GRIDS = {"fcnet-protein": ("val_loss", "min"), "nasbench201-cifar10": ("val_acc", "max")}
ENTRANTS = ["random asha:mode=promote", "auto auto"]  # the first is the yardstick
EPOCHS = (250, 500)

# Table 5.1 of the thesis. The four windows are numbered, and the overlap is the segment's divisor.
TABLE_5_1 = {
    "filters": [64, 128, 256, 512, 1024],
    "kernel": [3, 5, 7],
    "hidden": [64, 128, 256, 512],
    "layers": [1, 2, 3],
    "batch_size": [64, 128, 256],
    "lr": [1e-3, 5e-4, 1e-4],
    "weight_decay": [0, 1e-4, 1e-6],
    "window": [1, 2, 3, 4],
    "segment": [32, 64, 128, 256, 512],
    "overlap": [2, 4, 8, 16, 32, 64],
    "nfft": [32, 64, 128, 256, 512, 1024],
}


def regrets(args, path, metric, mode, entrant, sources=None, **amount):
    """For each seed, the regret after each epoch, and the trials. Those that are in --out are used again."""
    benchmark = read_benchmark(path, metric)
    task = Landscape(benchmark.space, benchmark.curve, mode, benchmark.epochs[-1])
    best = np.nanmax(benchmark.curves * (1 if mode == "max" else -1))
    searcher, scheduler, *_ = entrant.split()
    found = []
    for index, seed in enumerate(range(args.first_seed, args.first_seed + args.seeds)):
        saved = args.out / re.sub(r"[^\w-]", "_", f"{path.stem} {entrant} {seed} {amount}")
        if not saved.exists():
            earlier = sources[index] if sources else ()
            trace = play(
                task, searcher, seed, scheduler=named_scheduler(scheduler), earlier=earlier, **amount
            )
            saved.write_text(json.dumps([[best - each for each in trace.by_epoch], trials_of(trace, task)]))
        found.append(json.loads(saved.read_text()))
    return np.array([curve for curve, _ in found]), [trials for _, trials in found]


def trials_of(trace, task):
    trials = {}
    for config, epoch, score in trace.steps:
        fresh = {"config": config, "epochs": [], "scores": [], "length": task.max_epochs}
        trial = trials.setdefault(identity(config), fresh)
        trial["epochs"].append(epoch)
        trial["scores"].append(score)
    return list(trials.values())


def mean_and_error(values, digits):
    return f"{np.mean(values):.{digits}f} ± {stats.sem(values):.{digits}f}"


def grids(args):
    """`p` is for `auto` being worse: a one-sided paired Wilcoxon test, with Holm's correction."""
    print("table | searcher | mean regret ± standard error after 50 trials (p) | after 100 (p)")
    names = args.searchers or ["auto", "skopt-gp", "optuna-tpe", "hyperopt-tpe", "ga", "random"]
    for table, (metric, mode) in GRIDS.items():
        path = args.tables / f"{table}.parquet"
        found = {name: regrets(args, path, metric, mode, f"{name} none", trials=100)[0] for name in names}
        cells = {name: [] for name in names}
        for trials in (50, 100):
            final = {name: curves[:, trials - 1] for name, curves in found.items()}
            gaps = {name: final["auto"] - final[name] for name in names if name != "auto" and "auto" in final}
            raw = {
                name: stats.wilcoxon(gap, alternative="greater").pvalue if gap.any() else 1.0
                for name, gap in gaps.items()
            }
            order = sorted(raw, key=raw.get)
            holm = np.maximum.accumulate([min(1, raw[name] * (len(raw) - i)) for i, name in enumerate(order)])
            notes = {name: f" ({p:.2f})" for name, p in zip(order, holm, strict=True)}
            for name in names:
                cells[name].append(mean_and_error(final[name], 4) + notes.get(name, ""))
        for name in names:
            print(table, name, *cells[name], sep=" | ", flush=True)


def lcbench(args, entrant, budget=EPOCHS[-1], sources=None):
    """Regrets as tables × seeds × epochs, and each table's and seed's trials."""
    found = [
        regrets(args, path, "val_accuracy", "max", entrant, sources and sources[index], budget=budget)
        for index, path in enumerate(sorted(args.tables.glob("lcbench-*-surrogate.parquet")))
    ]
    return np.array([curves for curves, _ in found]), [trials for _, trials in found]


def ratios(own, yardstick, epoch):
    """The geometric mean over the tables of the ratio of mean regrets, with a 95% bootstrap over seeds."""

    def ratio(seeds):
        return stats.gmean(
            own[:, seeds, epoch - 1].mean(axis=1) / yardstick[:, seeds, epoch - 1].mean(axis=1)
        )

    count = own.shape[1]
    draws = [ratio(seeds) for seeds in np.random.default_rng(0).integers(count, size=(1000, count))]
    return "{:.2f} ({:.2f} to {:.2f})".format(ratio(range(count)), *np.quantile(draws, [0.025, 0.975]))


def curves(args):
    print("searcher, scheduler | regret over the first's, after 250 epochs | 500 | each table's mean regrets")
    yardstick = lcbench(args, args.entrants[0])[0]
    for entrant in args.entrants:
        own = lcbench(args, entrant)[0]
        means = own[:, :, np.subtract(EPOCHS, 1)].mean(axis=1).round(2).tolist()
        print(entrant, *(ratios(own, yardstick, epoch) for epoch in EPOCHS), means, sep=" | ", flush=True)


def warm(args):
    """Each seed of a table starts from the same seed's cold search on another table, which take turns."""
    cold, trials = lcbench(args, "auto auto")
    count, rng = len(cold), np.random.default_rng(0)
    sources = [
        [trials[(t + 1 + s % (count - 1)) % count][s] for s in range(args.seeds)] for t in range(count)
    ]
    own = lcbench(args, "auto auto warm", args.budget, sources)[0]
    for epoch in EPOCHS:
        reached = own.mean(axis=1) <= cold[:, :, epoch - 1].mean(axis=1, keepdims=True)
        needed = [int(row.argmax()) + 1 if row.any() else f"over {args.budget}" for row in reached]
        print(f"epochs to the mean regret that a cold start has after {epoch}, by table: {needed}")
        if epoch <= args.budget:
            print(f"regret over the cold one after {epoch} epochs: {ratios(own, cold, epoch)}", flush=True)

    def shuffled(earlier):
        configs = (earlier[index]["config"] for index in rng.permutation(len(earlier)))
        return [trial | {"config": config} for trial, config in zip(earlier, configs, strict=True)]

    own = lcbench(args, "auto auto shuffled", args.budget, [list(map(shuffled, each)) for each in sources])[0]
    for epoch in (epoch for epoch in EPOCHS if epoch <= args.budget):
        print(
            f"with shuffled scores, regret over the cold one after {epoch} epochs: {ratios(own, cold, epoch)}"
        )


def thesis_problem(seed):
    """The sum of (optimum - value)² / largest value, with an optimum drawn for each seed."""
    space = Space({name: {"choice": values} for name, values in TABLE_5_1.items()})
    optimum = space.sample(np.random.default_rng([51, seed]))

    def curve(config):
        yield 1, sum((optimum[name] - config[name]) ** 2 / max(values) for name, values in TABLE_5_1.items())

    return Landscape(space, curve, "min")


def thesis(args):
    print("searcher | median error after 150 trials")
    for name in args.searchers or ["random", "ga"]:
        traces = [
            play(thesis_problem(seed), name, seed, trials=150, startup=20) for seed in range(args.seeds)
        ]
        print(name, f"{np.median([-trace.by_trial[-1] for trace in traces]):.2f}", sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["grids", "curves", "warm", "thesis"])
    parser.add_argument("tables", type=Path, nargs="?", default=Path("../shared/data/hpo"))
    parser.add_argument("--searchers", type=lambda text: text.split(","))
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--budget", type=int, default=EPOCHS[-1], help="epochs, for `warm`")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--entrants", nargs="+", default=ENTRANTS, help="each as 'SEARCHER SCHEDULER'")
    parser.add_argument("--out", type=Path, help="where the searches go; those there are used again")
    args = parser.parse_args()
    args.out = runs_folder(args.out)
    {"grids": grids, "curves": curves, "warm": warm, "thesis": thesis}[args.part](args)
