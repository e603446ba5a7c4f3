"""One test recording's true and predicted classes over time, where the classes are states that last."""

from typing import NamedTuple

import numpy as np

from eegtune.datasets.signals.labels import sleep_stage
from eegtune.suite.analysis.study import Study
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Section
from eegtune.suite.report.charts import LONGEST_LABEL, Axis, Plot

STAGES_DOWNWARDS = ("W", "R", "1", "2", "3", "4")
FEWEST_WINDOWS = 20
LASTING = 0.8  # the share of windows that have the class of the one before


class Night(NamedTuple):
    name: str
    onset: np.ndarray
    truth: np.ndarray
    predicted: np.ndarray

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.truth == self.predicted))


def section(study: Study) -> Section | None:
    if not study.scores_classes:
        return None
    stages = [sleep_stage(name) for name in study.classes]
    has_events = bool(study.header["experiment"].get("data", {}).get("epoch"))
    is_sleep = not has_events and ("W" in stages or ("R" in stages and len(set(stages) - {None}) > 1))
    nights = [
        night
        for night in _nights(study)
        if len(night.truth) >= FEWEST_WINDOWS
        and len(set(night.truth)) > 1
        and (is_sleep or np.mean(np.diff(night.truth) == 0) >= LASTING)
    ]
    if not nights:
        return None
    night = sorted(nights, key=lambda night: night.accuracy)[(len(nights) - 1) // 2]
    order = list(range(len(stages)))
    if is_sleep:
        order.sort(key=lambda index: (*STAGES_DOWNWARDS, None).index(stages[index]))
    which = f"Of {len(nights)} test recordings it is the middle one by accuracy. " * (len(nights) > 1)
    card = Card(
        title="True against predicted " + ("hypnogram" if is_sleep else "classes over time"),
        note=f"The test windows of {night.name}, of which {night.accuracy:.0%} are predicted rightly. {which}"
        + ("The file is an array of epochs, drawn in the order of its rows." if _is_array(study) else ""),
        name="hypnogram",
        rows=[
            {
                "recording": night.name,
                "onset": onset,
                "true": study.classes[y],
                "predicted": study.classes[guess],
            }
            for onset, y, guess in zip(*(each.tolist() for each in night[1:]), strict=True)
        ],
        drawing=_plot(study, night, order),
        legend=[("line ink", "True (above)"), ("line c0", "Predicted (below)")],
        size="full",
    )
    return Section("Hypnogram" if is_sleep else "Over time", [card])


def _nights(study: Study) -> list[Night]:
    """A recording that was tested in several splits counts once, as the first of them saw it."""
    nights: dict[str, Night] = {}
    for each in study.predicted:
        order = np.lexsort((each.onset, each.recording))
        names, starts = np.unique(each.recording[order], return_index=True)
        for name, own in zip(names.tolist(), np.split(order, starts[1:]), strict=True):
            night = Night(name, each.onset[own], each.truth[own], each.decisions[own])
            nights.setdefault(name, night)
    return list(nights.values())


def _is_array(study: Study) -> bool:
    """The rows of an array of epochs have no times of their own."""
    return bool(study.header["data"]["recipe"].get("source_epoch_samples"))


def _plot(study: Study, night: Night, order: list[int]) -> Plot:
    seconds = study.header["data"]["description"]["window"]
    if _is_array(study):
        recipe = study.header["data"]["recipe"]
        sfreq = max(channel["sfreq"] for channel in recipe["channels"])
        title, unit = "Row of the array", recipe["source_epoch_samples"] / sfreq
    else:
        title, unit = ("Hours", 3600) if night.onset[-1] > 7200 else ("Minutes", 60)
        title += " into the recording"
    below = len(order) + 1
    ticks: dict[float, str] = {
        top + place: formatting.shortened(study.classes[index], LONGEST_LABEL)
        for top in (0, below)
        for place, index in enumerate(order)
    }
    starts, length = night.onset / unit, seconds / unit
    x = Axis.linear(title, (starts[0], starts[-1] + length))
    plot = Plot(x, Axis("", 2 * below - 1.4, -0.6, ticks), height=min(max(160, 36 * below), 480))
    # A line breaks where windows are missing, unless that is too short a time to see.
    gaps = np.flatnonzero(np.diff(starts) > max(1.5 * length, (x.high - x.low) / 200)) + 1
    for classes, top, css in ((night.truth, 0, "ink"), (night.predicted, below, "c0")):
        levels = top + np.argsort(order)[classes]
        for times, own in zip(np.split(starts, gaps), np.split(levels, gaps), strict=True):
            points = list(zip(times.tolist(), own.tolist(), strict=True))
            plot.steps([*points, (points[-1][0] + length, points[-1][1])], css)
    return plot
