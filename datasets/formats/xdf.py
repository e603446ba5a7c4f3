"""XDF, as Lab Streaming Layer records it, through pyxdf: one stream of samples and any of markers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from eegtune.datasets.errors import listing, refusal
from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.timestamps import time_samples
from eegtune.datasets.signals.labels import Span, normalise_label
from eegtune.datasets.signals.recording import Hints, Recording, SampleClock, Signal
from eegtune.datasets.signals.triggers import is_trigger


def read(source: Source, hints: Hints) -> Recording:
    import pyxdf

    with _complaints() as complaints:  # pyxdf's own dejittering would smear out gaps below a second
        streams = pyxdf.load_xdf(str(source.on_disk()), dejitter_timestamps=False)[0]
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    stream = _signal_stream(source, streams, hints)
    samples, stamps = stream["time_series"], stream["time_stamps"]
    recording = Recording(str(source), [], len(samples), holds=partial(_outline, streams))
    if complaints:
        recording.notes.append("it is damaged, and the parts that cannot be read were left out")
    sfreq = time_samples(recording, stamps, _rate(stream), unit_known=True)

    described, names = _channels(stream), _names(stream)
    if not any(names) and len(hints.channel_names or ()) == len(names):
        names = list(hints.channel_names or ())
    recording.named = any(names)
    for index, (name, channel) in enumerate(zip(names, described, strict=True)):
        kind = _text(channel, "type").lower()
        recording.signals.append(
            Signal(
                name or f"ch{index + 1}",
                sfreq,
                _text(channel, "unit"),
                partial(np.asarray, samples[:, index]),
                "stim" if is_trigger(kind) else "signal",
                kind if kind in ("ecg", "eog", "emg") else None,
            )
        )
    for other in streams:
        if _is_markers(other):
            name = _text(other["info"], "name")
            name += f" {other['info']['stream_id']}" if name in recording.events else ""
            recording.events[name] = partial(_markers, other, _evened(stamps, recording, sfreq or 1))
    return recording


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """pyxdf logs the damage that it finds, and goes on."""
    log, handler = logging.getLogger("pyxdf"), BufferingHandler(capacity=10**6)
    handler.setLevel(logging.ERROR)
    log.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        log.removeHandler(handler)


def _signal_stream(source: Source, streams: list[Any], hints: Hints) -> Any:
    """`data.variable` is a stream's name, or `name.2` for the second of that name."""
    regular, wanted = (
        [stream for stream in streams if not _is_markers(stream) and _rate(stream)],
        hints.variable,
    )
    paths = _paths(regular)
    if wanted:
        found = [path for path, each in paths.items() if wanted in (path, _text(each["info"], "name"))]
    else:
        found = [path for path, each in paths.items() if _text(each["info"], "type").lower() == "eeg"]
        found = found or list(paths)
    asked = {name.casefold() for name in hints.channels or ()}
    fitting = [path for path in found or paths if asked <= {name.casefold() for name in _names(paths[path])}]
    if len(found) == 1 or (found and len(fitting) == 1):
        return paths[found[0] if len(found) == 1 else fitting[0]]
    fault = f"has no one stream {wanted!r}" if wanted else "has no one stream that is the EEG"
    likely = max(fitting or found or paths, key=lambda path: paths[path]["time_series"].size, default=None)
    cause = f"{source}: {fault}; those with samples are {listing(paths)}. Name one in data.variable"
    raise refusal(cause, {"variable": likely} if likely else {}, _outline(streams))


def _paths(streams: list[Any]) -> dict[str, Any]:
    names = [_text(stream["info"], "name") for stream in streams]
    return {
        f"{name}.{names[: index + 1].count(name)}" if names.count(name) > 1 else name: streams[index]
        for index, name in enumerate(names)
    }


def _channels(stream: Any) -> list[Any]:
    described = _child(_child(stream["info"], "desc"), "channels").get("channel") or []
    count = stream["time_series"].shape[1]
    return described if len(described) == count else [{}] * count


def _names(stream: Any) -> list[str]:
    return [_text(channel, "label") or _text(channel, "name") for channel in _channels(stream)]


def _outline(streams: list[Any]) -> str:
    lines = [
        f"  {path}: {len(each['time_stamps'])} samples of {len(_names(each))} channels at {_rate(each):g} Hz"
        + (f": {listing(_names(each), 4)}" if any(_names(each)) else "")
        for path, each in _paths([stream for stream in streams if not _is_markers(stream)]).items()
    ]
    markers = (stream for stream in streams if _is_markers(stream))
    return "\n".join(
        lines + [f"  {_text(s['info'], 'name')}: {len(s['time_stamps'])} markers" for s in markers]
    )


def _is_markers(stream: Any) -> bool:
    is_text = isinstance(stream["time_series"], list)
    return is_text or (not _rate(stream) and stream["time_series"].shape[1] == 1)


def _rate(stream: Any) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _child(node: Any, tag: str) -> Any:
    return ((node or {}).get(tag) or [None])[0] or {}


def _text(node: Any, tag: str) -> str:
    return str(_child(node, tag) or "").strip()


def _evened(stamps: np.ndarray, recording: Recording, sfreq: float) -> np.ndarray:
    """The timestamps without their jitter: a straight line through those of each stretch."""
    ends = np.cumsum([round(duration * sfreq) for _, duration in recording.stretches or ()], dtype=int)
    lines = []
    for part in np.split(stamps, ends[:-1]):
        steps = np.arange(len(part)) - (len(part) - 1) / 2
        lines.append(part.mean() + steps * (steps @ (part - part.mean())) / (steps @ steps or 1))
    return np.maximum.accumulate(np.concatenate(lines))


def _markers(stream: Any, stamps: np.ndarray, clock: SampleClock) -> list[Span]:
    """Each counts from the sample before it, since an amplifier never runs at quite its stated rate."""
    times = stream["time_stamps"]
    before = np.maximum(np.searchsorted(stamps, times, side="right") - 1, 0)
    onsets = clock(before) + times - stamps[before]
    labels = ("/".join(filter(None, map(normalise_label, values))) for values in stream["time_series"])
    return [Span(onset, 0.0, label) for onset, label in zip(onsets.tolist(), labels, strict=True) if label]
