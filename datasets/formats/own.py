"""`data.reader`: a function of the user's, from a path to MNE's Raw or Epochs, or to eegtune's Epochs."""

import inspect
import pkgutil
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.arrays import from_array
from eegtune.datasets.formats.codes import labels_of
from eegtune.datasets.formats.mne import from_mne
from eegtune.datasets.signals.recording import Hints, Recording


def read(source: Source, hints: Hints) -> Recording:
    function = _function(name := str(hints.reader))
    try:
        data = function(Source(source.path, source.member).on_disk() if source.member else source.path)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[1:2]
        line = "".join(f" at {frame.filename}, line {frame.lineno}" for frame in place)
        raise DataError(f"{source}: {name} failed{line}: {type(error).__name__}: {error}") from error
    if hasattr(data, "get_data") and hasattr(data, "info"):
        return _from_mne(source, data, hints)
    if not all(hasattr(data, field) for field in ("x", "y", "sfreq", "subjects", "channels")):
        raise DataError(
            f"{source}: {name} must return MNE's Raw or Epochs, or suite.Epochs(x, y, sfreq), "
            f"not {type(data).__name__}"
        )
    return _from_epochs(str(source), data, hints)


def source_of(name: str) -> str:
    """All of the function's code that can be found, so that an edit renews the cached windows."""
    module = inspect.getmodule(function := _function(name))
    for holder in (module, function):  # a notebook has no file
        with suppress(OSError, TypeError):
            return inspect.getsource(holder)  # type: ignore[arg-type]
    return repr(function)


def _function(name: str) -> Callable[[Path], Any]:
    if name.partition(":")[0].partition(".")[0] in sys.stdlib_module_names - {"__main__"}:
        raise DataError(f"data.reader: {name} is part of Python itself. Name a function of your own")
    try:
        function = pkgutil.resolve_name(name)
    except Exception as error:
        raise DataError(f"data.reader: {name} cannot be imported: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise DataError(f"data.reader: {name} is no function")
    return function


def _from_mne(source: Source, data: Any, hints: Hints) -> Recording:
    if hasattr(data, "events"):
        data.drop_bad(verbose="error")  # until then, it may list epochs that it does not have
    recording = from_mne(source, data, hints=hints)
    if (metadata := getattr(data, "metadata", None)) is not None and "subject" in metadata:
        recording.people = recording.people or labels_of(str(source), metadata["subject"].to_numpy())
    return recording


def _from_epochs(name: str, epochs: Any, hints: Hints) -> Recording:
    x = np.asarray(epochs.x)
    if x.ndim not in (2, 3):
        raise DataError(f"{name}: x must be epochs × channels × times, not of shape {x.shape}")
    names = None if epochs.channels is None else list(map(str, epochs.channels))
    hints = replace(hints, axes="ect" if x.ndim == 3 else "et")
    recording = from_array(name, x, hints, sfreq=float(epochs.sfreq), names=names, units=["µV"])
    recording.tmin = getattr(epochs, "tmin", None)
    if epochs.y is not None:
        recording.annotations = lambda: labels_of(name, np.asarray(epochs.y))
    if epochs.subjects is not None:
        recording.people = labels_of(name, np.asarray(epochs.subjects))
        if len(recording.people) != len(x):
            raise DataError(f"{name}: has {len(x)} epochs but {len(recording.people)} subjects")
    return recording
