"""Reasons to doubt what a model says of new windows. Each is a sentence for a warning."""

import numpy as np

from eegtune.datasets import Windows
from eegtune.datasets.inspection.profile import departures
from eegtune.datasets.targets.predictions import Predictions
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import WindowSet, aligned_units, running_notes
from eegtune.suite.inference.ensemble import Ensemble

FEWEST_ALIGNED = 10  # windows
MOST_CHECKED = 200  # recordings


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
    for unit in ensemble.alignments:
        counts = np.bincount(aligned_units(windows, unit))
        if (fewest := counts[counts > 0].min(initial=FEWEST_ALIGNED)) < FEWEST_ALIGNED:
            found.append(
                f"the model is fitted to each {unit}'s own windows, and one has only {fewest}. "
                f"The labels may be wrong: give a whole {unit} at once"
            )
    pipelines = [member.pipeline for member in ensemble.members]
    causal = {unit for each in pipelines if each.is_causal for unit in each.adapted_to}
    for unit in sorted(causal & {"session", "subject"}):
        found += running_notes(windows, unit)
    if ensemble.looks_around and not windows.track.has_neighbours:
        found.append(
            "the model uses neighbouring windows, and these have none. The labels may be wrong: "
            "give an unbroken recording"
        )
    return found
