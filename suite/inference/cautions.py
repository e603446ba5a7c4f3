"""Reasons to doubt what a model says of new windows. Each is a sentence for a warning."""

from collections.abc import Collection

import numpy as np

from eegtune.datasets import Recipe, Windows
from eegtune.datasets.inspection.profile import departures
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import WindowSet, aligned_units, running_notes
from eegtune.suite.inference.ensemble import Ensemble

FEWEST_ALIGNED = 10  # windows
MOST_CHECKED = 200  # recordings
OTHER_HEADSET = "--map THEIRS=OURS renames a channel, and --interpolate estimates a missing electrode."


def idle_labels(recipe: Recipe, renamed: Collection[str]) -> list[str]:
    """For the labels that were to be renamed, and have not been met."""
    labels = recipe.headset.labels if recipe.headset else {}
    return [
        f"--map {theirs}={ours} had no effect: no label {theirs!r} was read"
        for theirs, ours in labels.items()
        if theirs not in renamed
    ]


def unlike_training(
    ensemble: Ensemble, windows: Windows | NewWindows, predictions: Predictions
) -> dict[str, list[str]]:
    """For each recording, how it lies far outside the training windows, if the model remembers those."""
    if not (profile := ensemble.about.get("training")):
        return {}
    recordings = list(predictions.take(predictions.has_outputs).groups("recording").items())
    step = max(1, -(-len(recordings) // MOST_CHECKED))
    return {
        name: departures(profile, ensemble.recipe, windows.signals, rows) for name, rows in recordings[::step]
    }


def too_little_around(ensemble: Ensemble, windows: WindowSet) -> list[str]:
    """Where the windows give context or alignment too little to work with."""
    if not len(windows):
        return []
    found = []
    unknown = [member.pipeline for member in ensemble.members if not member.memory]
    for unit in {unit for each in unknown for unit in each.adapted_to}:
        counts = np.bincount(aligned_units(windows, unit))
        if (fewest := counts[counts > 0].min(initial=FEWEST_ALIGNED)) < FEWEST_ALIGNED:
            found.append(
                f"the model is fitted to each {unit}'s own windows, and one has only {fewest}. "
                f"The labels may be wrong: give a whole {unit} at once"
            )
    causal = {unit for each in ensemble.members if each.pipeline.is_causal for unit in each.adapted_to}
    for unit in sorted(causal & {"session", "subject"}):
        found += running_notes(windows, unit)
    if ensemble.looks_around and not windows.track.has_neighbours:
        found.append(
            "the model uses neighbouring windows, and these have none. The labels may be wrong: "
            "give an unbroken recording"
        )
    return found
