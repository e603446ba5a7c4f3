"""Searchers against random search on real EEG, at an equal budget of epochs, with `eegtune compare`.

bonn, imagery:        three pipelines with small perceptrons.
pbt-bonn, pbt-drowsy: the training settings of a small convolutional network.
"""

from eeg_tasks import EPOCHS, experiment, spectrogram
from sweeps import eegtune, make_parser, runs_folder

from eegtune.suite.analysis.comparison import compare_searchers
from eegtune.suite.experiment.document import dump
from eegtune.suite.store.folder import RunFolder


def perceptrons(task, data):
    search = {"budget": 8 * EPOCHS, "scheduler": {"name": "asha", "grace": 2, "peaked": False}}
    values = experiment(task, data, ("bands", "statistics", "waveform"))
    return values | {"search": search}, "random,optuna-tpe,skopt-gp,pbt,auto"


def schedules(task, data):
    values = {
        "data": experiment(task, data)["data"],
        "features": {"name": "raw", "average": 2} if task == "bonn" else spectrogram(task),
        "model": {"name": "cnn", "filters": 8, "layers": 2, "dropout": {"float": [0, 0.6]}},
        "train": {
            "epochs": 24,
            "batch_size": 32 if task == "bonn" else 128,
            "optimizer": "adamw",
            "lr": {"float": [1e-4, 5e-2], "log": True},
            "weight_decay": {"float": [1e-3, 1], "log": True},
            "augment": {"float": [0, 1]},
        },
        "search": {"budget": 8 * 24, "scheduler": {"name": "asha", "grace": 2}},
    }
    return values, "random,pbt:interval=auto,pbt"


def main():
    parser = make_parser(__doc__)
    parser.add_argument("task", choices=["bonn", "imagery", "pbt-bonn", "pbt-drowsy"])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--searchers", help="in place of the task's own")
    parser.add_argument("--set", action="append", default=[], help="as in `eegtune compare`")
    args = parser.parse_args()
    out = runs_folder(args.out)
    kind, _, task = args.task.rpartition("-")
    values, searchers = (schedules if kind else perceptrons)(task, args.data)
    if not (run := out / args.task).exists():
        (file := out / f"{args.task}.yaml").write_text(dump(values), encoding="utf-8")
        arguments = ["--searchers", args.searchers or searchers, "--seeds", args.seeds, "--out", run]
        eegtune("compare", file, *arguments, settings=["search.seed=1000", *args.set])
    eegtune("resume", run)
    comparison = compare_searchers(folder := RunFolder(run), folder.sweep())
    print("searcher | validation kappa (p against random) | test kappa (p)")
    for name, scores in comparison["searchers"].items():
        cells = []
        for part in ("val", "test"):
            tests = (comparison[part] or {}).get("against_random", [])
            p = [f" ({each['p_holm']:.3f})" for each in tests if each["first"] == name]
            cells.append(f"{scores[f'mean_{part}']:.3f}{''.join(p)}")
        print(name, *cells, sep=" | ")
    print(*comparison["verdict"], sep="\n")


if __name__ == "__main__":
    main()
