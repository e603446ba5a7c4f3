"""The ONNX graph from the signal of `init`'s winner on each task, against `predict` on new people.

The graph gets the windows as its description asks: filtered and cut, with one batch for each unit to which it
is fitted. The figure is the largest difference between any two probabilities.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import onnxruntime
from new_people import CUTS, manifests, searched, task_list
from sweeps import make_parser, runs_folder

from eegtune import suite
from eegtune.datasets import Windows
from eegtune.datasets.windows.loading import labelled_like
from eegtune.datasets.windows.needs import Needs
from eegtune.suite.inference.graph.writing import by_signal
from eegtune.suite.inference.opening import open_ensemble

RECORDINGS = 3


def difference(run: Path, session: onnxruntime.InferenceSession, manifest: Path) -> tuple[float, int]:
    """On the one recording of a manifest. Also how many windows were compared."""
    model = open_ensemble(run)
    windows: Windows = labelled_like(manifest, model.recipe, Needs(track=True))
    in_time = np.argsort(windows.track.anchor, kind="stable")
    recipes = [windows.recipe.variant(members[0].preprocessing) for members in by_signal(model)]
    inputs = {
        given.name: windows.variant(recipe).signals[in_time]
        for given, recipe in zip(session.get_inputs(), recipes, strict=True)
    }
    found = session.run(None, inputs)[0][np.argsort(in_time)][: len(windows)]
    columns = suite.predict(run, manifest).columns
    expected = np.column_stack([columns[f"p_{name}"] for name in windows.classes])
    return float(np.abs(found - expected).max()), len(windows)


def main() -> None:
    tasks, parser = task_list(), make_parser(__doc__)
    parser.add_argument(
        "--tasks", nargs="+", choices=tasks, default=[name for name in tasks if name not in CUTS]
    )
    parser.add_argument("--causal", action="store_true", help="search with data.causal")
    args = parser.parse_args()
    out = runs_folder(args.out)
    warnings.simplefilter("ignore", UserWarning)
    for name in args.tasks:
        rows, run = manifests(tasks[name], args.data)[0], out / f"{name}{'-causal' * args.causal}-normal-0"
        searched(tasks[name], rows, run, "normal", ["data.causal=true"] * args.causal)
        with tempfile.TemporaryDirectory() as scratch:
            graph, manifest, found = Path(scratch, "model.onnx"), Path(scratch, "one.csv"), []
            try:
                described = suite.export(run, graph, from_="signal")
            except (suite.UserError, suite.SweepFailed) as error:
                print(f"{name}: {error}", flush=True)
                continue
            session, tested = onnxruntime.InferenceSession(graph), rows[rows.split == "test"]
            for at in np.linspace(0, len(tested) - 1, RECORDINGS).astype(int):
                tested[at : at + 1].to_csv(manifest, index=False)
                found.append(difference(run, session, manifest))
            differences, counts = zip(*found, strict=True)
            size = f"{described['networks']} models, {graph.stat().st_size / 1e6:.0f} MB"
            print(f"{name}: {max(differences):.1e} on {sum(counts):,} windows; {size}", flush=True)


if __name__ == "__main__":
    main()
