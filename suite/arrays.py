"""Data that are already in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from eegtune.suite.errors import UserError


@dataclass(frozen=True)
class Epochs:
    """`x` is epochs × channels × times in µV. `y` and `subjects` have one value for each epoch."""

    x: ArrayLike
    y: ArrayLike
    sfreq: float
    subjects: ArrayLike | None = None
    channels: Sequence[str] | None = None

    @classmethod
    def from_mne(cls, epochs: Any, subjects: ArrayLike | None = None) -> "Epochs":
        """Labelled by event name. Subjects default to the `subject` column of the metadata."""
        from eegtune.datasets import from_mne_epochs

        read = from_mne_epochs(epochs)
        return cls(read.x, read.y, read.sfreq, read.subjects if subjects is None else subjects, read.channels)


Data = str | Path | Epochs | Any  # the last stands for MNE Epochs


def as_path(data: Data | None, folder: Path) -> str | Path | None:
    """Arrays are written to `folder`, so that the run can be resumed without them."""
    if data is None or isinstance(data, str | Path):
        return data
    if hasattr(data, "get_data"):
        data = Epochs.from_mne(data)
    if not isinstance(data, Epochs):
        raise UserError(
            f"data must be a path, Epochs(x, y, sfreq, subjects) or MNE Epochs, not {type(data).__name__}."
        )
    from eegtune.datasets import write_epochs

    return write_epochs(
        folder, data.x, data.y, sfreq=data.sfreq, subjects=data.subjects, channels=data.channels
    )
