"""EDF, EDF+ and BDF.

They are parsed here, because edfio refuses the sloppy headers that many amplifiers write and holds a whole
file in memory, MNE brings all channels to one rate, and neither tells where the gaps of an EDF+D file are.
"""

import math
import mmap
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, lru_cache, partial

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import CHANNELS, check_size
from eegtune.datasets.files.sources import Source
from eegtune.datasets.files.text import decode, parse_number
from eegtune.datasets.signals.labels import Span, normalise_label
from eegtune.datasets.signals.recording import Hints, Recording, Role, Signal

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# Onset, duration and texts of a time-stamped annotation list. A record's first one gives the record's onset.
_TAL = re.compile(rb"([+-]\d{1,20}(?:\.\d*)?)(?:\x15(\d{1,20}(?:\.\d*)?))?\x14([^\x00]*)")
# Where each field of the channels' header starts, in bytes for each channel, and its width.
_LABEL, _UNIT, _SAMPLES = (0, 16), (96, 8), (216, 8)
_RANGES = ((104, 8), (112, 8), (120, 8), (128, 8))  # physical, then digital; the minimum, then the maximum
_MAPPED_BYTES = 2**24
_TRIGGER_BITS = 0xFFFF  # the higher bits of BioSemi's Status tell of the amplifier


