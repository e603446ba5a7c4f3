"""What to tell the user of an alignment that runs on through time, when a run begins or goes on."""

import numpy as np

from eegtune.datasets.findings import Finding
from eegtune.datasets.windows.views import aligned_units, running_notes
from eegtune.suite.experiment.binding import BoundExperiment, alignments
from eegtune.suite.experiment.experiment import Experiment


def alignment_notes(bound: BoundExperiment) -> list[Finding]:
    return [
        Finding.quoting(note, "running-alignment", "note", noun=unit)
        for unit in _running_alignments(bound.experiment)
        for note in running_notes(bound.windows, unit)
    ]


def running_across_files(bound: BoundExperiment) -> list[str]:
    """The units by which an alignment runs on from one file into another."""
    files = len(np.unique(bound.windows.track.file))
    units = _running_alignments(bound.experiment)
    return [unit for unit in units if len(np.unique(aligned_units(bound.windows, unit))) < files]


def _running_alignments(experiment: Experiment) -> list[str]:
    """The units by which a trial with a causal context may align."""
    is_causal = experiment.data.causal or any(probe.get("context.after") == 0 for probe in experiment.probes)
    return alignments(experiment) if is_causal else []
