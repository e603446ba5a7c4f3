"""`eegtune init` and `eegtune run` with nothing changed by hand, tested on every person of eleven tasks.

The people are dealt into three folds, and each fold is tested once by a search on the other two. Skill is
kappa, or 2 × AUROC − 1 where one class is rare. These are test scores: do not use them to choose a design.
"""

import json
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import yaml
from sweeps import eegtune, make_parser, runs_folder, sweep

FOLDS = 3
CUTS = ("imagery-rest", "ssvep-short", "eyes-few")  # tasks that only the portfolio's design uses


def manifests(task: dict, data: Path) -> list[pd.DataFrame]:
    """One for each fold. People are taken in turn, in the order of their labels and names."""
    folder = (data / task["folder"]).resolve()
    rows, by = pd.read_csv(folder / "manifest.csv", dtype=str), task.get("by", "subject")
    for column in rows.columns.intersection(["path", "annotations"]):
        rows[column] = f"{folder}/" + rows[column]
    people = rows.sort_values([*rows.columns.intersection(["label"]), by])[by].unique()
    tested = (rows[by].isin(people[fold::FOLDS]) for fold in range(FOLDS))
    return [rows.assign(split=each.map({True: "test", False: "train"})) for each in tested]


def task_list() -> dict[str, dict]:
    return yaml.safe_load((Path(__file__).parent / "portfolio" / "tasks.yaml").read_text())


def searched(task: dict, rows: pd.DataFrame, run: Path, effort: str, settings: Sequence[str] = ()) -> dict:
    """The status of the run of `init`'s experiment for these rows."""
    manifest, experiment = run.with_suffix(".csv"), run.with_suffix(".yaml")
    if not run.exists():
        rows.to_csv(manifest, index=False)
        told = [*(f"data.{key}={json.dumps(value)}" for key, value in task["data"].items()), *settings]
        experiment.write_text(eegtune("init", manifest, "--effort", effort, settings=told), "utf-8")
    return sweep(run, experiment)


def fold_scores(task: dict, rows: pd.DataFrame, run: Path, effort: str) -> dict[str, float]:
    def skill(scores: dict[str, float]) -> float:
        return 2 * scores["auroc"] - 1 if task["skill"] == "auroc" else scores["kappa"]

    began = time.perf_counter()
    status = searched(task, rows, run, effort)
    best = status["best"]
    return {
        "test": skill(best["test"]),
        "validation": skill(best["val"]),
        "not fitted to the person": skill((best.get("unadapted") or best)["test"]),
        "default": skill(status["default"]["test"]),
        "seconds": time.perf_counter() - began,
    }


def main() -> None:
    tasks = task_list()
    parser = make_parser(__doc__)
    parser.add_argument(
        "--tasks", nargs="+", choices=tasks, default=[name for name in tasks if name not in CUTS]
    )
    parser.add_argument("--effort", default="normal")
    args = parser.parse_args()
    out, means = runs_folder(args.out), {}
    for name in args.tasks:
        folds = enumerate(manifests(tasks[name], args.data))
        found = pd.DataFrame(
            fold_scores(tasks[name], rows, out / f"{name}-{args.effort}-{fold}", args.effort)
            for fold, rows in folds
        )
        means[name] = found.mean().to_dict() | {"longest": found.seconds.max()}
        print(name, json.dumps({key: round(value, 3) for key, value in means[name].items()}), flush=True)
    print(pd.DataFrame(means).T.mean().round(3).to_string())


if __name__ == "__main__":
    main()
