"""Sleep-EDF Expanded."""

from ..errors import DataError
from ..manifest import Entry, Manifest
from .folder import Folder

_NIGHT = r"((S[CT]\d{3})\d)\w\w"  # the study, two digits for the person and one for the night


def find(folder: Folder) -> Manifest | None:
    hypnograms = {match[1].upper(): name for name, match in folder.matching(rf"{_NIGHT}-Hypnogram\.edf")}
    entries = []
    for name, match in folder.matching(rf"{_NIGHT}-PSG\.edf"):
        if (night := match[1].upper()) not in hypnograms:
            raise DataError(f"{folder.source(name)}: has no hypnogram ({night}??-Hypnogram.edf)")
        labels = folder.source(hypnograms[night]).on_disk()
        entries.append(Entry(folder.source(name), name, match[2].upper(), annotations=labels))
    return Manifest(folder.path, entries, channels=["EEG*"]) if entries else None