@dataclass
class EdfFile:
    """Where the records and their channels lie."""

    source: Source
    header: bytes
    widths: list[int]  # bytes of each channel in a record
    n_records: int  # whole ones, as counted
    notes: list[str]

    @classmethod
    def open(cls, source: Source) -> "EdfFile":
        with source.open() as file:
            header = file.read(256)
            if len(header) < 256 or not (header.startswith(b"\xffBIOSEMI") or _number(header[:8]) == 0):
                raise DataError(f"{source}: does not start with an EDF or BDF header")
            count = _count(source, header[252:256], "number of channels")
            if not 0 < count <= CHANNELS:
                raise DataError(f"{source}: claims {count} channels; the limit is {CHANNELS:,}")
            header += file.read(256 * count)
            size = file.seek(0, 2)
        if len(header) < 256 * (count + 1):
            raise DataError(f"{source}: its header is cut off")
        depth = 3 if header[0] == 0xFF else 2
        fields = (_field(header, _SAMPLES, index) for index in range(count))
        widths = [depth * _count(source, field, "number of samples in a record") for field in fields]
        if min(widths) < 0 or not sum(widths):
            raise DataError(f"{source}: its header gives a channel no samples")
        stated = _number(header[236:244])
        claimed = -1 if stated is None else int(stated)
        check_size(source, max(claimed, 1) * sum(widths))
        n_records, rest = divmod(size - len(header), sum(widths))
        if _number(header[184:192]) != len(header) and (rest or claimed not in (-1, n_records)):
            raise DataError(f"{source}: its header does not have the length that it states")
        notes = ["its last record is cut off and was left out"] if rest else []
        if claimed not in (-1, n_records) and (claimed, bool(rest)) != (n_records + 1, True):
            notes.append(f"its header claims {claimed} records, and it holds {n_records}")
        if not n_records:
            raise DataError(f"{source}: holds no whole record of data")
        return cls(source, header, widths, n_records, notes)

    @property
    def depth(self) -> int:
        """Bytes in a sample."""
        return 3 if self.header[0] == 0xFF else 2

    def text(self, field: tuple[int, int], channel: int) -> str:
        """A header field, which may be in UTF-8 although it should be ASCII."""
        return decode(_field(self.header, field, channel).replace(b"\0", b" "), self.source).strip()

    def calibration(self, channel: int) -> tuple[float, float] | None:
        """The offset and the gain that make physical values, if the header gives ranges."""
        low, high, least, most = (_number(_field(self.header, field, channel)) for field in _RANGES)
        if low is None or high is None or least is None or most is None or least == most:
            return None
        gain = (high - low) / (most - least)
        return (high / gain - most, gain) if gain and math.isfinite(gain) else None

    def digital(self, channel: int, start: int, stop: int) -> np.ndarray:
        """Some of a channel's samples, as stored."""
        per_record = self.widths[channel] // self.depth
        first = start // per_record
        data = self._bytes(channel, first, min(-(-stop // per_record), self.n_records)).reshape(
            -1, self.depth
        )
        data = data[start - first * per_record : stop - first * per_record]
        if self.depth == 2:
            return data.view("<i2")[:, 0]
        return np.pad(data, [(0, 0), (1, 0)]).view("<i4")[:, 0] >> 8

    def _bytes(self, channel: int, first: int, last: int) -> np.ndarray:
        """A channel's bytes, with a row for each record. Little of the file is in memory at any time."""
        size, before, width = sum(self.widths), sum(self.widths[:channel]), self.widths[channel]
        found = np.empty((max(last - first, 0), width), np.uint8)
        step = max(_MAPPED_BYTES // size, 1)
        for row in range(0, len(found), step):
            count, offset = min(step, len(found) - row), len(self.header) + (first + row) * size
            if self.source.is_packed:
                records = np.frombuffer(self.source.read_bytes(), np.uint8, count * size, offset)
            else:
                records = _mapped(self.source, offset, count * size)
            found[row : row + count] = records.reshape(count, size)[:, before : before + width]
        return found

    @property
    def start(self) -> float | None:
        """The clock time of the first record, if the header's date can be understood."""
        with suppress(ValueError):
            day, month, year, hour, minute, second = map(
                int, re.findall(rb"\d\d?", self.header[168:176] + b" " + self.header[176:184])
            )
            moment = datetime(
                year + (1900 if year > 84 else 2000), month, day, hour, minute, second, tzinfo=UTC
            )
            return moment.timestamp() + self._first_onset
        return None

    def annotations(self) -> list[Span]:
        """Counted from the first sample, which may lie a fraction of a second after the header's time."""
        return [
            Span(
                float(onset) - self._first_onset,
                float(duration or 0),
                normalise_label(decode(text, self.source)),
            )
            for channel in self._annotation_channels
            for record in channel
            for onset, duration, texts in _TAL.findall(record.tobytes())
            for text in texts.split(b"\x14")
            if text.strip()
        ]

    def stretches(self, seconds: float, slack: float) -> list[tuple[float, float]] | None:
        """The unbroken runs of records, each `seconds` long, in a discontinuous file."""
        if self.header[192:197] not in (b"EDF+D", b"BDF+D"):
            return None
        stamps = [
            _TAL.match(record.tobytes()) for channel in self._annotation_channels[:1] for record in channel
        ]
        onsets = np.array([float(stamp[1]) for stamp in stamps if stamp]) - self._first_onset
        pauses = np.diff(onsets) - seconds
        if len(onsets) < self.n_records or (pauses < -slack).any():
            raise DataError(
                f"{self.source}: is discontinuous, but its records' onsets are missing or overlap"
            )
        firsts = np.r_[0, np.flatnonzero(pauses > slack) + 1]
        counts = np.diff(np.r_[firsts, self.n_records])
        return list(zip(onsets[firsts].tolist(), (counts * seconds).tolist(), strict=True))

    @cached_property
    def _first_onset(self) -> float:
        channels = self._annotation_channels
        stamp = _TAL.match(channels[0][0].tobytes()) if channels else None
        return float(stamp[1]) if stamp and stamp[3].startswith(b"\x14") else 0.0

    @cached_property
    def _annotation_channels(self) -> list[np.ndarray]:
        """The bytes of each, with one row for each record."""
        return [
            self._bytes(channel, 0, self.n_records)
            for channel in range(len(self.widths))
            if self.text(_LABEL, channel) in _ANNOTATION_LABELS
        ]


def read(source: Source, hints: Hints) -> Recording:
    file = EdfFile.open(source)
    channels = [
        channel
        for channel, width in enumerate(file.widths)
        if width and file.text(_LABEL, channel) not in _ANNOTATION_LABELS
    ]
    if not channels:
        raise DataError(
            f"{source}: holds no signals; a hypnogram belongs in the manifest's `annotations` column"
        )
    seconds = _number(file.header[244:252])
    if seconds is None or seconds < 0:
        raise DataError(f"{source}: its header gives no duration for a record")
    if not seconds:
        seconds = 1.0
        file.notes.append("its header says that a record lasts 0 s, and 1 s was assumed")
    signals = [_signal(file, channel, seconds) for channel in channels]
    return Recording(
        str(source),
        signals,
        n_times=file.widths[channels[0]] // file.depth * file.n_records,
        stretches=file.stretches(seconds, 0.5 / max(signal.sfreq or 0 for signal in signals)),
        annotations=file.annotations,
        timed=True,
        start=file.start,
        notes=file.notes,
    )


def _signal(file: EdfFile, channel: int, seconds: float) -> Signal:
    name, per_record = file.text(_LABEL, channel), file.widths[channel] // file.depth
    role: Role = "signal"
    part = partial(_physical, file, channel)
    if name == "Status" and file.depth == 3:
        role, part = "stim", partial(_status, file, channel)
    elif file.calibration(channel) is None or re.fullmatch(r"[-.]+(-\d+)?", name):
        role = "placeholder"
    whole = partial(part, 0, per_record * file.n_records)
    return Signal(name, per_record / seconds, file.text(_UNIT, channel), whole, role, part=part)


def _physical(file: EdfFile, channel: int, start: int, stop: int) -> np.ndarray:
    if (calibration := file.calibration(channel)) is None:
        raise DataError(
            f"{file.source}: channel {file.text(_LABEL, channel)!r} has no valid physical or digital range; "
            "name it in data.exclude"
        )
    samples = file.digital(channel, start, stop) + calibration[0]
    samples *= calibration[1]
    return samples


def _status(file: EdfFile, channel: int, start: int, stop: int) -> np.ndarray:
    """BioSemi stores bits, whatever the ranges say. Some exporters spread a few codes over the range."""
    calibration = file.calibration(channel)
    if calibration and abs(calibration[1]) < 0.01:
        return _physical(file, channel, start, stop)
    return file.digital(channel, start, stop) & _TRIGGER_BITS


def _mapped(source: Source, offset: int, size: int) -> np.ndarray:
    """As NumPy's `memmap`, which takes several times as long to open."""
    ahead = offset % mmap.ALLOCATIONGRANULARITY
    with source.path.open("rb") as file:
        pages = mmap.mmap(file.fileno(), ahead + size, access=mmap.ACCESS_READ, offset=offset - ahead)
    return np.frombuffer(pages, np.uint8, size, ahead)


def _field(header: bytes, field: tuple[int, int], channel: int) -> bytes:
    start = 256 + field[0] * (len(header) // 256 - 1) + field[1] * channel
    return header[start : start + field[1]]


@lru_cache(maxsize=1024)
def _number(field: bytes) -> float | None:
    """A number that may be padded with NUL, or have a decimal comma."""
    number = parse_number(field.lstrip(b"\0 ").split(b"\0")[0].decode("latin-1").strip())
    return number if number is not None and math.isfinite(number) else None


def _count(source: Source, field: bytes, what: str) -> int:
    number = _number(field)
    if number is None or not number.is_integer():
        raise DataError(f"{source}: its header gives {field.decode('latin-1').strip()!r} as the {what}")
    return int(number)
