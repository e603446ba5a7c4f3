"""Studies of many designs, as stored windows that no file was read for."""

import numpy as np

from eegtune.datasets import Recipe, Windows
from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.stored import Setup
from eegtune.datasets.windows.track import Track

SFREQ = 128


def study(*recordings, classes=None, channels=("Cz",), seconds=1.0, signal=None, positive=None):
    """Each recording is a dictionary with `subject` and its windows' `y`, and perhaps a session or a site.

    `signal(rng, recording, y)` gives one window, as channels × times.
    """
    windows = Windows.__new__(Windows)
    lengths = [len(each["y"]) for each in recordings]
    windows.y = np.concatenate([each["y"] for each in recordings]).astype(np.int64)
    windows.subjects = list(dict.fromkeys(str(each["subject"]) for each in recordings))
    windows.file = np.repeat(np.arange(len(recordings)), lengths)
    windows.subject = np.array([windows.subjects.index(str(each["subject"])) for each in recordings])[
        windows.file
    ]
    windows.manifest_part = np.array([each.get("part", -1) for each in recordings])[windows.file]
    windows.onset = seconds * np.concatenate([np.arange(length) for length in lengths])
    windows.checksum = np.arange(len(windows.y))
    windows.files = [f"r{index}.edf" for index in range(len(recordings))]
    windows.setups = [
        Setup(
            each.get("session"), each.get("site"), each.get("sfreq", SFREQ), each.get("format", ".edf"), "uV"
        )
        for each in recordings
    ]
    names = list(classes or "abcdefgh"[: windows.y.max() + 1])
    windows.recipe = Recipe(
        settings=WindowSettings(),
        classes=names,
        positive=positive or (names[-1] if len(names) == 2 else None),
        channels=[Channel(name=name, sfreq=SFREQ) for name in channels],
        sfreq=SFREQ,
        n_times=round(SFREQ * seconds),
    )
    rng, shape = np.random.default_rng(0), (len(channels), windows.recipe.n_times)
    windows.x = np.broadcast_to(np.float32(0), (len(windows.y), *shape))
    if signal:
        each = (
            10 * rng.standard_normal(shape) + signal(rng, recordings[file], y)
            for file, y in zip(windows.file, windows.y, strict=True)
        )
        windows.x = np.array(list(each), dtype=np.float32)
    windows.dropped, windows.notes, windows.fingerprint = {}, [], ""
    windows.decisions, windows.track = {}, Track(windows.file, windows.onset, windows.file, windows.onset)
    windows.simulated = windows.people_unknown = windows.like_events = False
    windows.signals, windows.events, windows.findings = windows.x, None, []
    return windows


def diagnoses(*sizes, windows=4, **options):
    """So many people of each class, with one label each."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return study(
        *({"subject": f"s{index}", "y": [label] * windows} for index, label in enumerate(labels)), **options
    )


def tone(rng, hertz, seconds=1.0):
    return np.sin(2 * np.pi * (hertz * np.arange(round(SFREQ * seconds)) / SFREQ + rng.random()))
