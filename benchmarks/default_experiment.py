"""`eegtune init` and `eegtune run` with no tuning by hand, against stock classifiers on the same splits.

This scores on the test subjects. Do not use it to choose between designs. Each winner also labels the test
recordings with `eegtune predict`, which should give the run's score. `shuffled` is p300 with the labels
shuffled within each recording.
"""

import json
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd
from sweeps import BONN_RATE, WAKE_AGAINST_STAGE_1, eegtune, make_parser, runs_folder, sweep

STAGES = "data.classes=[W, 1, 2, 3, 4, R]"
IMAGERY = ["data.epoch=[0, 4]", "data.classes={left: [T1], right: [T2]}"]
SSVEP = ["data.epoch=[2, 4]", "data.classes={rest: [1], 13Hz: [2], 21Hz: [3], 17Hz: [4]}"]
P300 = [
    "data.epoch=[0, 0.8]",
    "data.classes={other: [1], target: [2]}",
    "data.channels=[TP9, AF7, AF8, TP10]",
    "data.sfreq=256",
]


class Task(NamedTuple):
    folder: str
    told: list[str]  # to `init`
    peer: float  # the best one's test score
    metric: str = "kappa"


TASKS = {
    "wake": Task("sleep-edf-5s", ["data.window=4", WAKE_AGAINST_STAGE_1], 0.480),
    "stages": Task("sleep-edf-5s", [STAGES], 0.446),
    "bonn": Task("bonn", [BONN_RATE], 0.850),
    "context": Task("sleep-edf-5s", [STAGES, "data.ordered=true"], 0.571),
    "causal": Task("sleep-edf-5s", [STAGES, "data.ordered=true", "context.after=0"], 0.532),
    "imagery": Task("motor-imagery", IMAGERY, 0.752, "accuracy"),
    "rhythms": Task("motor-imagery", [*IMAGERY, "data.filter=[8, 32]"], 0.663, "accuracy"),
    "ssvep": Task("ssvep", SSVEP, 0.648, "accuracy"),
    "p300": Task("p300", P300, 0.768, "auroc"),
    "shuffled": Task("p300", P300, 0.5, "auroc"),
}


def shuffled(manifest: Path, folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    rows, rng = pd.read_csv(manifest), np.random.default_rng(0)
    for name in rows.path:
        table = pd.read_csv(manifest.with_name(name), dtype=str)
        is_event = table.iloc[:, -1].astype(float) > 0
        table.iloc[is_event, -1] = rng.permutation(table.iloc[is_event.to_numpy(), -1])
        table.to_csv(folder / name, index=False)
    rows.to_csv(folder / manifest.name, index=False)
    return folder / manifest.name


def tested_part(manifest: Path, target: Path) -> Path:
    rows = pd.read_csv(manifest, dtype=str).query("split == 'test'")
    for column in {"path", "annotations"} & set(rows):
        rows[column] = [str(manifest.resolve().parent / name) for name in rows[column]]
    rows.to_csv(target, index=False)
    return target


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    out = runs_folder(args.out)

    print(
        "| Task | Best peer | Test, mean | By seed | Validation | Best trials | Longest, s | `predict` gap |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for name in args.tasks:
        task, experiment = TASKS[name], out / f"{name}.yaml"
        manifest = args.data / task.folder / "manifest.csv"
        if name == "shuffled":
            manifest = shuffled(manifest, out / name)
        experiment.write_text(eegtune("init", manifest, settings=task.told), "utf-8")
        runs = [sweep(out / f"{name}-{seed}", experiment, "--seed", seed) for seed in range(args.seeds)]
        tests = [run["best"]["test"][task.metric] for run in runs]
        tested = tested_part(manifest, out / f"{name}-test.csv")
        again = (eegtune("predict", out / f"{name}-{seed}", tested, "--json") for seed in range(args.seeds))
        gaps = np.subtract([json.loads(each)["scores"][task.metric] for each in again], tests)
        cells = [
            f"{name}, {task.metric}",
            f"{task.peer:.3f}",
            f"{fmean(tests):.3f}",
            ", ".join(f"{score:.3f}" for score in tests),
            f"{fmean(run['best']['val'][task.metric] for run in runs):.3f}",
            ", ".join(run["best"]["config"]["pipeline"] for run in runs),
            f"{max(run['seconds'] for run in runs):.0f}",
            f"{max(map(abs, gaps)):.0e}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
