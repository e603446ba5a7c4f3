"""The size of what a model takes and gives."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from eegtune.models.errors import ModelError


class Electrode(NamedTuple):
    name: str
    position: tuple[float, float, float] | None  # metres to the right, the nose and the top of the head


@dataclass(frozen=True)
class Shape:
    """The size of a model's input, (batch, n_chans, n_rows, n_times), and output, (batch, n_outputs).

    Args:
        n_chans: Channels.
        n_rows: Rows for each channel: one for a raw signal, and one for each band of a spectrum.
        n_times: Steps in time: samples, frames, or one for a spectrum.
        n_outputs: Classes, or 1 for a value.
        sfreq: The windows' rate in Hz.
        target: `classes`, `ordinal` if those are in order, or `value`. It decides the loss.
        covariates: The names of the numbers that come with each window. With any, the input is a window's
            features in a row and then those numbers: (batch, 1, n_features + len(covariates), 1).
        electrodes: Each channel's name and position, if the input's channels are electrodes.

    Raises:
        ModelError: A size is not positive.

    Example:
        >>> Shape(n_chans=2, n_rows=1, n_times=256, n_outputs=3, sfreq=128)
    """

    n_chans: int
    n_rows: int
    n_times: int
    n_outputs: int
    sfreq: float
    target: str = "classes"
    covariates: tuple[str, ...] = ()
    electrodes: tuple[Electrode, ...] = ()

    def __post_init__(self) -> None:
        for name in ("n_chans", "n_rows", "n_times", "n_outputs", "sfreq"):
            if not (value := getattr(self, name)) > 0:
                raise ModelError(f"{name} must be positive, not {value}")

    @property
    def flat(self) -> "Shape":
        """For a model to which the covariates are features like any other."""
        size = self.n_features + len(self.covariates)
        return Shape(1, size, 1, self.n_outputs, self.sfreq, self.target)

    @property
    def without_covariates(self) -> "Shape":
        return replace(self, covariates=())

    @property
    def of_input(self) -> tuple[int, int, int]:
        """The size of one window's input."""
        own = self.flat if self.covariates else self
        return own.n_chans, own.n_rows, own.n_times

    @property
    def n_features(self) -> int:
        return self.n_chans * self.n_rows * self.n_times

    @property
    def sequence(self) -> tuple[int, int]:
        """(width, length) of the input as a sequence: along time, or along the bands of a spectrum."""
        if self.n_times == 1:
            return self.n_chans, self.n_rows
        return self.n_chans * self.n_rows, self.n_times
