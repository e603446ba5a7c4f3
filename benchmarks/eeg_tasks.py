"""Small searches on real EEG, which are cheap enough to repeat many times."""

from pathlib import Path

EPOCHS = 18
DATA = {
    "drowsy": ("sleep-edf-5s", {"window": 4, "classes": {"alert": ["W"], "drowsy": [1]}}),
    "bonn": ("bonn", {"sfreq": 173.61}),
    "imagery": ("motor-imagery", {"window": 4, "classes": {"left": ["T1"], "right": ["T2"]}}),
}
SPECTROGRAMS = {"bonn": {"segment": 128, "rows": 48}, "drowsy": {"segment": 50, "rows": 26}}
MLP = {
    "name": "mlp",
    "hidden": {"int": [8, 256], "log": True},
    "layers": {"int": [1, 3], "default": 1},
    "dropout": {"float": [0, 0.6]},
}
CNN = {
    "name": "cnn",
    "filters": {"int": [4, 16], "log": True},
    "layers": {"int": [0, 3], "default": 2},
    "dropout": {"float": [0, 0.6]},
}
PIPELINES = {
    "bands": {"features": {"name": "bandpower", "bands": {"choice": [5, 10, 20]}}, "model": MLP},
    "statistics": {"features": {"name": "statistics", "rows": 24}, "model": MLP},
    "waveform": {"features": {"name": "raw", "center": True, "average": 40}, "model": MLP},
    "signal": {"features": {"name": "raw", "center": True, "average": 2}, "model": CNN},
}


def spectrogram(task: str) -> dict:
    return {"name": "stft", "overlap": 0, "log": True, "normalize": "train", **SPECTROGRAMS[task]}


def experiment(task: str, data: Path, pipelines=tuple(PIPELINES)) -> dict:
    folder, section = DATA[task]
    batches = [64, 128, 256] if folder == "sleep-edf-5s" else [16, 32, 64]
    return {
        "data": {"path": str(data / folder / "manifest.csv"), **section},
        "pipelines": [{"name": name, **PIPELINES[name]} for name in pipelines],
        "train": {
            "epochs": EPOCHS,
            "optimizer": "adamw",
            "schedule": "cosine",
            "batch_size": {"choice": batches},
            "lr": {"float": [1e-4, 5e-2], "log": True},
            "weight_decay": {"float": [1e-3, 1], "log": True},
        },
    }
