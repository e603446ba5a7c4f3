"""What an arm's models said of its test windows, kept so that any score can be worked out again."""

import io
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.store.atomic import write_whole

ABOUT_WINDOWS = ("rows", "truth", "subject", "recording", "onset", "classes")
EVENTS = "events"  # only where those are detected


@dataclass(frozen=True)
class TestPredictions:
    """The outputs of several models for the same rows. `Windows.predictions` makes one's `Predictions`."""

    rows: np.ndarray  # of the windows
    by_model: dict[str, np.ndarray]  # the winner's, the default's, each baseline's and so on

    @classmethod
    def pooled(cls, parts: list["TestPredictions"]) -> "TestPredictions":
        """All their windows, with the models that all of them have."""
        rows = np.concatenate([part.rows for part in parts])
        order = np.argsort(rows)
        names = [name for name in parts[0].by_model if all(name in part.by_model for part in parts)]
        return cls(
            rows[order],
            {name: np.concatenate([part.by_model[name] for part in parts])[order] for name in names},
        )

    def save(self, path: Path, windows: Windows) -> None:
        known = windows.predictions(self.rows, self.by_model["winner"])
        _write(path, self.rows, known, self.by_model)

    @classmethod
    def load(cls, path: Path) -> "TestPredictions | None":
        """None if the file is missing or damaged."""
        if (stored := _read(path)) is None:
            return None
        return cls(
            stored["rows"], {name: stored[name] for name in stored if name not in (*ABOUT_WINDOWS, EVENTS)}
        )


def save_out_of_fold(
    path: Path, rows: np.ndarray, folds: np.ndarray, blended: Predictions, by_trial: dict[int, np.ndarray]
) -> None:
    """What each trial said of the validation windows, by the model that left out each one's fold."""
    trials = {f"trial_{number}": outputs for number, outputs in by_trial.items()}
    _write(path, rows, blended, {"fold": folds, "blend": blended.outputs, **trials})


def _write(path: Path, rows: np.ndarray, known: Predictions, more: dict[str, np.ndarray]) -> None:
    people, files = known.person.astype(str), known.recording.astype(str)
    about = rows, known.truth, people, files, known.onset, np.array(known.target.stratum_names)
    arrays: dict[str, Any] = dict(zip(ABOUT_WINDOWS, about, strict=True)) | more
    arrays |= {} if known.events is None else {EVENTS: known.events}
    np.savez_compressed(content := io.BytesIO(), **arrays)
    write_whole(path, content.getvalue())


def winners_predictions(path: Path, target: Target) -> Predictions | None:
    """From that file alone, for a reader who does not have the windows."""
    if (stored := _read(path)) is None:
        return None
    outputs, truth, person, recording, onset = (stored[name] for name in ("winner", *ABOUT_WINDOWS[1:5]))
    return Predictions(target, outputs, truth, person, recording, onset, stored.get(EVENTS))


def _read(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with np.load(path) as stored:
            return {name: stored[name] for name in dict.fromkeys([*stored, *ABOUT_WINDOWS, "winner"])}
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        return None
