"""Limits on what a file may claim. They lie well above real use and are checked before anything is loaded."""

from eegtune.datasets.errors import DataError

GB = 1024**3
ARRAY_BYTES = 64 * GB  # one array, or the windows of one recording
TEXT_BYTES = 2 * GB  # one text file, spreadsheet or zip entry, unpacked
CHANNELS = 4096
WINDOWS_PER_FILE = 50_000_000
LABEL_BYTES = GB // 4  # one file of labels, which takes many times its size to parse
NESTING = 32  # structs, cells, groups or lists within each other
VARIABLES = 500_000  # in one file, counting each cell and field
# Signals pack to a tenth of their size at best. A small file may unpack to any multiple of its own.
PACKING, ALWAYS_UNPACKED = 200, GB // 32


def check_size(name: object, claimed: float, limit: int = ARRAY_BYTES) -> None:
    if claimed > limit:
        size = f"{claimed / GB:,.{0 if claimed > 10 * GB else 2}f}"
        raise DataError(f"{name}: claims {size} GB of data; the limit is {limit / GB:g} GB")


def check_packing(name: object, unpacked: float, packed: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED, PACKING * packed):
        raise DataError(
            f"{name}: unpacks to more than {PACKING} times its size, which is the limit. "
            "If it is sound, save it without compression"
        )


def check_depth(name: object, depth: int) -> None:
    if depth > NESTING:
        raise DataError(f"{name}: its contents are nested more than {NESTING} deep, which is the limit")


def in_units(size: float) -> str:
    return f"{size / GB:,.1f} GB" if size >= GB else f"{size / 1024**2:,.0f} MB"
