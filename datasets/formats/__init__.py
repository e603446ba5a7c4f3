"""Readers of recordings, chosen by extension, or else by a file's first bytes.

A format is a module with `read(source, hints) -> Recording`. One whose samples lie in further files also has
`companions(path) -> list[Path]`, so that changes to those are noticed. Files of named arrays share one reader
(containers/), and so do tables (delimited.py). own.py calls the user's function instead.
"""

from importlib import import_module
from types import ModuleType

from eegtune.datasets.errors import DataError, reading
from eegtune.datasets.files.limits import CHANNELS
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.tables import COLUMNAR, SPREADSHEETS
from eegtune.datasets.files.text import unicode_encoding
from eegtune.datasets.signals.recording import Hints, Recording

# Module: the format's name and extensions. A module is imported when a file needs it.
FORMATS = {
    "edf": ("EDF or BDF", (".edf", ".bdf", ".rec")),
    "wfdb": ("WFDB", (".hea", ".dat")),
    "containers": (
        "a file of arrays",
        (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".nwb", ".json", ".jsonl", ".ts"),
    ),
    "delimited": ("a table of samples", (".csv", ".tsv", ".txt", ".asc", ".arff", *COLUMNAR, *SPREADSHEETS)),
    "mne": ("BrainVision, EEGLAB or FIF", (".vhdr", ".set", ".fif", ".fif.gz")),
    "gdf": ("GDF", (".gdf",)),
    "xdf": ("XDF", (".xdf", ".xdfz", ".xdf.gz")),
    "bci2000": ("BCI2000", ()),
    "vendors": (
        "a recording in its maker's format",
        (
            *(".cnt", ".mff", ".raw", ".eeg", ".lay", ".data", ".cdt", ".nedf", ".nxe", ".mefd"),
            *(".ns2", ".ns3", ".ns4", ".ns5", ".ns6", ".sqd", ".con", ".ds", ".snirf"),
        ),
    ),
}
FOLDERS = (".mff", ".mefd", ".ds")  # recordings that are folders
EXTENSIONS = {extension: module for module, (_, extensions) in FORMATS.items() for extension in extensions}
FIRST_BYTES = {
    "containers": (b"MATLAB ", b"\x89HDF\r\n", b"\x93NUMPY"),
    "bci2000": (b"BCI2000", b"HeaderLen"),
    "edf": (b"\xffBIOSEMI",),
}
# Extensions that anybody uses, and the headers beside such a file that say whose it is.
_SHARED = {".dat": (".dap", ".DAP", ".vhdr", ".lay"), ".data": (".head", ".HEAD")}
OWN_READER = "A function of yours can read it: name one in data.reader"


def read_recording(source: Source, hints: Hints | None = None) -> Recording:
    hints = hints or Hints()
    name = "own" if hints.reader else format_of(source := source.inner())
    with reading(source, FORMATS[name][0] if name in FORMATS else "a recording"):
        recording = _module(name).read(source, hints)
    if not recording.signals or not recording.n_times or recording.n_epochs == 0:
        raise DataError(f"{source}: holds no samples")
    if len(recording.signals) > CHANNELS:
        raise DataError(f"{source}: has {len(recording.signals):,} channels; the limit is {CHANNELS:,}")
    recording.format = name
    return recording


def files_of(source: Source) -> list[Source]:
    """Every file that a recording is read from."""
    if source.suffix in FOLDERS and source.path.is_dir():
        files = sorted(source.path.rglob("*"))
        return [Source(path) for path in files if path.is_file() and not path.name.startswith(".")]
    name = _by_name(source)
    if name is None or source.is_packed or not hasattr(module := _module(name), "companions"):
        return [source]
    with reading(source, FORMATS[name][0]):
        return [source, *(Source(path) for path in module.companions(source.path) if path != source.path)]


def format_of(source: Source) -> str:
    if name := _by_name(source):
        return name
    with reading(source, "a recording"):
        head = source.head(4096)
    if name := next((name for name, starts in FIRST_BYTES.items() if head.startswith(starts)), None):
        return name
    if source.suffix in (".pkl", ".pickle", ".pt", ".joblib") or head[:2] in _PICKLES:
        raise DataError(f"{source}: is a pickle, which could run any code and is never opened. {OWN_READER}")
    if source.suffix in (".xls", ".ods"):
        raise DataError(f"{source}: this kind of spreadsheet cannot be read; save it as .xlsx or .csv")
    if min(head.translate(None, b"\t\n\r"), default=0) >= ord(" ") or "16" in str(unicode_encoding(head)):
        return "delimited"
    fault = f"is of no known format; these are read: {' '.join(EXTENSIONS)}"
    if source.suffix == ".dat":
        fault = f"has no header beside it, such as WFDB's {source.path.stem}.hea"
    raise DataError(f"{source}: {fault}. {OWN_READER}")


_PICKLES = [bytes([0x80, protocol]) for protocol in range(2, 6)]


def _by_name(source: Source) -> str | None:
    if source.suffix not in _SHARED:
        return EXTENSIONS.get(source.suffix)
    if source.suffix == ".dat" and source.path.with_suffix(".hea").exists():
        return "wfdb"
    return "vendors" if any(source.path.with_suffix(end).exists() for end in _SHARED[source.suffix]) else None


def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
