"""Predicted labels or values over time, one panel for each recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eegtune.datasets.targets.events import Events
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.errors import UserError

MOST_PANELS = 12


def plot_labels(found: Predictions, duration: float, path: Path) -> None:
    files = found.groups("recording")
    shown = list(files)[:MOST_PANELS]
    height = len(shown) * (1.1 + 0.25 * len(found.target.stratum_names)) + 0.4
    with rc_context({"text.parse_math": False}):  # a $ in a name is just a $
        figure = Figure(figsize=(10, height), layout="constrained")
        if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
            raise UserError(f"{path}: a plot's name should end in .png, .svg or .pdf.")
        for axes, file in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
            _panel(axes, found.take(files[file]), duration)
            axes.set_title(file, loc="left", fontsize="medium")
        title = f"Predicted {'values' if found.target.is_numeric else 'labels'}" + (
            " (blue) and the given ones (grey)" if len(found.labelled()) else ""
        )
        if len(shown) < len(files):
            title += f": the first {len(shown)} of {len(files)} files"
        figure.suptitle(title)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)


def _panel(axes: Axes, found: Predictions, duration: float) -> None:
    target, names, end = found.target, found.target.stratum_names, found.onset.max() + duration
    unit, seconds = ("hours", 3600) if end > 7200 else ("minutes", 60) if end > 300 else ("seconds", 1)
    axes.set(xlim=(0, end / seconds), xlabel=unit)
    if target.is_numeric:
        found = found.take(np.argsort(found.onset))
        times = (found.onset + duration / 2) / seconds
        axes.fill_between(times, *found.outputs[:, 1:].T, color="#0072b2", alpha=0.15, linewidth=0)
        for values, style, colour in ((found.truth, ".", "#999999"), (found.decisions, ".-", "#0072b2")):
            axes.plot(times, values, style, color=colour, markersize=2, linewidth=0.7)
        return
    if isinstance(target, Events):  # each window stands for the stride around its middle
        found, duration = replace(found, onset=found.onset + (duration - target.stride) / 2), target.stride
    for answers, exists, offset, height, colour in (
        (found.truth, target.is_known(found.truth), 0.1, 0.25, "#999999"),
        (found.decisions, found.has_outputs, -0.4, 0.45, "#0072b2"),
    ):
        strata, onsets = target.strata(answers[exists]), found.onset[exists]
        for row in np.unique(strata[strata >= target.has_background]):
            spans = [(onset / seconds, duration / seconds) for onset in onsets[strata == row]]
            axes.broken_barh(spans, (row + offset, height), color=colour, linewidth=0.2)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.5, target.has_background - 0.5))
