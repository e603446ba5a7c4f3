"""Tables of real EEG learning curves, and how good a winner each scheduler finds in them.

make:  trains random configurations to the end, and writes TASK.parquet to --out. No test person is used.
       Of the others, half train, a quarter validate (`kappa`), and a quarter stand for new people
       (`kappa_new`).
score: replays searches on those tables, and scores each winner, at its chosen epoch, on the people that the
       search did not see. The two quarters take turns at being those.
"""

import time

import numpy as np
import pandas as pd
from eeg_tasks import DATA, EPOCHS, experiment
from sweeps import make_parser, runs_folder

from eegtune.datasets.splits import Split
from eegtune.datasets.splits.parts import TRAIN, UNUSED, VAL
from eegtune.suite.experiment.experiment import to_config
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.validation import named_scheduler
from eegtune.suite.tabulated.benchmark import of_trials
from eegtune.suite.tabulated.playing import Landscape, play

MOST_WINDOWS = {TRAIN: 800, VAL: 1600}
ENTRANTS = [
    "random none",
    "random asha",
    "random asha:mode=promote",
    "auto asha:grace=9:reduction=2",
    "auto asha",
    "auto asha:mode=promote",
    "auto auto",
]


def configurations(loaded, count):
    space, rng = loaded.space, np.random.default_rng(0)
    points = [*space.pipeline_defaults(), *space.draw(rng, count)]
    return [to_config(space.decode(point)) for point in points[:count]]


def make(loaded, count):
    import torch
    from sklearn.metrics import cohen_kappa_score

    from eegtune.datasets.windows import load_windows
    from eegtune.suite.experiment.binding import bind
    from eegtune.suite.experiment.pipeline import Pipeline
    from eegtune.suite.store.plan import Plan
    from eegtune.suite.training.folds import FoldStore
    from eegtune.suite.training.learners.base import TrainingSpec
    from eegtune.suite.training.learners.registry import make_learner
    from eegtune.suite.workloads.eeg.sizes import measurer

    torch.set_num_threads(1)
    windows = load_windows(loaded.data)
    allowed = bind(loaded, windows).splits[0].parts >= TRAIN
    quarter = np.searchsorted(np.unique(windows.subject[allowed]), windows.subject) % 4
    parts = np.where(allowed, np.where(quarter % 2, VAL, TRAIN), UNUSED)
    for part in (TRAIN, VAL):
        parts[np.random.default_rng(0).permutation(np.flatnonzero(parts == part))[MOST_WINDOWS[part] :]] = (
            UNUSED
        )
    is_new = quarter[parts == VAL] == 3
    store = FoldStore(windows, [Split("curves", "subject", parts)], torch.device("cpu"))
    measure = measurer(loaded, Plan({}, [], []), windows.recipe)
    for number, config in enumerate(configurations(loaded, count)):
        pipeline = Pipeline.of(config, windows.recipe)
        fold = store.folds(0, pipeline)[0]
        learner = make_learner(pipeline, TrainingSpec(fold, seed=number))
        cost = measure(config)["cost"]
        for epoch in range(EPOCHS):
            began = time.process_time()
            learner.train_epoch(epoch)
            y, probabilities = fold.y.numpy()[fold.val], fold.validation_outputs(pipeline, learner.predict)
            seconds, labels = time.process_time() - began, probabilities.argmax(axis=1)
            own, new = (cohen_kappa_score(y[rows], labels[rows]) for rows in (~is_new, is_new))
            yield config | {
                "epoch": epoch + 1,
                "kappa": own,
                "kappa_new": new,
                "seconds": seconds,
                "cost": cost,
            }


def winners(loaded, table, entrant, seeds, **amount):
    """For each seed: the winner's kappa on validation and on new people, and the seconds and epochs spent."""
    columns = {
        name: table[name].to_numpy().reshape(-1, EPOCHS) for name in ("kappa", "kappa_new", "seconds", "cost")
    }
    configs, seconds = configurations(loaded, len(columns["cost"])), np.median(columns["seconds"], axis=1)
    searcher, scheduler = entrant.split()
    found = []
    for seed in seeds:
        seen, unseen = (columns[name] for name in ("kappa", "kappa_new")[:: -1 if seed % 2 else 1])
        trials = [
            {"config": config, "epochs": range(1, EPOCHS + 1), "scores": curve, "length": EPOCHS}
            for config, curve in zip(configs, seen, strict=True)
        ]
        benchmark = of_trials(loaded, trials, columns["cost"][:, 0])
        task = Landscape(benchmark.space, benchmark.curve, "max", EPOCHS, benchmark.facts, has_default=True)
        steps = play(task, searcher, seed, scheduler=named_scheduler(scheduler), **amount).steps
        config, epoch, score = max(steps, key=lambda step: step[2])
        spent = sum(seconds[benchmark.row(step[0])] for step in steps)
        found.append([score, unseen[benchmark.row(config), epoch - 1], spent, len(steps)])
    return np.array(found)


def main():
    parser = make_parser(__doc__)
    parser.add_argument("part", choices=["make", "score"])
    parser.add_argument("--tasks", nargs="+", default=list(DATA))
    parser.add_argument("--configurations", type=int, default=100)
    parser.add_argument("--entrants", nargs="+", default=ENTRANTS, help="each as 'SEARCHER SCHEDULER'")
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=[1000, 1020], help="the first, and the last + 1"
    )
    parser.add_argument("--budget", type=int, default=8 * EPOCHS)
    parser.add_argument("--trials", type=int, help="in place of the budget")
    args = parser.parse_args()
    out = runs_folder(args.out)
    tasks = {
        task: load_experiment(experiment(task, args.data) | {"search": {"scheduler": "auto"}})
        for task in args.tasks
    }
    if args.part == "make":
        for task, loaded in tasks.items():
            table = pd.DataFrame(make(loaded, args.configurations))
            table.to_parquet(out / f"{task}.parquet")
            by_row = table.groupby(table.index // EPOCHS)[["seconds", "cost"]].median()
            spread, fit = by_row.seconds.max() / by_row.seconds.min(), by_row.corr("spearman").cost.seconds
            print(f"{task}: epochs differ {spread:.0f}-fold in time; rank correlation with `cost` {fit:.2f}")
        return
    tables = {task: pd.read_parquet(out / f"{task}.parquet") for task in tasks}
    amount = {"trials": args.trials} if args.trials else {"budget": args.budget}
    print("searcher, scheduler | validation | new people ± s.e. | seconds | epochs |", " | ".join(tasks))
    for entrant in args.entrants:
        found = np.array([winners(tasks[t], tables[t], entrant, range(*args.seeds), **amount) for t in tasks])
        val, new, _, epochs = found.mean(axis=(0, 1))
        seconds = np.exp(np.log(found[:, :, 2].mean(axis=1)).mean())
        # Seeds come in pairs, one for each choice of the quarter that validates.
        pairs = found[:, :, 1].mean(axis=0).reshape(-1, 2).mean(axis=1)
        cells = [
            f"{val:.3f}",
            f"{new:.3f} ± {pairs.std(ddof=1) / len(pairs) ** 0.5:.3f}",
            f"{seconds:.1f}",
            f"{epochs:.0f}",
        ]
        print(
            entrant, *cells, *(f"{each:.3f}" for each in found[:, :, 1].mean(axis=1)), sep=" | ", flush=True
        )


if __name__ == "__main__":
    main()
