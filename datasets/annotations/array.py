"""One label for each epoch, as a NumPy array."""

from pathlib import Path

from ..formats.arrays import labels_of
from ..formats.numpy import load_npy
from ..sources import Source
from . import LabelFile


def read(path: Path, encoding: str | None) -> LabelFile:
    return LabelFile(labels_of(str(path), load_npy(Source(path))))
