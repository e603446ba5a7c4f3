"""The size of what a model takes and gives."""

from dataclasses import asdict, dataclass

from eegtune.models.errors import ModelError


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

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if name != "target" and not value > 0:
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
