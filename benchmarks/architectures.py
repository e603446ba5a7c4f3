"""`nas` against random architectures and the default `cnn`, on real EEG and in one process.

First at equal cost: every search has the same epochs in all. A line of heirs trains for longer than one
trial, so the rivals are also given long trials, under ASHA.
Then at equal training: the winners' settings are trained afresh, each for as many epochs as the line of
descent of that seed's `nas` winner had.
"""

import sys
from statistics import fmean
from unittest.mock import patch

from eeg_tasks import SPECTROGRAMS, experiment, spectrogram
from scipy import stats
from sweeps import ROOT, make_parser, runs_folder

from eegtune import suite
from eegtune.searchers.config import nest
from eegtune.suite.engine.lineage import training_of
from eegtune.suite.store.folder import RunFolder

SHORT, LONG, BUDGET = 8, 32, 160  # epochs
NETWORK = {
    "name": "nas-net",
    "layout": "sequence",
    "stride": 2,
    "stem": 16,
    "channels": 16,
    "dropout": 0.25,
    "architecture": {"blocks": [1, 3], "branches": [1, 2], "kernels": [1, 3, 7], "widths": [8, 16, 32]},
}
CONTEST = {  # label: searcher, model, and epochs of a trial
    "nas": ("nas", NETWORK, SHORT),
    "nas-image": ("nas", NETWORK | {"layout": "image", "stride": 4}, SHORT),
    "random-short": ("random", NETWORK, SHORT),
    "random-long": ("random", NETWORK, LONG),
    "cnn": ("random", {"name": "cnn"}, LONG),
}


def study(task, data, label, seed):
    searcher, model, epochs = CONTEST[label]
    scheduler = {"name": "asha", "grace": 4} if epochs == LONG else "none"
    return {
        "data": experiment(task, data)["data"],
        "features": spectrogram(task),
        "model": model,
        "train": {
            "epochs": epochs,
            "batch_size": 64 if task == "bonn" else 256,
            "schedule": "cosine",
            "lr": {"float": [2e-3, 3e-2], "log": True},
        },
        "search": {
            "searcher": searcher,
            "scheduler": scheduler,
            "budget": BUDGET,
            "startup": 5,
            "seed": seed,
        },
    }


def winner(command, values, run):
    done = suite.resume(run, progress=False) if run.exists() else command(values, run, progress=False)
    return done.status()["best"]


def line_length(run, best):
    """The epochs that went into a winner's weights."""
    folder = RunFolder(run)
    arm = folder.sweep().arms[best["arm"]]
    training = training_of(folder.plan, arm, arm.trials[best["number"]])
    return best["epoch"] + sum(epoch for _, epoch in training.ancestors)


def afresh(values, best, epochs):
    sections = nest(best["config"] | {"train.epochs": epochs})
    return values | sections | {"search": {"seed": values["search"]["seed"] + 1000}}


def tell(winners):
    print("search | validation kappa | test kappa | p against the first, on test")
    tests = {label: [best["test"]["kappa"] for best in found] for label, found in winners.items()}
    first = next(iter(tests.values()))
    for label, scores in tests.items():
        val = fmean(best["val"]["kappa"] for best in winners[label])
        p = "" if scores is first else f"{stats.wilcoxon(first, scores).pvalue:.3f}"
        print(f"{label} | {val:.3f} | {fmean(scores):.3f} ± {stats.sem(scores):.3f} | {p}")


def measure(task, data, seeds, out):
    searched, retrained, lengths = {}, {}, []
    for seed in seeds:
        for label in (each for each in CONTEST if each != "nas-image" or task == "bonn"):  # it is slow
            values, run = study(task, data, label, seed), out / f"{task}-{label}-{seed}"
            searched.setdefault(label, []).append(best := winner(suite.run, values, run))
            if label == "nas":
                lengths.append(line_length(run, best))
            if label not in ("random-short", "nas-image"):
                again = winner(suite.train, afresh(values, best, lengths[-1]), out / f"{run.name}-afresh")
                retrained.setdefault(f"{label}, afresh", []).append(again)
    tell(searched)
    print(
        f"The lines of descent had {min(lengths)} to {max(lengths)} epochs, {fmean(lengths):.0f} on average"
    )
    tell(retrained)
    print(f"Test kappa of the linear model: {linear_score(out / f'{task}-nas-{seeds[0]}'):.3f}")


def linear_score(run):
    folder = RunFolder(run)
    (arm,) = folder.sweep().arms.values()
    return folder.result(arm)["winner"]["baselines"]["linear"]["kappa"]


def main():
    parser = make_parser(__doc__)
    parser.add_argument("task", choices=list(SPECTROGRAMS))
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    sys.path.append(str(ROOT / "tests" / "support"))
    from inline import InlineWorkers  # gives the trials that Ray would, and saves starting it for each run

    with patch("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open):
        measure(args.task, args.data, range(1000, 1000 + args.seeds), runs_folder(args.out))


if __name__ == "__main__":
    main()
