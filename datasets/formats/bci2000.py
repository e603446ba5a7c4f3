"""BCI2000: a header in text, then for each sample the channels' values and the bits of the states.

It is parsed here, because MNE leaves out the channels' gains and all states but one.
"""

import re
from functools import partial
from urllib.parse import unquote

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import CHANNELS
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.codes import column_markers
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Hints, Recording, SampleClock, Signal
from eegtune.datasets.signals.units import microvolts_per

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUES = ("StimulusCode", "TargetCode")  # the states that say what the person was shown
_STATE = re.compile(r"(?m)^(\w+) +(\d\d?) +\d+ +(\d{1,6}) +(\d)\s*$")  # bits, first value, byte, bit
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?)([A-Za-z]*)")
_MOST_HEADER_BYTES = 1 << 24


def read(source: Source, hints: Hints) -> Recording:
    header, frames = _frames(source)
    count = frames["values"].shape[1]
    rates = _quantities(source, "SamplingRate", _parameter(header, "SamplingRate")[:1])
    gains, offsets = (
        _quantities(source, name, _listed(header, name)[:count])
        for name in ("SourceChGain", "SourceChOffset")
    )
    if not rates or len(gains) < count or len(offsets) < count:
        raise DataError(f"{source}: its header lacks SamplingRate, or a channel's gain or offset")
    names = [unquote(name) for name in _listed(header, "ChannelNames")[:count]]
    names = names if len(names) == count else list(hints.channel_names or ())
    if names and len(names) != count:
        raise DataError(f"{source}: has {count} channels, but data.channel_names has {len(names)}")
    recording = Recording(str(source), [], len(frames), named=bool(names))
    sfreq = rates[0][0] * (1000 if rates[0][1].lower() == "khz" else 1)
    for index, ((gain, unit), (offset, _)) in enumerate(zip(gains, offsets, strict=True)):
        scale = gain * (microvolts_per(unit.replace("mu", "u")) or 1)
        part = partial(_physical, frames["values"][:, index], offset, scale)
        name = names[index] if names else f"ch{index + 1}"
        recording.signals.append(Signal(name, sfreq, "µV", partial(part, 0, len(frames)), part=part))

    states = {name: tuple(map(int, place)) for name, *place in _STATE.findall(header)}
    wanted = (hints.events or hints.label_column or "").casefold()
    asked = [name for name in states if name.casefold() == wanted]
    for name in asked or ([] if wanted else [name for name in _CUES if name in states]):
        recording.events[name] = partial(
            _markers, f"{source}: state {name!r}", frames["states"], states[name]
        )
    recording.label_column = hints.label_column if asked and not hints.events else None
    recording.holds = lambda: f"  the states {', '.join(states)}"
    return recording


def _frames(source: Source) -> tuple[str, np.ndarray]:
    fields = dict(re.findall(r"(\w+)= *(\w{1,9})\b", source.head(256).decode("latin-1").partition("\n")[0]))
    fields = {key.lower(): value for key, value in fields.items()}
    sizes = [fields.get(key, "") for key in ("headerlen", "sourcech", "statevectorlen")]
    kind = _TYPES.get(fields.get("dataformat", "int16"))
    if not kind or not all(map(str.isdecimal, sizes)):
        raise DataError(f"{source}: does not start with a BCI2000 header")
    length, count, n_bytes = map(int, sizes)
    if not (0 < count <= CHANNELS and length <= _MOST_HEADER_BYTES and n_bytes <= _MOST_HEADER_BYTES):
        raise DataError(f"{source}: its header claims impossible sizes")
    frame = np.dtype([("values", kind, (count,)), ("states", "u1", (n_bytes,))])
    data = np.frombuffer(source.read_bytes(), "u1") if source.is_packed else np.memmap(source.path, mode="r")
    whole = max(len(data) - length, 0) // frame.itemsize * frame.itemsize
    return data[:length].tobytes().decode("latin-1"), data[length : length + whole].view(frame)


def _parameter(header: str, name: str) -> list[str]:
    found = re.search(rf" {name}=(.*)", header)
    return found[1].partition("//")[0].split() if found else []


def _listed(header: str, name: str) -> list[str]:
    """A list starts with its length, or with a label for each value in braces."""
    words = _parameter(header, name)
    if words[:1] == ["{"] and "}" in words:
        count = words.index("}") - 1
        return words[count + 2 :][:count]
    return words[1:][: int(words[0][:9])] if words and words[0].isdecimal() else []


def _quantities(source: Source, name: str, words: list[str]) -> list[tuple[float, str]]:
    found = [match for word in words if (match := _QUANTITY.fullmatch(word[:40]))]
    if len(found) < len(words):
        raise DataError(f"{source}: its {name} is not given in numbers")
    return [(float(match[1]), match[2]) for match in found]


def _physical(values: np.ndarray, offset: float, scale: float, start: int, stop: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray((values[start:stop].astype(float) - offset) * scale)


def _markers(name: str, states: np.ndarray, place: tuple[int, ...], clock: SampleClock) -> list[Span]:
    bits, byte, bit = place
    own = states[:, byte : byte + (bit + bits + 7) // 8]
    if bits > 32 or 8 * own.shape[1] < bit + bits:
        raise DataError(f"{name} does not fit the bytes that hold the states")
    codes = (own @ (256 ** np.arange(own.shape[1])) >> bit) & (2**bits - 1)
    return column_markers(name, codes, clock, are_bits=False)
