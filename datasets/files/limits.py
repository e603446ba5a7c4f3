"""Limits on what a file may claim. They lie well above real use and are checked before anything is loaded."""

from eegtune.datasets.errors import DataError

GB = 1024**3
ARRAY_BYTES = 64 * GB  # one array, or the windows of one recording
TEXT_BYTES = 2 * GB  # one text file, spreadsheet or zip entry, unpacked
CHANNELS = 4096
WINDOWS_PER_FILE = 50_000_000
LABEL_BYTES = GB // 4  # one file of labels, which takes many times its size to parse
NESTING = 8  # MATLAB structs within structs


def check_size(name: object, claimed: float, limit: int = ARRAY_BYTES) -> None:
    if claimed > limit:
        size = f"{claimed / GB:,.{0 if claimed > 10 * GB else 2}f}"
        raise DataError(f"{name}: claims {size} GB of data; the limit is {limit / GB:g} GB")


def in_units(size: float) -> str:
    return f"{size / GB:,.1f} GB" if size >= GB else f"{size / 1024**2:,.0f} MB"
