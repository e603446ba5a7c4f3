"""Lab Streaming Layer: feeding a stream from an amplifier's outlet, and publishing its answers."""

import math
import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from eegtune.datasets.errors import listing
from eegtune.datasets.signals.units import microvolts_per
from eegtune.datasets.windows.amplitudes import MOST_VOLTS, spread
from eegtune.datasets.windows.live import LATEST_MARKER
from eegtune.suite.errors import UserError
from eegtune.suite.inference.live.stream import Answer, LiveStream, described
from eegtune.suite.inference.live.timing import SampleTimes

PATIENCE = 2.0  # seconds without a sample, after which it says so
_LOOK, _POLL, _OPENING = 1.0, 0.1, 10.0  # seconds: a look for streams, a wait for a sample, a connection
_MOST_PULLED = 1024  # samples
_FAR_AHEAD = 600.0  # seconds by which no marker on the signal's clock precedes its samples


def _pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:  # the second, if it finds no liblsl
        cause = str(error).strip().splitlines()[0]
        raise UserError(f"LSL needs eegtune's `lsl` extra: pip install pylsl ({cause})") from None
    return pylsl


def _inlet(name: str) -> Any:
    """None if the stream is not there now."""
    lsl = _pylsl()
    quoted = f'"{name}"' if "'" in name else f"'{name}'"
    found = lsl.resolve_bypred(f"name={quoted}", 2, _LOOK)
    if len(found) > 1:
        hosts = listing(each.hostname() for each in found)
        raise UserError(f"several LSL streams are called {name!r}, on {hosts}. Give each its own name.")
    if not found:
        return None
    inlet = lsl.StreamInlet(found[0], recover=False)
    try:
        inlet.time_correction(_OPENING)  # only the first takes time
        inlet.info(_OPENING)
    except RuntimeError:  # lost again, or out of time
        return None
    return inlet


def _opened(inlet: Any) -> Any:
    """Samples gather from now on. If the stream is lost again, the next pull says so."""
    if inlet:
        with suppress(RuntimeError):
            inlet.open_stream(_OPENING)
    return inlet


def _awaited(name: str, seconds: float) -> Any:
    deadline = time.monotonic() + seconds
    while not (inlet := _inlet(name)):
        if time.monotonic() > deadline:
            others = listing(each.name() for each in _pylsl().resolve_streams(_LOOK))
            raise UserError(f"no LSL stream called {name!r} appeared within {seconds:g} s; found: {others}.")
    return inlet


def _stated(info: Any, key: str) -> list[str]:
    """What the description says of each channel, or empty text."""
    channel, found = info.desc().child("channels").child("channel"), []
    for _ in range(info.channel_count()):
        found.append("" if channel.empty() else channel.child_value(key).strip())
        channel = channel.next_sibling("channel")
    return found


def _microvolts(unit: str) -> float | None:
    """mne-lsl states a unit as a power of ten of the volt."""
    return 10.0 ** (int(unit) + 6) if re.fullmatch(r"0|-[369]", unit) else microvolts_per(unit)


