"""The windows of a recording whose labels are numbers."""

from collections import Counter
from dataclasses import replace

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import reading
from eegtune.datasets.signals.channels import all_matches
from eegtune.datasets.signals.labels import Span, is_blank, is_word, not_a_number
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.cutting import slack
from eegtune.datasets.windows.labelling import PlacedLabels, kept, misplaced, plan_windows
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline
from eegtune.datasets.windows.track import grid_anchors

LEAST_COVERED = 0.5  # of a window, by values that are not blank
STEPS = 16  # in a window, to which a fast channel of values is first averaged


def plan_numbers(
    recording: Recording, timeline: Timeline, labelled: PlacedLabels, recipe: Recipe, dropped: Counter[str]
) -> tuple[np.ndarray, list[str]]:
    """As `plan_windows`. A blank is unscored, and values that are shorter than a window are averaged."""
    settings = recipe.settings
    if target := settings.of_numbers:
        words = set(filter(is_word, {span.label for span in labelled.spans}))
        for span in (span for span in labelled.spans if span.label in words):
            raise not_a_number(f"{recording.name}, at {span.onset:g} s", span.label, target)
    spans = [span._replace(label="") if is_blank(span.label) else span for span in labelled.spans]
    if settings.target == "value" and settings.window and _are_samples(spans, recording, recipe):
        return _averaged(recording, timeline, replace(labelled, spans=spans), recipe, dropped)
    return plan_windows(recording, timeline, replace(labelled, spans=spans), recipe, dropped)


def _are_samples(spans: list[Span], recording: Recording, recipe: Recipe) -> bool:
    """Whether most values are shorter than a window."""
    durations = np.array([span.duration for span in spans if span.label and span.duration])
    is_continuous = not (recording.n_epochs or recording.trials)
    return bool(is_continuous and len(durations) and np.median(durations) < recipe.window - slack(recipe))


def _averaged(
    recording: Recording, timeline: Timeline, labelled: PlacedLabels, recipe: Recipe, dropped: Counter[str]
) -> tuple[np.ndarray, list[str]]:
    known = [span for span in labelled.spans if span.label and span.duration]
    starts, durations = np.array([span[:2] for span in known]).T
    ends = np.minimum(starts + durations, np.append(starts[1:], np.inf))  # a later value takes over
    values, onsets = (
        recipe.target.encode(span.label for span in known),
        grid_anchors(recording, timeline, None, recipe),
    )

    def within_each_window(heights: np.ndarray) -> np.ndarray:
        areas = np.append(0, np.cumsum(heights * (ends - starts)))
        corners = np.column_stack([starts, ends]).ravel(), np.repeat(areas, 2)[1:-1]
        return np.asarray(np.interp(onsets + recipe.window, *corners) - np.interp(onsets, *corners))

    covered = within_each_window(np.ones(len(values)))
    faults = {"unscored": covered < LEAST_COVERED * recipe.window - 1e-9}
    keep = kept(faults | misplaced(recording, timeline, onsets, labelled.bad, recipe), dropped)
    means = values[0] + within_each_window(values - values[0])[keep] / covered[keep]
    recording.notes.append("its values are shorter than a window, so each window has their mean")
    # The sums' rounding must not make equal means differ.
    digits = 9 - int(np.log10(np.abs(values).max() or 1))
    return onsets[keep], [repr(mean) for mean in means.round(digits).tolist()]


def channel_values(recording: Recording, timeline: Timeline, settings: WindowSettings) -> LabelFile | None:
    """The samples of the channel that `data.label_column` names, if there is one."""
    found = all_matches(recording, settings.label_column) if settings.label_column else []
    if settings.target != "value" or len(found) != 1 or recording.n_epochs or recording.label_column:
        return None
    signal = recording.signals[found[0]]
    sfreq = signal.sfreq or timeline.sfreq
    with reading(recording.name, "a recording"):
        samples = np.asarray(signal.read(), float)
    firsts = np.arange(0, len(samples), max(int(sfreq * (settings.window or 0) / STEPS), 1))
    counts = np.diff(firsts, append=len(samples))
    columns = (
        timeline.times(firsts * timeline.sfreq / sfreq),
        counts / sfreq,
        np.add.reduceat(samples, firsts) / counts,
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return LabelFile(
        [Span(onset, duration, repr(value)) for onset, duration, value in rows], column=signal.name
    )
