"""Data sets that are recognised from their folder. A layout is a function that makes their manifest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.layouts import bids, bonn, class_folders, ieeg, sleep_edf, slpdb
from eegtune.datasets.layouts.contents import Folder
from eegtune.datasets.layouts.manifest import Manifest, read_manifest


@dataclass(frozen=True)
class Layout:
    summary: str
    source: str  # where to get the data
    find: Callable[[Folder], Manifest | None]
    files_url: str | None = None  # a folder on the web with a SHA256SUMS.txt, for `download`


_NEJEDLY = "https://doi.org/10.6084/m9.figshare.c.4681208"

# Tried in this order. The last fits almost any folder, so a manifest.csv in the folder comes before it.
LAYOUTS = {
    "slpdb": Layout(
        "MIT-BIH Polysomnographic Database: EEG, ECG and sleep stages of 16 people",
        "https://physionet.org/content/slpdb/1.0.0/",
        slpdb.find,
        "https://physionet.org/files/slpdb/1.0.0/",
    ),
    "sleep-edf": Layout(
        "Sleep-EDF Expanded: whole nights with hypnograms",
        "https://physionet.org/content/sleep-edfx/1.0.0/",
        sleep_edf.find,
        "https://physionet.org/files/sleep-edfx/1.0.0/",
    ),
    "fnusa": Layout(
        "Intracranial 3 s segments from St. Anne's University Hospital, Brno",
        f"Dataset_Fnusa.zip at {_NEJEDLY}",
        ieeg.find,
    ),
    "mayo": Layout(
        "Intracranial 3 s segments from the Mayo Clinic", f"Dataset_Mayo.zip at {_NEJEDLY}", ieeg.find
    ),
    "bonn": Layout(
        "500 segments in five classes, from healthy to seizure",
        "the University of Bonn's epilepsy data (sets Z, O, N, F and S), described in "
        "https://doi.org/10.1103/PhysRevE.64.061907",
        bonn.find,
    ),
    "bids": Layout("Any BIDS EEG or iEEG data set", "your own, or https://openneuro.org", bids.find),
    "class-folders": Layout("One folder of recordings for each class", "your own", class_folders.find),
}


def open_data(
    path: Path,
    encoding: str | None = None,
    *,
    need_subjects: bool = True,
    folders: str | None = None,
    classes: Mapping[str, Sequence[str]] | None = None,
    any_format: bool = False,
) -> Manifest:
    """The manifest for `data.path`. The last three arguments are for folders of classes."""
    labels = [label for members in (classes or {}).values() for label in members]
    general = partial(class_folders.find, order=folders, labels=labels, any_format=any_format)
    manifest = _open(path, encoding, need_subjects, general)
    if folders and not manifest.by_folders:
        manifest.notes.append("data.folders applies to no file, since the data are not in folders of classes")
    return manifest


def _open(
    path: Path, encoding: str | None, need_subjects: bool, general: Callable[[Folder], Manifest | None]
) -> Manifest:
    """From a table, a folder or a zip archive."""
    path = path.expanduser().absolute()
    if not path.exists():
        raise DataError(f"{path}: no such file or folder")
    if not path.is_dir() and path.suffix.lower() != ".zip":
        listed = read_manifest(path, encoding, need_subjects=need_subjects)
        return replace(listed, people_unknown=bonn.is_listed_in(listed))

    folder = Folder.scan(path)
    own = [
        name for name, _ in folder.matching(r"manifest\.(csv|tsv|xlsx)") if "/" not in name and path.is_dir()
    ]
    *known, _ = dict.fromkeys(layout.find for layout in LAYOUTS.values())
    if manifest := _first(known, folder):
        manifest.notes += [
            f"{name} in the folder was not used; name it in data.path to use it" for name in own
        ]
        return manifest
    if own:
        return read_manifest(path / own[0], encoding, need_subjects=need_subjects)
    if manifest := general(folder) or _first([*known, general], folder.unzipped()):
        return manifest
    raise DataError(
        f"{path}: holds no known data set ({', '.join(LAYOUTS)}) and no manifest.csv. "
        f"Its files are {listing(folder, most=5)}. List recordings in a table: path, subject, label"
    )


def _first(finders: list[Callable[[Folder], Manifest | None]], folder: Folder) -> Manifest | None:
    return next((manifest for find in finders if (manifest := find(folder))), None)