class LslInput:
    """It waits `wait` seconds for the streams to appear. If one drops later, it waits for ever."""

    def __init__(
        self, stream: LiveStream, name: str, markers: str | None, wait: float, unit: str | None
    ) -> None:
        self.stream, self._name, self._markers_name, self._unit = stream, name, markers, unit
        self._markers = _opened(_awaited(markers, wait)) if markers else None
        self._resolver: Any = None  # looks for the markers while they are lost
        self._clock = 0.0  # what makes this machine's time of the signal's time stamps
        self._stamped = deque[tuple[float, str]]()  # markers whose samples have not come
        self._times = SampleTimes(kept=np.ptp(stream.recipe.extent) + 2 * LATEST_MARKER)
        self._connect(_awaited(name, wait))

    def _connect(self, inlet: Any) -> None:
        self._inlet, info, stream, name = inlet, inlet.info(), self.stream, f"the stream {self._name!r}"
        if not info.nominal_srate() or info.channel_format() == _pylsl().cf_string:
            raise UserError(
                f"{name} has no regular rate of numbers. A stream of markers goes under --markers."
            )
        labels, units = _stated(info, "label"), _stated(info, "unit")
        names = [label or f"ch{index}" for index, label in enumerate(labels, 1)]
        if not any(labels) and len(names) == len(stream.recipe.settings.channel_names or ()):
            names, labels = stream.recipe.settings.channel_names or [], ["as in data.channel_names"]
        stream.connect(described(name, names, any(labels)), info.nominal_srate())
        if not any(_stated(info, "label")) and not stream.recipe.headset:
            stream.warn(f"{name} names no channels, so they are taken in the order of the training files")
        scales = [_microvolts(self._unit or unit) for unit in units]
        used = stream.windows.used.tolist()
        if odd := [f"{names[at]} ({units[at]})" for at in used if units[at] and scales[at] is None]:
            stream.warn(
                f"{name}: {listing(odd)} is in no unit of voltage, and was not converted. --unit overrules it"
            )
        self._unstated = [at for at in used if not (units[at] or self._unit)]
        self._scales = np.array([scale or 1.0 for scale in scales])[:, None]
        self._held = np.empty((len(names), 0))
        self._times.connect(info.nominal_srate())
        _opened(inlet)

    def __iter__(self) -> Iterator[Answer | None]:
        """None comes while it waits, so that the caller keeps its turn."""
        heard, is_told = time.monotonic(), False
        while True:
            try:
                x, stamps = self._pulled()
            except RuntimeError:  # pylsl's LostError
                yield self.stream.no_answer(self.stream.now, 0, "the stream was lost")
                while not (inlet := _inlet(self._name)):
                    yield None
                self._connect(inlet)
                self._times.expect_gap(time.monotonic() - heard)
                heard, is_told = time.monotonic(), False
                continue
            if len(stamps):
                heard, is_told = time.monotonic(), False
                yield from self._fed(x, stamps)
            elif time.monotonic() - heard > PATIENCE and not is_told:
                is_told = True
                yield self.stream.no_answer(self.stream.now, 0, f"no samples have come for {PATIENCE:g} s")
            yield from self._marked()
            yield None

    def _pulled(self) -> tuple[np.ndarray, np.ndarray]:
        """It waits for one sample only, since a wait for a whole chunk would delay each answer."""
        first, stamp = self._inlet.pull_sample(_POLL)
        if first is None:
            return np.empty((0, 0)), np.empty(0)
        rest, stamps = self._inlet.pull_chunk(0.0, _MOST_PULLED)
        if self._inlet.samples_available() > PATIENCE * self.stream.windows.sfreq:
            self.stream.warn(
                f"the answers have fallen over {PATIENCE:g} s behind the stream {self._name!r}. If that "
                "lasts, this machine is too slow for the model: try --trial best, or a longer data.stride"
            )
        self._clock = self._inlet.time_correction()  # not added to the stamps, where its steps would be gaps
        return np.array([first, *rest], float).T, np.array([stamp, *stamps])

    def _fed(self, x: np.ndarray, stamps: np.ndarray) -> Iterator[Answer]:
        for run, gap in self._times.runs(stamps):
            if gap is not None:
                self._held = self._held[:, :0]
                yield from self.stream.gap(gap)
            self._times.note(stamps[run], self.stream.now + self._held.shape[1] / self.stream.windows.sfreq)
            yield from self._marked()
            yield from self.stream.push(self._in_microvolts(x[:, run]))
        if self._stamped and self._stamped[0][0] - self._clock > stamps[-1] + _FAR_AHEAD:
            self.stream.warn(
                f"the markers of {self._markers_name!r} lie far ahead of the signal, so no window is "
                "answered. Both streams must be stamped by LSL's local_clock"
            )
        if rate := self._times.other_rate():
            self.stream.warn(
                f"the stream {self._name!r} states {self.stream.windows.sfreq:g} Hz, but its time stamps "
                f"give {rate:.4g} Hz. If that is its true rate, the answers are wrong"
            )

    def _in_microvolts(self, x: np.ndarray) -> np.ndarray:
        """Where no unit is stated, the first half second is held back, and judged by its size."""
        if self._unstated:
            x = self._held = np.hstack([self._held, x])
            if x.shape[1] < self.stream.windows.sfreq * min(0.5, self.stream.recipe.window):
                return x[:, :0]
            self._held, recipe = x[:, :0], self.stream.recipe
            if math.isnan(size := spread(x[self._unstated])):  # all flat, so nothing is predicted yet
                return np.asarray(x * self._scales)
            unit = recipe.settings.unit or ("V" if recipe.source_microvolts and size < MOST_VOLTS else "µV")
            self.stream.warn(
                f"the stream {self._name!r} states no unit, and is taken to be in {unit} (see --unit)"
            )
            self._scales[self._unstated], self._unstated = microvolts_per(unit), []
        return np.asarray(x * self._scales)

    def _marked(self) -> Iterator[Answer]:
        """Hand on the markers whose place among the samples is known by now."""
        if not self._markers_name:
            return
        try:
            if self._markers:
                labels, stamps = self._markers.pull_chunk(0.0, _MOST_PULLED)
                shift = self._markers.time_correction()
                self._stamped += (
                    (stamp + shift, label[0]) for stamp, label in zip(stamps, labels, strict=True)
                )
            elif self._resolver.results():
                self._markers = _opened(_inlet(self._markers_name))
        except RuntimeError:  # pylsl's LostError
            self._markers, self._resolver = (
                None,
                _pylsl().ContinuousResolver("name", self._markers_name, forget_after=2),
            )
            yield self.stream.no_answer(self.stream.now, 0, "the stream of markers was lost")
        due = []
        while (
            self._stamped and (onset := self._times.seconds_at(self._stamped[0][0] - self._clock)) is not None
        ):
            due.append((onset, self._stamped.popleft()[1]))
        if due:
            yield from self.stream.push(np.empty((self.stream.windows.n_chans, 0)), due)


class LslOutput:
    """A sample for each answer: the probabilities, or the value and its interval. NaN is no prediction."""

    def __init__(self, name: str, stream: LiveStream) -> None:
        lsl, self._classes = _pylsl(), stream.classes
        self._kinds = self._classes[1:] if stream.recipe.target.has_background else []
        self._labels = [*self._classes, *(f"{kind} alarm" for kind in self._kinds)] or [
            "value",
            "low",
            "high",
        ]
        info = lsl.StreamInfo(
            name, "Predictions", len(self._labels), lsl.IRREGULAR_RATE, "float32", f"eegtune {name}"
        )
        channels = info.desc().append_child("channels")
        for label in self._labels:
            channels.append_child("channel").append_child_value("label", label)
        self._outlet = lsl.StreamOutlet(info)

    def send(self, answer: Answer) -> None:
        if answer["reason"]:
            self._outlet.push_sample([math.nan] * len(self._labels))
        elif self._classes:
            alarms = {each["label"] for each in answer.get("events", ())}
            self._outlet.push_sample(
                [*(answer["probabilities"] or ()), *(kind in alarms for kind in self._kinds)]
            )
        else:
            self._outlet.push_sample([answer["value"], answer["low"], answer["high"]])
