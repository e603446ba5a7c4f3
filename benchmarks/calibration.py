"""What calibrating on a new person's first session or run gains on their later ones.

The model is `init`'s causal winner.
The people are dealt into three folds, and each is tested once by a search on the other two. The figures are
the mean accuracy over people, and the mean gain with its standard error. They are test scores.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from new_people import manifests, searched, task_list
from sweeps import make_parser, runs_folder

from eegtune import suite
from eegtune.datasets.windows.loading import labelled_like
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.track import NOWHERE
from eegtune.suite.inference.calibration.adapting import calibrated
from eegtune.suite.inference.model_file import save_model
from eegtune.suite.inference.opening import open_ensemble

FEW = 10  # trials
WAYS = {
    "labels": {},
    "labels, --fixed": {"keep_adapting": False},
    "no labels": {"labels": False},
    "no labels, --keep-adapting": {"labels": False, "keep_adapting": True},
}


def with_few_trials(run: Path, first: Path, out: Path) -> None:
    """As `calibrate` would on a recording that ends after them."""
    model = open_ensemble(run)
    windows = labelled_like(first, model.recipe, Needs(track=True))
    rows, track = np.arange(FEW), windows.track
    parts = np.where(track.anchor[: len(windows)] <= track.anchor[FEW - 1], 0, NOWHERE)
    save_model(calibrated(model, windows, parts, rows, keeps_adapting=True), out)


def accuracies(run: Path, rows: pd.DataFrame, scratch: Path) -> dict[str, float]:
    """For the rows of one person."""
    first, later, rows = scratch / "first.csv", scratch / "later.csv", rows.sort_values("session")
    rows[:1].to_csv(first, index=False)
    rows[1:].to_csv(later, index=False)
    models = {"uncalibrated": run} | {
        name: scratch / f"{at}.safetensors" for at, name in enumerate([*WAYS, FEW])
    }
    for name, options in WAYS.items():
        suite.calibrate(run, first, models[name], **options)
    with_few_trials(run, first, few := models.pop(FEW))
    models[f"{FEW} labelled trials"] = few
    return {name: suite.predict(model, later).scores["accuracy"] for name, model in models.items()}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument(
        "--tasks", nargs="+", default=["imagery", "imagery-2b"], choices=["imagery", "imagery-2b"]
    )
    args = parser.parse_args()
    out = runs_folder(args.out)
    warnings.simplefilter("ignore", UserWarning)
    for name in args.tasks:
        task, found = task_list()[name], []
        for fold, rows in enumerate(manifests(task, args.data)):
            searched(task, rows, run := out / f"{name}-causal-normal-{fold}", "normal", ["data.causal=true"])
            for _, own in rows[rows.split == "test"].groupby("subject"):
                with tempfile.TemporaryDirectory() as scratch:
                    found.append(accuracies(run, own, Path(scratch)))
        scores = pd.DataFrame(found)
        gains = scores.sub(scores.uncalibrated, axis=0)
        table = {"accuracy": scores.mean(), "gain": gains.mean(), "standard error": gains.sem()}
        print(f"{name}, {len(scores)} people\n{pd.DataFrame(table).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
