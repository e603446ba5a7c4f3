"""Simulated signals of 12 people, in which one window in five holds a burst. Each is made when it is read."""

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader, Dataset, WeightedRandomSampler

CHANNELS = 4


class Bursts(Dataset):
    def __init__(self, people, windows, samples, noise=0.0):
        self.people, self.windows, self.samples, self.noise = people, windows, samples, noise

    def __len__(self):
        return len(self.people) * self.windows

    def label(self, index):
        return int(index % 5 == 0)

    def __getitem__(self, index):
        person = self.people[index // self.windows]
        rng = np.random.default_rng([person, index])
        signal = rng.standard_normal((CHANNELS, self.samples), dtype=np.float32)
        if self.label(index):
            start = rng.integers(self.samples - 64)
            signal[:, start : start + 64] += (
                0.7 * np.hanning(64) * np.sin(np.arange(64) * (0.7 + person / 50))
            )
        signal = torch.from_numpy(signal)
        if self.noise:  # augmentation, which is drawn afresh in each epoch
            signal = signal + self.noise * torch.randn_like(signal)
        return {"signal": signal, "label": self.label(index), "subject": f"P{person:02}"}


class BurstData(pl.LightningDataModule):
    def __init__(self, batch_size=32, noise=0.1, windows=60, samples=256):
        super().__init__()
        self.save_hyperparameters()

    def setup(self, stage):
        size = self.hparams.windows, self.hparams.samples
        self.train = Bursts(range(8), *size, noise=self.hparams.noise)
        self.val, self.test = Bursts([8, 9], *size), Bursts([10, 11], *size)

    def train_dataloader(self):
        weights = [4.0 if self.train.label(index) else 1.0 for index in range(len(self.train))]
        sampler = WeightedRandomSampler(weights, len(weights))
        return DataLoader(self.train, self.hparams.batch_size, sampler=sampler, num_workers=2)

    def val_dataloader(self):
        return DataLoader(self.val, 64, num_workers=2)

    def test_dataloader(self):
        return DataLoader(self.test, 64, num_workers=2)
