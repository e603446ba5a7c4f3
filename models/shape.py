"""The size of what a model takes and gives."""

from dataclasses import asdict, dataclass

from eegtune.models.errors import ModelError


@dataclass(frozen=True)
class Shape:
    """Models take (batch, n_chans, n_rows, n_times) and give (batch, n_outputs).

    A raw signal has one row, a spectrum has one time step, and a spectrogram has several of both.
    """

    n_chans: int
    n_rows: int
    n_times: int
    n_outputs: int
    sfreq: float

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not value > 0:
                raise ModelError(f"{name} must be positive, not {value}")

    @property
    def n_features(self) -> int:
        return self.n_chans * self.n_rows * self.n_times

    @property
    def sequence(self) -> tuple[int, int]:
        """(width, length) of the input as a sequence: along time, or along the bands of a spectrum."""
        if self.n_times == 1:
            return self.n_chans, self.n_rows
        return self.n_chans * self.n_rows, self.n_times
