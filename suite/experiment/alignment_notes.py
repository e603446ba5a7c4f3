"""What to tell the user of an alignment that runs on through time, when a run begins or goes on."""

import numpy as np

from eegtune.datasets.windows.views import aligned_units, running_notes
from eegtune.suite.experiment.binding import BoundExperiment, alignments
from eegtune.suite.experiment.experiment import Experiment


def alignment_notes(bound: BoundExperiment) -> list[str]:
    units = _running_alignments(bound.experiment)
    return [note for unit in units for note in running_notes(bound.windows, unit)]


def listed_order_warnings(bound: BoundExperiment) -> list[str]:
    """For a run that took its recordings as they were listed, and kept no record of each one's session."""
    windows, warnings = bound.windows, []
    for unit in _running_alignments(bound.experiment):
        if len(np.unique(aligned_units(windows, unit))) < len(np.unique(windows.track.file)):
            warnings.append(
                f"this run began with an alignment by {unit} that ran through the files in the manifest's "
                "order, which can give the label away. It goes on by start times, so its earlier trials "
                "may score too high. Start a new run"
            )
    if "session" in alignments(bound.experiment):
        warnings.append(
            "this run recorded each part's sessions, but not each file's. If files were moved between "
            "sessions since it began, start a new run"
        )
    return warnings


def _running_alignments(experiment: Experiment) -> list[str]:
    """The units by which a trial with a causal context may align."""
    is_causal = any(probe.get("context.after") == 0 for probe in experiment.probes)
    return alignments(experiment) if is_causal else []
