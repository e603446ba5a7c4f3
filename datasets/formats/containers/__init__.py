"""Files of named arrays: MATLAB, HDF5, NWB, NumPy, JSON and .ts.

Each kind of file becomes the same `Tree` (tree.py), and its reader guesses nothing. A structure that
describes itself, as FieldTrip's does, is then read by its own rules. In any other tree, choosing.py finds the
signal and roles.py what belongs to it. assembly.py makes the recording, and completing.py adds its labels.
"""

from importlib import import_module

from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.containers import assembly, eeglab, fieldtrip, nwb
from eegtune.datasets.formats.containers.tree import Tree
from eegtune.datasets.signals.recording import Hints, Recording

# Each has `recording(tree, hints)`, which returns None for a tree that holds no such structure.
STRUCTURES = (fieldtrip, eeglab, nwb)
_HDF5 = b"\x89HDF\r\n\x1a\n"
# The module with `variables(source)` for each extension, unless the first bytes say otherwise.
_MODULES = {".npy": "numpy", ".npz": "numpy", ".json": "json", ".jsonl": "json", ".ts": "ts"}
_MODULES |= {".mat": "matlab", ".set": "matlab"}
_FIRST_BYTES = {b"MATLAB": "matlab", b"\x93NUMPY": "numpy"}


def read(source: Source, hints: Hints) -> Recording:
    tree = open_tree(source)
    found = (structure.recording(tree, hints) for structure in STRUCTURES)
    recording = next(filter(None, found), None) or assembly.recording(tree, hints)
    recording.holds = tree.outline
    return recording


def open_tree(source: Source) -> Tree:
    head = source.head(520)
    kind = _FIRST_BYTES.get(head[:6]) or _MODULES.get(source.suffix, "hdf5")
    module = import_module(f"{__name__}.{'hdf5' if _HDF5 in (head[:8], head[512:]) else kind}")
    return Tree(str(source), module.variables(source), is_matlab=kind == "matlab")
