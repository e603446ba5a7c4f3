"""From recordings to labelled windows on disk.

A window is a stretch of signal of fixed length with one label: the row on which a model trains. Start at
`load_windows` in loading.py. survey.py first looks at the files, and decides once what the user left open.
cutter.py then takes each recording, picks its channels (inputs.py), puts its labels in time (planning.py,
placing.py), chooses its windows (labelling.py) and cuts them (cutting.py). builder.py writes the `Windows`
(stored.py). Its `Recipe` lets unlabelled.py cut new recordings in the same way.
"""

from eegtune.datasets.layouts.manifest import is_manifest
from eegtune.datasets.windows.epochs import from_mne_epochs, write_epochs
from eegtune.datasets.windows.loading import labelled_windows, load_windows
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.stored import Windows
from eegtune.datasets.windows.unlabelled import WindowBatch, array_windows, recording_windows

__all__ = [
    "Recipe",
    "WindowBatch",
    "Windows",
    "array_windows",
    "from_mne_epochs",
    "is_manifest",
    "labelled_windows",
    "load_windows",
    "recording_windows",
    "write_epochs",
]
