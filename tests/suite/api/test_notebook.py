import nbformat
import pytest
from nbclient import NotebookClient

CELLS = [
    """
import numpy as np, pytorch_lightning as pl, torch
from ray import tune
from eegtune import suite
WIDTH = 6
""",
    """
class Net(pl.LightningModule):
    def __init__(self, n_chans, n_times, n_outputs, lr=0.05):
        super().__init__()
        self.lr, self.hidden = lr, torch.nn.Linear(n_chans * n_times, WIDTH)
        self.out = torch.nn.Linear(WIDTH, n_outputs)

    def forward(self, x):
        return self.out(self.hidden(x.flatten(1)).relu())

    def training_step(self, batch, batch_idx):
        loss = torch.nn.functional.cross_entropy(self(batch[0]), batch[1])
        self.log("mine", loss)
        return loss

    def configure_optimizers(self):
        return torch.optim.Adagrad(self.parameters(), self.lr)
""",
    """
experiment = {
    "data": {"simulated": {"subjects": 5, "windows": 200, "separation": 2}, "window": 2},
    "features": "bandpower",
    "model": {"name": Net, "lr": tune.loguniform(0.02, 0.2)},
    "train": {"epochs": 3},
    "loggers": ["tensorboard"],
}
run = suite.run(experiment, "run", trials=3)
(network,) = run.predictor().modules
print("RESULT", type(network).__name__, network.hidden.out_features, len(run.trials()))
""",
    """
WIDTH = 2
try:
    suite.resume(run, trials=4)
except suite.UserError as error:
    print(error)
""",
]


@pytest.mark.ray
@pytest.mark.slow
def test_a_class_from_a_notebooks_cell_is_tuned_on_rays_workers(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    printed = "".join(output.get("text", "") for cell in notebook.cells for output in cell.outputs)
    assert "RESULT Net 6 3" in printed
    assert "Net (from a script or notebook) has changed" in printed
    assert '"mine"' in (tmp_path / "run/journal.jsonl").read_text()
    assert len(list((tmp_path / "run/tune").rglob("events.out.tfevents*"))) == 3
