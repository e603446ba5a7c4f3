"""A metric that a model logs counts as logged, whatever its value on the random numbers of the rehearsal."""

import pytest
import pytorch_lightning as pl
import torch
from sweeps import tiny

from eegtune import suite


class Picky(pl.LightningModule):
    """Like an AUC, its metric has no value on a handful of windows."""

    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__()
        self.linear = torch.nn.Linear(n_chans * n_times, n_outputs)

    def forward(self, x):
        return self.linear(x.flatten(1))

    def validation_step(self, batch, batch_idx):
        loss = torch.nn.functional.cross_entropy(self(batch[0]), batch[1])
        self.log("val_loss", loss if len(batch[1]) > 4 else torch.nan)


@pytest.mark.filterwarnings("ignore")
def test_a_first_value_of_nan_does_not_refuse_the_metric(tmp_path, inline):
    experiment = tiny(trials=1, metric="val_loss") | {"model": Picky}
    experiment["train"] |= {"epochs": 1, "batch_size": 256}
    assert suite.run(experiment, tmp_path / "run").status()["trials"] == {"completed": 1}
