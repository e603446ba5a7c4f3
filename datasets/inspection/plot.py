"""A picture of what was read: example windows and the mean spectrum of each class."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from matplotlib import rc_context
from matplotlib.figure import Figure

from eegtune.datasets.errors import DataError
from eegtune.datasets.inspection.spectra import one_channel
from eegtune.datasets.windows.stored import Windows

_EXAMPLES, _MOST_CHANNELS, _MOST_STRATA, _AVERAGED = 3, 3, 10, 200


def plot_windows(windows: Windows, path: str | os.PathLike[str]) -> Path:
    """Draw a column for each channel: a row of examples for each class, then the spectra."""
    channels = windows.channels[:_MOST_CHANNELS]
    strata = windows.target.strata(windows.y)
    shown = np.unique(strata)[:_MOST_STRATA].tolist()
    rng = np.random.default_rng(0)
    drawn = {index: rng.permutation(np.flatnonzero(strata == index))[:_AVERAGED] for index in shown}
    with rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(4 + 4 * len(channels), 3.8 + 1.4 * len(shown)), layout="constrained")
        grid = figure.subplots(
            len(shown) + 1, len(channels), squeeze=False, height_ratios=[1] * len(shown) + [2.4]
        )
        for column, channel in enumerate(channels):
            samples = {index: one_channel(windows.signals, rows, column) for index, rows in drawn.items()}
            grid[0, column].set_title(channel.name)
            _draw_examples(grid[:-1, column], samples, windows)
            _draw_spectra(grid[-1, column], samples, windows)
        figure.suptitle(_title(windows, len(channels), len(shown)))
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=110, format=Path(path).suffix[1:] or "png")
        except (OSError, ValueError) as error:
            raise DataError(f"{path}: the plot cannot be saved: {error}") from error
    return Path(path)


def _title(windows: Windows, n_channels: int, n_strata: int) -> str:
    title = f"{len(windows):,} {'simulated ' if windows.simulated else ''}windows at {windows.sfreq:g} Hz"
    for shown, total, what in (
        (n_channels, len(windows.channels), "channels"),
        (n_strata, len(windows.target.stratum_names), "classes"),
    ):
        title += f", {shown} of {total} {what} shown" if shown < total else ""
    return title


def _draw_examples(axes: Any, samples: dict[int, np.ndarray], windows: Windows) -> None:
    times = np.arange(windows.recipe.n_times) / windows.sfreq
    for ax, (index, x) in zip(axes, samples.items(), strict=True):
        examples = x[:_EXAMPLES] - x[:_EXAMPLES].mean(axis=1, keepdims=True)
        spacing = np.ptp(examples, axis=1).max()
        ax.plot(times, examples.T + spacing * np.arange(len(examples)), color=f"C{index}", linewidth=0.6)
        ax.set(ylabel=f"{windows.target.stratum_names[index][:20]}\n(µV)", xlim=(0, times[-1]))
    axes[-1].set_xlabel("Time (s)")


def _draw_spectra(ax: Any, samples: dict[int, np.ndarray], windows: Windows) -> None:
    length = min(windows.recipe.n_times, max(round(2 * windows.sfreq), 16))
    lines = []
    for index, x in samples.items():
        frequencies, power = scipy.signal.welch(x, windows.sfreq, nperseg=length)
        lines += ax.plot(frequencies[1:], 10 * np.log10(power.mean(axis=0)[1:] + 1e-20), color=f"C{index}")
    ax.set(xlabel="Frequency (Hz)", ylabel="Mean power (dB re 1 µV²/Hz)")
    ax.legend(lines, [windows.target.stratum_names[index] for index in samples], frameon=False, ncols=2)
