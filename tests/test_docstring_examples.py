"""The examples in the docstrings run, among the files and names that they speak of."""

import ast
import doctest
import shutil
import warnings
from importlib import import_module
from pathlib import Path

import mne
import numpy as np
import optuna
import pytest
import torch
from continuous import RATE, night, write
from inline import InlineWorkers
from sklearn.model_selection import GroupKFold, cross_val_score
from sweeps import tiny

from eegtune import datasets, suite
from eegtune.datasets import features
from eegtune.models import Shape
from eegtune.models.registry import build_model
from eegtune.searchers.registry import make_searcher
from eegtune.searchers.space import Space
from eegtune.suite.experiment.document import dump
from eegtune.suite.training.compiling import compiled_layers

ROOT = Path(__file__).parents[1]
NEED_THE_OUTSIDE = (
    "suite.download(",
    "suite.submit(",
    "suite.doctor(",
    "suite.steer(",
    "optuna.visualization",
)  # only parsed
LONG = ("suite.demo(", "suite.compare(", "cross_val_score(", "paper=", ".onnx", "suite.replay(")
PEOPLE = [f"s{number:02}" for number in range(1, 9)]


def examples():
    for folder in ("datasets", "experiments", "models", "searchers", "suite"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            module = ".".join(["eegtune", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(
                ".__init__"
            )
            for node in ast.walk(ast.parse(text)) if ">>>" in (text := path.read_text("utf-8")) else ():
                is_documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
                if is_documented and ">>>" in (docstring := ast.get_docstring(node) or ""):
                    marks = [pytest.mark.slow] if any(word in docstring for word in LONG) else []
                    yield pytest.param(
                        module, docstring, id=f"{module}:{getattr(node, 'name', '')}", marks=marks
                    )


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder with recordings, an experiment, its run and its model."""
    folder = tmp_path_factory.mktemp("lab")
    rows = ["path,subject"]
    for seed, person in enumerate(PEOPLE):
        x, notes = night(seed, seconds=80)
        write(
            folder / f"{person}.edf",
            x,
            [(at, length, "W" if state == "a" else "1") for at, length, state in notes],
        )
        rows.append(f"{person}.edf,{person}")
    for name in ("recordings.csv", "other-hospital.csv"):
        (folder / name).write_text("\n".join(rows))
    shutil.copy(folder / "s01.edf", folder / "night.edf")
    (folder / "results.csv").write_text(
        "a,b,error\n" + "".join(f"{n % 9},{n // 9},{n % 7}\n" for n in range(81))
    )
    data = {
        "path": "recordings.csv",
        "window": 4,
        "classes": {"alert": ["W", "alert"], "drowsy": ["1", "drowsy"]},
    }
    (folder / "first.yaml").write_text(dump(tiny(trials=2) | {"data": data}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
        suite.export(
            suite.run(folder / "first.yaml", folder / "runs/first", progress=False),
            folder / "model.safetensors",
        )
        yield folder


def names(rate):
    windows = datasets.load_windows(datasets.DataSettings(path="recordings.csv", window=4))
    (split,) = splits = datasets.make_splits(windows, datasets.SplitSettings())
    feature, x = features.make_feature({"name": "bandpower"}), np.repeat(windows.x, rate // RATE, axis=2)
    stored = features.load_features(windows, feature, np.arange(len(windows)))
    y, people = np.array(["alert", "drowsy"])[1 - windows.y], np.array(PEOPLE)[windows.subject]
    info = mne.create_info(windows.recipe.channel_names, rate, "eeg")
    events = np.column_stack([np.arange(len(x)) * 1000, 0 * windows.y, windows.y + 1])
    return {
        **{name: getattr(package, name) for package in (datasets, features) for name in package.__all__},
        **{each.__name__: each for each in (Path, Space, build_model, GroupKFold, cross_val_score, optuna)},
        **{"np": np, "suite": suite, "windows": windows, "recipe": windows.recipe, "split": split},
        **{"splits": splits, "feature": feature, "features": stored, "val": split.folds[0][1]},
        **{"x": x, "X": x, "X_new": x[:5], "y": y, "people": people, "shape": Shape(2, 1, 256, 2, RATE)},
        "scaler": features.fit_scaler(stored, split.folds[0][0]),
        "epochs": mne.EpochsArray(x * 1e-6, info, events, verbose="error"),
        "searcher": make_searcher("random", {"lr": {"float": [0, 1]}}, metric="score", mode="max"),
        "train": lambda config: config["lr"],
    }


@pytest.mark.parametrize(("module", "docstring"), list(examples()))
def test_an_example_runs_and_prints_what_it_shows(lab, tmp_path, monkeypatch, module, docstring):
    found = doctest.DocTestParser().get_examples(docstring)
    if any(word in docstring for word in NEED_THE_OUTSIDE):
        assert all(ast.parse(example.source).body for example in found)
        return
    begins_the_run = '"first.yaml", "runs/first"' in docstring
    shutil.copytree(
        lab, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(*["runs"] * begins_the_run)
    )
    monkeypatch.chdir(tmp_path)
    known = names(next((rate for rate in (128, 256) if str(rate) in docstring), RATE))
    if not begins_the_run:
        known |= {"run": suite.Run("runs/first"), "predictor": suite.load_predictor("runs/first")}
    if "TunedClassifier" not in docstring and "X_new" in docstring:
        known["model"] = suite.TunedClassifier("first.yaml", sfreq=RATE, trials=1).fit(
            known["X"], known["y"], known["people"]
        )
    if module.startswith("eegtune.models"):
        known |= {"x": torch.zeros(4, 2, 1, 256), "y": torch.tensor([0, 1, 0, 1])}
        known |= {"model": build_model("mlp", {}, known["shape"]), "library": compiled_layers().library}
    scope = vars(import_module(module)) | known
    with warnings.catch_warnings(action="ignore"):
        for example in found:
            run(example, scope)


def run(example, scope):
    if "# raises it" in example.source:
        with pytest.raises(ValueError):
            exec(example.source, scope)
    elif example.want:
        assert repr(eval(example.source, scope)) == example.want.strip()
    else:
        exec(example.source, scope)
