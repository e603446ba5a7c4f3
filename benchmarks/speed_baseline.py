"""speed.yaml's 24 trials written straight on Ray Tune, Lightning and Kymatio. `speed.py` runs this.

    python benchmarks/speed_baseline.py tutorial|careful MANIFEST SEED

tutorial: the libraries' defaults, so a new worker for each trial, and scattering for each batch.
careful: reused workers, first-order scattering only, and features computed once for each trial.
Of eegtune it uses only the start of a private Ray. It prints each trial's validation accuracy by epoch.
"""

import csv
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from kymatio.scattering1d.frontend.torch_frontend import ScatteringTorch1D
from torch import nn
from torch.nn import functional as F
from torch.utils.data import DataLoader, TensorDataset

from eegtune.suite.cluster.local import local_ray

GRID = {"J": [5, 6], "Q": [4, 8], "hidden": [64, 128], "lr": [3e-4, 1e-3, 3e-3]}
EPOCHS, BATCH, FILTERS, KERNEL = 10, 32, 128, 3


class Scatter(nn.Module):
    def __init__(self, config, samples, **options):
        super().__init__()
        self.scattering = ScatteringTorch1D(J=config["J"], shape=samples, Q=config["Q"], **options)
        self.first_order = np.flatnonzero(self.scattering.meta()["order"] == 1)

    def forward(self, x):
        x = self.scattering(x)[:, self.first_order]
        return (x - x.mean(2, keepdim=True)) / x.std(2, correction=0, keepdim=True)


class CnnGru(pl.LightningModule):
    def __init__(self, config, front, rows, classes):
        super().__init__()
        self.front, self.lr = front, config["lr"]
        self.conv = nn.Conv2d(1, FILTERS, (rows, KERNEL), padding=(0, KERNEL // 2), bias=False)
        self.norm = nn.BatchNorm2d(FILTERS)
        self.gru = nn.GRU(FILTERS, config["hidden"], batch_first=True)
        self.output = nn.Sequential(nn.Dropout(0.5), nn.Linear(config["hidden"], classes))

    def forward(self, x):
        frames = self.norm(self.conv(self.front(x)[:, None])).relu().squeeze(2).transpose(1, 2)
        return self.output(self.gru(frames)[0][:, -1])

    def training_step(self, batch, index):
        return F.cross_entropy(self(batch[0]), batch[1])

    def validation_step(self, batch, index):
        self.log("accuracy", (self(batch[0]).argmax(1) == batch[1]).float().mean(), batch_size=len(batch[1]))

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.lr)


class Report(pl.Callback):
    def on_validation_end(self, trainer, module):
        from ray import tune

        if not trainer.sanity_checking:
            tune.report({"accuracy": trainer.callback_metrics["accuracy"].item()})


def trial(config, data, careful, seed):
    torch.manual_seed(seed)
    parts = {name: [torch.tensor(array) for array in part] for name, part in data.items()}
    front = Scatter(config, parts["train"][0].shape[1], **({"max_order": 1} if careful else {}))
    rows = len(front.first_order)
    if careful:
        parts = {
            name: [torch.cat([front(batch) for batch in x.split(BATCH)]), y] for name, (x, y) in parts.items()
        }
        front = nn.Identity()
    model = CnnGru(config, front, rows, classes=int(parts["train"][1].max()) + 1)
    loaders = [DataLoader(TensorDataset(*parts[name]), BATCH, shuffle=name == "train") for name in parts]
    pl.Trainer(max_epochs=EPOCHS, callbacks=[Report()], enable_progress_bar=False).fit(model, *loaders)


def read(manifest):
    with manifest.open(newline="") as file:
        rows = list(csv.DictReader(file))
    classes = sorted({row["label"] for row in rows})
    data = {}
    for name in ("train", "val"):
        own = [row for row in rows if row["split"] == name]
        x = np.array([np.loadtxt(manifest.parent / row["path"]) for row in own], dtype=np.float32)
        data[name] = x, np.array([classes.index(row["label"]) for row in own])
    return data


def main():
    kind, manifest, seed = sys.argv[1:]
    careful = kind == "careful"
    data = read(Path(manifest))
    import matplotlib

    os.environ["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # or Ray's private HOME would cost a font scan
    with local_ray(), tempfile.TemporaryDirectory() as folder:
        from ray import tune

        results = tune.Tuner(
            tune.with_parameters(trial, data=data, careful=careful, seed=int(seed)),
            param_space={name: tune.grid_search(values) for name, values in GRID.items()},
            tune_config=tune.TuneConfig(reuse_actors=careful),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        ).fit()
        print(json.dumps([result.metrics_dataframe["accuracy"].tolist() for result in results]))


if __name__ == "__main__":
    main()
