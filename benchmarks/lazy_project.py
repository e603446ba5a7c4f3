"""For project.py: a Lightning project whose training rows of 1 MB each are made as they are read."""

import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader, Dataset

ROW = 250_000  # float32s


class Rows(Dataset):
    def __init__(self, count):
        self.count = count

    def __len__(self):
        return self.count

    def __getitem__(self, index):
        return {"x": torch.full((ROW,), float(index % 2)), "y": index % 2}


def loaders(gigabytes):
    return [DataLoader(Rows(count), 8, shuffle=True, num_workers=2) for count in (int(1000 * gigabytes), 64)]


class Mean(pl.LightningModule):
    def __init__(self):
        super().__init__()
        self.layer, self.rows = torch.nn.Linear(1, 2), 0

    def loss(self, batch):
        return torch.nn.functional.cross_entropy(self.layer(batch["x"].mean(1, keepdim=True)), batch["y"])

    def training_step(self, batch, batch_idx):
        self.rows += len(batch["y"])
        return self.loss(batch)

    def validation_step(self, batch, batch_idx):
        self.log_dict({"val_loss": self.loss(batch), "gigabytes": self.rows / 1000}, batch_size=8)

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.01)
