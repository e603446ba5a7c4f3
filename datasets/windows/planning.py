"""One recording up to its windows' places and labels. The survey and the builder both go this way."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import NoLabels
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Recording, Role
from eegtune.datasets.targets.events import BACKGROUND
from eegtune.datasets.windows.cues import on_cues
from eegtune.datasets.windows.cutting import set_rates, start_recipe
from eegtune.datasets.windows.events import event_sources, own_labels, unlabelled
from eegtune.datasets.windows.inputs import screen
from eegtune.datasets.windows.labelling import PlacedLabels, labelled_spans, plan_windows
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.rare_events import plan_events
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline
from eegtune.datasets.windows.values import channel_values, plan_numbers


def prepared(
    entry: ManifestRow,
    recording: Recording,
    settings: WindowSettings,
    unusable: Mapping[str, Role],
    recipe: Recipe | None,
    needs: Needs,
) -> tuple[Timeline, Recipe]:
    """Give it its rate, and mark what is no input. Without a recipe, it starts one."""
    sfreq = entry.sfreq or settings.sfreq
    timeline = Timeline.of(recording, set_rates(recording, sfreq))
    screen(recording, settings, unusable)
    # A rate given by the manifest or the layout also serves for prediction.
    return timeline, recipe or start_recipe(recording, settings.model_copy(update={"sfreq": sfreq}), needs)


def labels_of(
    recording: Recording, timeline: Timeline, labels: str | LabelFile | None, settings: WindowSettings
) -> tuple[str | LabelFile | None, PlacedLabels]:
    """The manifest's labels or else the recording's own, as found and as placed. None if it has none."""
    if labels is None:
        labels = _own(recording, timeline, settings)
    elif settings.events and event_sources(recording, timeline, settings.events):
        recording.notes.append(f"its labels come from the manifest, not from {settings.events!r}")
    placing = LabelFile([]) if labels is None else labels
    if isinstance(placing, LabelFile) and placing.labels and isinstance(placing.labels[0], str):
        if settings.target == "events":
            placing = replace(placing, labels=[str(each) or BACKGROUND for each in placing.labels])
        placing = on_cues(recording, timeline, placing, settings)
    return labels, labelled_spans(recording, timeline, placing, settings)


def _own(recording: Recording, timeline: Timeline, settings: WindowSettings) -> LabelFile | None:
    if values := channel_values(recording, timeline, settings):
        return values
    if settings.label_column and not (recording.label_column or settings.events or recording.timed):
        raise unlabelled(recording, f"has no column {settings.label_column!r} for data.label_column")
    try:
        return own_labels(recording, timeline, settings)
    except NoLabels:
        if settings.target != "events":
            raise
        recording.notes.append("holds no labels, so all of it counts as background")
        return None


def plan(
    recording: Recording, timeline: Timeline, labelled: PlacedLabels, recipe: Recipe, dropped: Counter[str]
) -> tuple[np.ndarray, list[str], list[Span]]:
    """The anchor and the label of each window, and the events that are to be detected."""
    if recipe.settings.target == "events":
        return plan_events(recording, timeline, labelled, recipe, dropped)
    planner = plan_windows if recipe.settings.target == "classes" else plan_numbers
    return *planner(recording, timeline, labelled, recipe, dropped), []


def are_of(person: str, times: np.ndarray, recording: Recording, timeline: Timeline) -> np.ndarray:
    """Which of these times lie in that person's epochs or stretches."""
    stretches = timeline.stretch_at(times + 0.5 / timeline.sfreq).clip(0)
    return np.asarray(np.array(recording.people)[stretches] == person)


def of_person(person: str, labelled: PlacedLabels, recording: Recording, timeline: Timeline) -> PlacedLabels:
    is_own = are_of(person, np.array([span.onset for span in labelled.spans]), recording, timeline)
    return replace(labelled, spans=[span for span, own in zip(labelled.spans, is_own, strict=True) if own])
