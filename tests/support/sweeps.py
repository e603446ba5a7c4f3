"""Small experiments and data for tests of whole sweeps."""

import numpy as np

from eegtune.suite.analysis.status import trial_rows
from eegtune.suite.store.folder import RunFolder

SFREQ = 64


def tiny(**search):
    return {
        "data": {"simulated": {"subjects": 5, "windows": 200, "separation": 2}, "window": 2},
        "features": {"name": "bandpower", "bands": {"choice": [4, 8], "default": 4}},
        "model": {"name": "mlp", "hidden": 8, "dropout": {"float": [0, 0.5], "default": 0.1}},
        "train": {"epochs": 4, "batch_size": 32, "lr": {"float": [1e-3, 1e-1], "log": True}},
        "search": {"searcher": "random", "trials": 4, "startup": 3, "concurrency": 1, **search},
    }


def two_pipelines(**search):
    values = tiny(**search)
    bands = {"name": "bands", "features": values.pop("features"), "model": values.pop("model")}
    model = {"name": "nas-net", "dropout": bands["model"]["dropout"], "architecture": {"blocks": [1, 2]}}
    net = {"name": "net", "features": {"name": "stft", "segment": 32}, "model": model}
    return values | {"pipelines": [bands, net]}


def rhythms(rng, count):
    """Epochs of 2 s in two channels, with a 6 Hz or a 12 Hz rhythm in noise, and their labels."""
    y = rng.permutation(np.arange(count) % 2)
    phases = (
        2 * np.pi * (6 * (y + 1)[:, None, None] * np.arange(2 * SFREQ) / SFREQ + rng.random((count, 2, 1)))
    )
    return 10 * (0.4 * np.sin(phases) + rng.standard_normal(phases.shape)), np.array(["slow", "fast"])[y]


def write_recordings(folder, test_seed=0):
    """Five subjects with a split column. `test_seed` changes the data of the test subjects alone."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for number, part in enumerate(["train", "train", "val", "test", "test"]):
        x, y = rhythms(np.random.default_rng([number, test_seed if part == "test" else 0]), 40)
        np.savez(folder / f"s{number}.npz", x=x, y=y, sfreq=SFREQ)
        rows.append(f"s{number}.npz,s{number},{part}\n")
    (folder / "test.csv").write_text("path,subject,split\n" + "".join(rows[3:]))
    (folder / "manifest.csv").write_text("path,subject,split\n" + "".join(rows))
    return folder / "manifest.csv"


def course(path):
    """All of a run's trials that must not depend on where and when they ran."""
    return [
        {key: value for key, value in row.items() if key not in ("node", "device")}
        for row in trial_rows(RunFolder(path))
    ]
