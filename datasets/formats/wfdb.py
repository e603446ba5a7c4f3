"""WFDB records: a header and the signal files that it names."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..annotations import read_labels
from ..errors import DataError
from ..limits import check_size
from ..recording import Hints, Recording, Signal
from ..sources import Source
from ..text import read_text

_STAGES = ".st"
_DEFAULT_RATE = 250.0


def read(source: Source, hints: Hints) -> Recording:
    import wfdb

    header = source.on_disk().with_suffix(".hea")
    with _staged(header) as staged:
        record = wfdb.rdheader(staged)
        check_size(header, 2 * (record.sig_len or 0) * record.n_sig)
        if isinstance(record, wfdb.MultiRecord) or not record.sig_len:
            record = wfdb.rdrecord(staged, smooth_frames=False)
    per_frame = [count or 1 for count in record.samps_per_frame or ()]
    signals = [
        Signal(name or f"ch{index + 1}", record.fs * count, unit or "", partial(_samples, header, index))
        for index, (name, unit, count) in enumerate(
            zip(record.sig_name or (), record.units or (), per_frame, strict=True)
        )
    ]
    recording = Recording(str(source), signals, record.sig_len * (per_frame or [0])[0])
    if (stages := header.with_suffix(_STAGES)).is_file():
        recording.annotations = lambda: read_labels(stages).labels
    return recording


def companions(path: Path) -> list[Path]:
    header = path.with_suffix(".hea")
    return [*_files(header), *filter(Path.is_file, [header.with_suffix(_STAGES)])]


def frame_rate(header: Path) -> float:
    fields = _lines(header)[0].split()
    return float(re.split(r"[/(]", fields[2])[0]) if len(fields) > 2 else _DEFAULT_RATE


def _lines(header: Path) -> list[str]:
    lines = [line.strip() for line in read_text(header).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    if not lines or not re.match(r"\S+\s+\d+(\s|$)", lines[0]):
        raise DataError(f"{header}: is not a WFDB header")
    return lines


def _files(header: Path, is_segment: bool = False) -> list[Path]:
    """The header and the files that it names. A multi-segment header names further headers."""
    first, *rest = _lines(header)
    names = dict.fromkeys(name for line in rest if (name := line.split()[0]) != "~")
    for name in names:
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise DataError(f"{header}: names the file {name!r}, which is not a plain name in its folder")
    if "/" in first.split()[0] and not is_segment:
        return [header, *(file for name in names for file in _files(header.with_name(f"{name}.hea"), True))]
    return [header, *map(header.with_name, names)]


@contextmanager
def _staged(header: Path) -> Iterator[str]:
    """The record with its headers mended: wfdb refuses a two-digit year, and reads µV as V."""
    with tempfile.TemporaryDirectory() as folder:
        for file in dict.fromkeys(_files(header)):
            target = Path(folder) / ("_record.hea" if file == header else file.name)
            if file.suffix == ".hea":
                first, *rest = _lines(file)
                lines = [" ".join(first.split()[:4]), *rest]  # without the time and the date
                target.write_text(re.sub("[µμ]", "u", "\n".join(lines)) + "\n", encoding="utf-8")
                continue
            try:
                target.symlink_to(file.resolve(strict=True))
            except OSError:  # links need a privilege on Windows
                shutil.copyfile(file, target)
        yield str(Path(folder) / "_record")


def _samples(header: Path, index: int) -> np.ndarray:
    import wfdb

    with _staged(header) as staged:
        try:
            return wfdb.rdrecord(staged, channels=[index], smooth_frames=False).e_p_signal[0]
        except ValueError as error:
            raise DataError(
                f"{header}: its signal file is shorter than it states, or in another format ({error})"
            ) from error
