"""A small convolutional network, with its own loss, optimizer and schedule."""

import pytorch_lightning as pl
import torch
from bursts import CHANNELS
from torch import nn


class BurstDetector(pl.LightningModule):
    def __init__(self, filters=8, dropout=0.1, lr=0.003):
        super().__init__()
        self.save_hyperparameters()
        self.encoder = nn.Sequential(
            nn.Conv1d(CHANNELS, filters, 25, stride=2),
            nn.BatchNorm1d(filters),
            nn.ReLU(),
            nn.AvgPool1d(16, 4),
            nn.AdaptiveMaxPool1d(1),
            nn.Flatten(),
        )
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(filters, 2))

    def forward(self, signal):
        return self.head(self.encoder(signal))

    def step(self, batch, part):
        logits = self(batch["signal"])
        loss = nn.functional.cross_entropy(logits, batch["label"])
        accuracy = (logits.argmax(1) == batch["label"]).float().mean()
        self.log_dict({f"{part}_loss": loss, f"{part}_acc": accuracy}, batch_size=len(logits))
        return loss

    def training_step(self, batch, batch_idx):
        return self.step(batch, "train")

    def validation_step(self, batch, batch_idx):
        self.step(batch, "val")

    def test_step(self, batch, batch_idx):
        self.step(batch, "test")

    def configure_optimizers(self):
        optimizer = torch.optim.AdamW(self.parameters(), self.hparams.lr)
        return [optimizer], [torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, self.trainer.max_epochs)]
