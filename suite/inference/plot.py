"""Predicted labels over time, one panel for each recording."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from eegtune.suite.errors import UserError

MOST_PANELS = 12


def plot_labels(columns: dict[str, np.ndarray], truth: np.ndarray, classes: list[str], path: Path) -> None:
    files = list(dict.fromkeys(columns["file"].tolist()))
    shown = files[:MOST_PANELS]
    with rc_context({"text.parse_math": False}):  # a $ in a name is just a $
        figure = Figure(figsize=(10, len(shown) * (1.1 + 0.25 * len(classes)) + 0.4), layout="constrained")
        kinds = figure.canvas.get_supported_filetypes()
        if path.suffix[1:].lower() not in kinds:
            raise UserError(f"{path}: a plot's name should end in .png, .svg or .pdf.")
        for axes, file in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
            own = columns["file"] == file
            start, end = columns["onset"][own], columns["onset"][own] + columns["duration"][own]
            unit, seconds = (
                ("hours", 3600)
                if end.max() > 7200
                else ("minutes", 60)
                if end.max() > 300
                else ("seconds", 1)
            )
            for row, name in enumerate(classes):
                for members, offset, colour, kind in (
                    (truth[own] == row, 0.1, "#999999", "labelled"),
                    (columns["label"][own] == name, -0.4, "#0072b2", "predicted"),
                ):
                    if members.any():
                        spans = np.column_stack([start[members], (end - start)[members]]) / seconds
                        height = 0.25 if kind == "labelled" else 0.45
                        axes.broken_barh(spans.tolist(), (row + offset, height), color=colour, linewidth=0.2)
            axes.set_yticks(range(len(classes)), classes)
            axes.set(ylim=(len(classes) - 0.5, -0.5), xlim=(0, end.max() / seconds), xlabel=unit)
            axes.set_title(file, loc="left", fontsize="medium")
        title = "Predicted labels" + (" (blue) and the given ones (grey)" if (truth >= 0).any() else "")
        figure.suptitle(title + (f": the first {len(shown)} of {len(files)} files" if files != shown else ""))
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
