"""The MIT-BIH Polysomnographic Database."""

from ..manifest import Entry, Manifest
from .folder import Folder


def find(folder: Folder) -> Manifest | None:
    """slp01a and slp01b are one person. The EEG derivation and the other channels differ by record."""
    entries = [
        Entry(
            folder.source(name), name, match[1], annotations=folder.source(name).on_disk().with_suffix(".st")
        )
        for name, match in folder.matching(r"(slp\d\d)[a-z]?\.hea")
    ]
    return Manifest(folder.path, entries, channels=["first:eeg", "first:ecg"]) if entries else None
