"""Recordings whose labels are a value, a rank or events, and networks of a user's own for a value."""

import numpy as np
import pytorch_lightning
import torch

RATE, SECONDS = 64, 160
BANDS = {"name": "bandpower", "bands": 8}


def write_study(folder, target, people=8, is_noise=False, test_shift=0):
    """The last three people are tested. A rhythm at 12 Hz grows with the value, or bursts in an event."""
    folder.mkdir(parents=True, exist_ok=True)
    lines, times = [], np.arange(SECONDS * RATE) / RATE
    for person in range(people):
        rng, is_test = np.random.default_rng(person), person >= people - 3
        labels, strength = (_events if target == "events" else _values)(
            rng, times, target, test_shift * is_test
        )
        if is_noise:
            strength = np.roll(strength, rng.integers(20 * RATE, 140 * RATE))[::-1]
        x = 10 * (rng.normal(size=(2, len(times))) + strength * np.sin(2 * np.pi * 12 * times))
        np.savez(folder / f"s{person}.npz", x=x, sfreq=RATE, ch_names=["C3", "C4"])
        (folder / f"s{person}.csv").write_text("\n".join(["onset,duration,label", *labels]))
        lines.append(f"s{person}.npz,s{person},s{person}.csv,{'test' if is_test else 'train'}")
    for name, own in (("manifest", lines), ("test", lines[-3:])):
        (folder / f"{name}.csv").write_text("\n".join(["path,subject,annotations,split", *own]))
    return folder / "manifest.csv"


def _values(rng, times, target, shift):
    level = 0.5 + 0.4 * np.sin(rng.uniform(0.1, 0.5, SECONDS // 2).cumsum() + 6 * rng.random())
    values = (5 * level).astype(int) + 1 if target == "ordinal" else (1000 + 200 * level).round(1) + shift
    return [f"{2 * at},2,{value}" for at, value in enumerate(values)], 1.5 * level[(times // 2).astype(int)]


def _events(rng, times, target, shift):
    spans = [
        (round(start + 5 * rng.random(), 2), round(rng.uniform(1, 2), 2))
        for start in range(2, SECONDS - 10, 12)
    ]
    strength = sum(1.5 * ((times >= onset) & (times < onset + duration)) for onset, duration in spans)
    return [f"{onset + shift},{duration},burst" for onset, duration in spans], strength


def experiment(manifest, target, **search):
    data = {"path": str(manifest), "target": target, "window": 2} | (
        {"window": 1, "stride": 0.25} if target == "events" else {}
    )
    rate = {"float": [0.01, 0.03], "log": True}
    pipelines = [
        {"name": "linear", "features": BANDS, "model": {"name": "linear"}},
        {
            "name": "around",
            "context": {"before": 2, "after": 2},
            "features": BANDS,
            "model": {"name": "mlp", "hidden": 8},
            "train": {"lr": rate},
        },
    ]
    search = {
        "searcher": "random",
        "trials": 3,
        "concurrency": 1,
        "scheduler": "none",
        "blend": True,
        "refit": True,
    } | search
    return {
        "data": data,
        "split": {"folds": 2},
        "pipelines": pipelines,
        "train": {"epochs": 3},
        "search": search,
    }


class Regressor(pytorch_lightning.LightningModule):
    def __init__(self, n_chans: int, n_times: int, flat: bool = True):
        super().__init__()
        self.layer, self.flat = torch.nn.Linear(n_chans * n_times, 1), flat

    def forward(self, x):
        y = self.layer(x.flatten(1))
        return y[:, 0] if self.flat else y

    def training_step(self, batch, batch_idx):
        return torch.nn.functional.l1_loss(self(batch[0]), batch[1])
