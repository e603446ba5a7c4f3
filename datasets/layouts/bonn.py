"""The University of Bonn's epilepsy segments."""

from ..manifest import Entry, Manifest
from .folder import Folder

_SFREQ = 173.61


def find(folder: Folder) -> Manifest | None:
    found = folder.matching(r"(?-i:(([ZONFS])\d{3}))\.txt")
    if len({match[2] for _, match in found}) < 2:  # S001.txt alone may well be somebody's first subject
        return None
    entries = [
        Entry(folder.source(name), name, match[1], label=match[2], sfreq=_SFREQ) for name, match in found
    ]
    note = "Bonn's patients are unknown, so each file stands as a subject and scores are optimistic"
    return Manifest(folder.path, entries, notes=[note])
