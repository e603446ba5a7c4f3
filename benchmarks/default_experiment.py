"""`eegtune init` and `eegtune run` with no tuning by hand, against stock classifiers on the same splits.

This scores on the test subjects. Do not use it to choose between designs.
"""

from statistics import fmean

from sweeps import BONN_RATE, WAKE_AGAINST_STAGE_1, eegtune, make_parser, runs_folder, sweep

# The data, what `init` is told, and the best test kappa of boosted trees, EEGNet and Chambon's network.
TASKS = {
    "wake": ("sleep-edf-5s", ["data.window=4", WAKE_AGAINST_STAGE_1], 0.480),
    "stages": ("sleep-edf-5s", ["data.classes=[W, 1, 2, 3, 4, R]"], 0.446),
    "bonn": ("bonn", [BONN_RATE], 0.850),
}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    out = runs_folder(args.out)

    print("| Task | Best peer | Test kappa, mean | By seed | Validation | Winners | Longest sweep, s |")
    print("|---|---|---|---|---|---|---|")
    for task in args.tasks:
        folder, settings, peer = TASKS[task]
        experiment = out / f"{task}.yaml"
        experiment.write_text(
            eegtune("init", args.data / folder / "manifest.csv", settings=settings), "utf-8"
        )
        runs = [sweep(out / f"{task}-{seed}", experiment, "--seed", seed) for seed in range(args.seeds)]
        tests = [run["best"]["test"]["kappa"] for run in runs]
        cells = [
            task,
            f"{peer:.3f}",
            f"{fmean(tests):.3f}",
            ", ".join(f"{kappa:.3f}" for kappa in tests),
            f"{fmean(run['best']['val']['kappa'] for run in runs):.3f}",
            ", ".join(run["best"]["config"]["pipeline"] for run in runs),
            f"{max(run['seconds'] for run in runs):.0f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
