"""Lightning projects on a few random numbers, each with one trait that tuning must cope with."""

import os
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from torch import nn
from torch.utils.data import DataLoader, Dataset, Subset, WeightedRandomSampler, default_collate


class Rows(Dataset):
    """It augments with a generator of its own, and with NumPy's global one."""

    def __init__(self, people, jitter=0.0, key="subject"):
        self.x = torch.randn(8 * len(people), 3, generator=torch.Generator().manual_seed(people[0]))
        self.people, self.jitter, self.key, self.rng = people, jitter, key, np.random.default_rng(1)

    def __len__(self):
        return len(self.x)

    def __getitem__(self, row):
        x = self.x[row] + self.jitter * (self.rng.normal() + np.random.normal())
        return {"x": x, "y": int(self.x[row, 0] > 0), "about": {self.key: f"p{self.people[row // 8]}"}}


class Data(pl.LightningDataModule):
    def __init__(self, batch_size=8, jitter=0.1, tested=(5,), key="subject", rows_file=None):
        super().__init__()
        self.save_hyperparameters()
        self.trained = [0, 1, 2][: int(Path(rows_file).read_text()) if rows_file else 3]

    def train_dataloader(self):
        rows = Rows(self.trained, self.hparams.jitter, self.hparams.key)
        weights, generator = 1.0 + torch.arange(len(rows)) % 2, torch.Generator().manual_seed(3)
        sampler = WeightedRandomSampler(weights, len(rows), generator=generator)
        return DataLoader(rows, self.hparams.batch_size, sampler=sampler)

    def val_dataloader(self):
        return DataLoader(Rows([3, 4], key=self.hparams.key), 16)

    def test_dataloader(self):
        return DataLoader(Rows(list(self.hparams.tested), key=self.hparams.key), 16)


class Net(pl.LightningModule):
    def __init__(self, width=4, dropout=0.2, lr=0.05, classes=2):
        super().__init__()
        self.lr = lr
        self.body = nn.Sequential(nn.Linear(3, width), nn.BatchNorm1d(width), nn.Dropout(dropout))
        self.head = nn.Linear(width, classes)

    def loss(self, batch):
        return nn.functional.cross_entropy(self.head(self.body(batch["x"])), batch["y"])

    def training_step(self, batch, batch_idx):
        self.log("rate", self.trainer.optimizers[0].param_groups[0]["lr"])
        self.log("train_loss", loss := self.loss(batch), batch_size=1)
        return loss

    def validation_step(self, batch, batch_idx):
        self.log("val_loss", self.loss(batch), batch_size=len(batch["y"]))

    def test_step(self, batch, batch_idx):
        os.environ["TEST_STEPS"] = os.environ.get("TEST_STEPS", "") + "|"
        self.log("test_loss", self.loss(batch), batch_size=len(batch["y"]))

    def configure_optimizers(self):
        optimizer = torch.optim.Adam(self.parameters(), self.lr)
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.5)]


class Forgetful(Net):
    """No checkpoint holds its list."""

    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.steps = []

    def training_step(self, batch, batch_idx):
        self.steps.append(batch_idx)
        return self.loss(batch) + self.head.bias[0] * len(self.steps)


class BadTest(Net):
    def test_step(self, batch, batch_idx):
        if os.environ.get("TEST_FAILS"):
            raise KeyError("no such column")
        super().test_step(batch, batch_idx)


class Unbuildable(Data):
    def setup(self, stage):
        raise FileNotFoundError("the archive is not mounted")


class NoValidation(Data):
    val_dataloader = pl.LightningDataModule.val_dataloader


class SplitAtRandom(Data):
    def setup(self, stage):
        self.order = torch.randperm(5)


def datasets(jitter=0.0):
    return Rows([0, 1], jitter), Rows([2])


def tested_on_validation():
    return Rows([0, 1], key="who"), Rows([2], key="who"), Rows([2], key="who")


def subsets(validated=8, seed=0, scale=1.0):
    rows, order = Rows([0, 1, 2, 3], key="who"), np.random.default_rng(seed).permutation(32).tolist()
    rows.x *= scale
    return Subset(rows, order[16:]), Subset(rows, order[:validated]), Subset(rows, order[8:16])


def lists_of_rows():
    """The first row of each test batch is of a new person."""
    return [DataLoader(Rows(people), 16, collate_fn=list) for people in ([0, 1], [2], [3, 1])]


class OnLists(Net):
    def loss(self, batch):
        return super().loss(default_collate(batch))

    def validation_step(self, batch, batch_idx):
        self.log("val_loss", self.loss(batch), batch_size=len(batch))

    def test_step(self, batch, batch_idx):
        self.log("test_loss", self.loss(batch), batch_size=len(batch))


class Shifted(Net):
    """It fits a tensor that is no buffer."""

    shift = 0.0

    def on_train_start(self):
        self.shift = torch.tensor(3.0)

    def loss(self, batch):
        return super().loss(batch | {"x": batch["x"] + self.shift})


class Noisy(Net):
    def loss(self, batch):
        return super().loss(batch) + torch.rand(())
