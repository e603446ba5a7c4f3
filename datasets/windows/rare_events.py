"""The windows of a recording in which events are to be detected. They cover all of it, and overlap."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.signals.labels import Span, class_order
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.targets.events import BACKGROUND
from eegtune.datasets.targets.predictions import EVENT
from eegtune.datasets.windows.cutting import slack
from eegtune.datasets.windows.labelling import PlacedLabels, classify, kept, misplaced
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline, merge_touching, overlap
from eegtune.datasets.windows.track import grid_anchors

NO_EVENT = (BACKGROUND, "bckg", "0", "false", "none")  # unless `data.classes` lists them
UNSCORED = ("", "?", "unscored")
WINDOWS, STRIDES = (0.25, 0.5, 1, 2, 4), (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2)  # seconds
STEPS_IN_AN_EVENT = 10
FEWEST_SAMPLES = 32  # in a window
RARE, VARIED = 0.2, 0.1  # of the time that labels cover, and of their mean length


def look_like_events(labelled: PlacedLabels, timeline: Timeline) -> bool:
    """Whether its label file names a background, or has spans of varied length that cover little of it."""
    durations = [span.duration for span in labelled.spans]
    if labelled.background or any(span.label == "bckg" for span in labelled.spans):
        return True
    is_varied = len(durations) < 3 or np.std(durations) > VARIED * np.mean(durations)
    return bool(is_varied and all(durations) and sum(durations) < RARE * timeline.end)


def events_in(
    recording: Recording,
    timeline: Timeline,
    labelled: PlacedLabels,
    settings: WindowSettings,
    kinds: Sequence[str],
) -> list[Span]:
    """Each under its kind's name. Those of one kind that touch are one. `kinds` are a trained model's."""
    labels = {span.label for span in labelled.spans} - {labelled.background or ""}
    named, _ = classify(labels, settings, kinds)
    if not settings.classes:
        named = {
            label: name for label, name in named.items() if label.casefold() not in (*NO_EVENT, *UNSCORED)
        }
    if others := sorted(
        label for label in labels - named.keys() if label.casefold() not in (*NO_EVENT, *UNSCORED)
    ):
        recording.notes.append(f"label {listing(others)} is no kind of event, and counts as background")
    events = [span for span in labelled.spans if span.label in named]
    for span in (span for span in events if not span.duration or span.label in labelled.open_ended):
        raise DataError(
            f"{recording.name}: the event {span.label!r} at {span.onset:g} s has no length. Give each a "
            "duration among its labels, or say how many seconds one lasts in data.label_duration"
        )
    if labelled.n_untimed:
        raise DataError(
            f"{recording.name}: some of its labels have no onset, so those events would count as background"
        )
    return merge_touching([span._replace(label=named[span.label]) for span in events], 1e-6)


def plan_events(
    recording: Recording,
    timeline: Timeline,
    labelled: PlacedLabels,
    recipe: Recipe,
    dropped: Counter[str],
) -> tuple[np.ndarray, list[str], list[Span]]:
    """Each window's onset and class, and the events that are scored. A window has the class of its middle."""
    if (recording.n_epochs or recording.trials) and not recipe.settings.ordered:
        raise DataError(
            f"{recording.name}: holds epochs, and data.target: events needs an unbroken recording. If they "
            "follow each other in time, set data.ordered: true"
        )
    events = events_in(recording, timeline, labelled, recipe.settings, recipe.classes[1:])
    unscored = [span[:2] for span in labelled.spans if span.label.casefold() in UNSCORED]
    onsets = grid_anchors(recording, timeline, None, recipe)
    faults = misplaced(recording, timeline, onsets, labelled.bad, recipe)
    faults["unscored"] = overlap(onsets, onsets + recipe.window, unscored, slack(recipe))
    onsets = onsets[kept(faults, dropped)]
    middles, classes, scored = onsets + recipe.window / 2, np.full(len(onsets), BACKGROUND, object), []
    for onset, duration, kind in sorted(events, key=lambda span: -span.duration):  # a short one wins overlaps
        start, end = max(onset, 0), min(onset + duration, timeline.end)
        first, last = np.searchsorted(middles, [start - 1e-9, end - 1e-9])
        near = np.flatnonzero(
            np.abs(middles[max(first - 1, 0) : first + 1] - (start + end) / 2) <= recipe.window / 2
        )
        if end <= start:
            dropped["events outside the signal"] += 1
        elif first == last and overlap(np.array([start]), np.array([end]), [*labelled.bad, *unscored], 0)[0]:
            dropped["events in bad or unscored signal"] += 1
        else:
            classes[slice(first, last) if last > first else max(first - 1, 0) + near] = kind
            scored.append(Span(start, end - start, kind))
    return onsets, classes.tolist(), scored


def event_table(
    events: Sequence[Sequence[Span]], file: np.ndarray, middles: np.ndarray, classes: Sequence[str]
) -> np.ndarray:
    """Each file's events as `Predictions` has them, given each window's file and middle, both in order."""
    rows = []
    for number, own in enumerate(events):
        first, last = np.searchsorted(file, [number, number + 1])
        for onset, duration, kind in sorted(own) if last > first else ():
            middle = onset + duration / 2
            after = first + np.searchsorted(middles[first:last], middle)
            near = np.clip([after - 1, after], first, last - 1)
            rows.append((near[np.abs(middles[near] - middle).argmin()], onset, duration, classes.index(kind)))
    return np.array(rows, EVENT)


def kinds_among(events: Sequence[Sequence[Span]]) -> list[str]:
    return class_order({span.label for own in events for span in own})


def window_and_stride(
    lengths: dict[str, list[float]], sfreq: float, window: float | None
) -> dict[str, float]:
    """A window is about as long as a usual event of the briefest kind, and a stride is a tenth of one."""
    usual = min(float(np.median(own)) for own in lengths.values())

    def nearest(options: Sequence[float], seconds: float) -> float:
        return min(options, key=lambda option: abs(np.log(option / seconds)))

    window = window or nearest(
        [each for each in WINDOWS if each * sfreq >= FEWEST_SAMPLES] or [FEWEST_SAMPLES / sfreq], usual
    )
    strides = [
        each for each in STRIDES if window / STEPS_IN_AN_EVENT <= each <= window / 2 and each * sfreq >= 1
    ]
    return {"window": window, "stride": nearest(strides or [window / 2], usual / STEPS_IN_AN_EVENT)}
