"""The formats of further makers, through MNE: Neuroscan, ANT, EGI, Nihon Kohden, Persyst and others."""

import re
from pathlib import Path
from typing import Any

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.text import read_text
from eegtune.datasets.formats.mne import from_mne
from eegtune.datasets.signals.recording import Hints, Recording

# The files of the same name that MNE also reads.
_BESIDE = {
    ".eeg": (".21e", ".pnt", ".log"),
    ".lay": (".dat",),
    ".data": (".head",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".cnt": (".evt", ".seg"),
}
_EXIMIA_FRAME = 128  # bytes of a sample of all channels; the format has no header to check


def read(source: Source, hints: Hints) -> Recording:
    try:
        return from_mne(source, _open(source.on_disk(), source.suffix))
    except (ImportError, RuntimeError) as error:
        if needed := re.search(r"mffpy|antio|curryreader|pymef", str(error)):
            raise DataError(
                f"{source}: this format needs {needed[0]}. Install it with pip install 'eegtune[formats]'"
            ) from error
        raise


def companions(path: Path) -> list[Path]:
    endings = _BESIDE.get(path.suffix.lower(), ())
    files = [path.with_name(path.stem + case) for ending in endings for case in (ending, ending.upper())]
    if path.suffix.lower() == ".lay":
        named = re.findall(r"(?im)^file=(?:.*[/\\])?(.+)$", read_text(path))
        files += [path.parent / name.strip() for name in named]
    return list({str(file).lower(): file for file in files if file.is_file()}.values())


def _open(path: Path, suffix: str) -> Any:
    import defusedxml.ElementTree  # noqa: F401 (MNE 1.10 uses it without importing it)
    import mne

    head = b""
    if not path.is_dir():
        with path.open("rb") as file:
            head = file.read(16)
    for header in (".vhdr", ".lay"):
        if suffix in (".eeg", ".dat") and path.with_suffix(header).is_file():
            raise DataError(f"{path}: holds only samples; list its header, {path.with_suffix(header).name}")
    if suffix == ".nxe" and (
        path.stat().st_size % _EXIMIA_FRAME or path.stat().st_size < 1450 * _EXIMIA_FRAME
    ):
        raise DataError(f"{path}: does not have the size of an eXimia file of a second or more")
    maker = {".raw": "egi", ".dat": "curry", ".data": "nicolet"}.get(suffix)
    if suffix == ".cnt":
        maker = "ant" if head.startswith((b"RIFF", b"RF64")) else "cnt"
    elif suffix.startswith(".ns"):
        maker = "nsx"
    options = {"ch_type": "eeg"} if maker == "nicolet" else {}
    return getattr(mne.io, f"read_raw_{maker}" if maker else "read_raw")(path, verbose="error", **options)
