"""A small study in which each pipeline sees a part of the signal, so that a blend of them wins."""

import json

import numpy as np
from continuous import night, study

from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.predictions import TestPredictions

LDA = {"name": "linear", "method": "lda", "shrinkage": 0.1}


def bands(*edges, **more):
    return {"name": "envelope", "edges": list(edges), "steps": 1, **more}


PIPELINES = [
    {"name": "mid", "features": bands(11, 13), "model": LDA},
    {"name": "low", "features": bands(3, 5), "model": LDA, "train": {"folds": 2}},
    {"name": "own", "features": bands(3, 5, 11, 13, standardize="recording"), "model": LDA},
]
NETWORK = {
    "name": "net",
    "features": bands(3, 5, 11, 13),
    "model": {"name": "mlp", "layers": 0},
    "train": {"epochs": 2, "batch_size": 32, "lr": {"float": [0.02, 0.1], "default": 0.05}},
}


def write_nights(folder, test_seed=0):
    """Six people who differ in gain, with the states a and b, and windows of c that have no class."""

    def make(seed):
        x, notes = night(seed + test_seed * (seed >= 4), seconds=120)
        return x * (1, 1.3, 0.8)[seed % 3], notes

    return study(folder, make, ("train", "train", "train", "val", "test", "test"))


def experiment(manifest, pipelines=PIPELINES, **search):
    return {
        "data": {"path": str(manifest), "window": 1, "classes": ["a", "b"]},
        "split": {"folds": 4},
        "pipelines": pipelines,
        "search": {"searcher": "grid", "scheduler": "none", "concurrency": 1, "blend": True, "refit": True}
        | search,
    }


def blendings(run):
    """All that the journal has of them."""
    events = map(json.loads, RunFolder(run).journal.read_text().splitlines())
    return [event["blending"] for event in events if event["event"] == "blend"]


def only_arm(run):
    folder = RunFolder(run)
    (arm,) = folder.sweep().arms.values()
    return folder, arm


def stored_outputs(run):
    """What each model said of the test windows, by name."""
    folder, arm = only_arm(run)
    return TestPredictions.load(folder.predictions_path(arm)).by_model


def probabilities(predictions):
    return np.column_stack([values for name, values in predictions.columns.items() if name.startswith("p_")])
