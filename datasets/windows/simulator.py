"""Simulated EEG and ECG, for the demo, the tests and trying a preset without its data.

A window is 1/f background, a weak rhythm at its class's frequency and weaker ones at the other classes'.
Subjects differ in gain, slope, rhythm frequency and alpha. Some windows have blinks or muscle noise, and a
few show another class than their label says, so that no classifier is perfect.

For a value or a rank, one rhythm grows with the label. Events are stretches in which a rhythm is strong.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegtune.datasets.files.sources import Source
from eegtune.datasets.formats.arrays import from_array
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.signals.channels import kind_of
from eegtune.datasets.signals.labels import Span
from eegtune.datasets.signals.recording import Hints, Recording
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.settings import SimulatorSettings, WindowSettings

_SFREQ, _SECONDS = 128.0, 4.0
_WINDOWS, _MOST_SAMPLES = 2000, 6_000_000
_MISLABELLED, _BLINKS, _MUSCLE = 0.06, 0.1, 0.08  # shares of the windows
_RUN = 5  # windows in a row with one label
_EVENT_WINDOW = 1.0  # seconds; an event lasts two windows
_EVENT_EVERY = 10  # of its lengths


@dataclass(frozen=True)
class SimulatedPeople:
    """Their recordings hold every channel and every moment that any option of a search reads."""

    settings: WindowSettings
    simulator: SimulatorSettings
    needs: Needs

    def recording(self, index: int) -> Recording:
        settings, needs = self.settings, self.needs
        own = [settings.reference] if isinstance(settings.reference, list) else []
        selectors = list(settings.channels or ["EEG Cz"])
        others = (name for names in (*needs.channels, *own, *needs.references) for name in names or ())
        changes: dict[str, object] = {
            "channels": selectors + list(dict.fromkeys(o for o in others if o not in selectors))
        }
        times = [
            time
            for span in (settings.epoch, settings.baseline, needs.widest_epoch)
            for time in span or ()
            if time is not None
        ]
        sfreq = settings.sfreq or settings.resample or _SFREQ
        start = np.floor(min(times, default=0) * sfreq) / sfreq
        if times:
            changes["window"] = max(times) - start
        recording = simulate_subject(index, settings.model_copy(update=changes), self.simulator)
        recording.tmin = float(start) if times else None
        return recording

    def rows(self) -> list[tuple[int, ManifestRow]]:
        names = map(_name, range(self.simulator.subjects))
        return list(enumerate(ManifestRow(Source(Path(name)), name, name) for name in names))

    def opened(self, index: int, again: bool = True) -> tuple[Recording, None]:
        return self.recording(index), None

    def check_seen(self, index: int) -> None:
        """Any process can make them."""

    def reopen(self, file: int, windows: object) -> tuple[Recording, None]:
        return self.recording(file), None

    def check_unchanged(self) -> None:
        """They never change."""


def simulate_subject(index: int, settings: WindowSettings, simulator: SimulatorSettings) -> Recording:
    """One subject's epochs, with the channels, rate, length and labels that the settings ask for."""
    rng = np.random.default_rng([simulator.seed, index])
    sfreq = settings.sfreq or settings.resample or _SFREQ
    n_times = max(int(np.ceil((settings.window or _SECONDS) * sfreq - 1e-6)), 2)
    names = _channel_names(settings.channels or ["EEG Cz"])
    labels = [labels[0] for labels in settings.classes.values()] if settings.classes else ["alert", "drowsy"]
    if settings.target != "classes":
        return _graded(index, rng, settings, simulator, sfreq, n_times, names)
    if settings.positive and not settings.classes and settings.positive not in labels:
        labels[-1] = settings.positive

    total = simulator.windows or min(_WINDOWS, _MOST_SAMPLES // (n_times * len(names)))
    count = total // simulator.subjects + (index < total % simulator.subjects)
    count = max(count, len(labels) * (1 if simulator.windows else 5))
    y = _label_runs(rng, count, len(labels))
    shown = np.where(rng.random(count) < _MISLABELLED, rng.integers(len(labels), size=count), y)

    times = np.arange(n_times) / sfreq
    low_pass = settings.filter[1] if settings.filter else None
    top = min(18.0, 0.35 * min(sfreq, settings.resample or sfreq), 0.85 * (low_pass or np.inf))
    rhythms = np.linspace(top, top / 3, len(labels)) * rng.normal(1, 0.04)
    channels = [
        _ecg(rng, times, shown / len(labels) * simulator.separation)
        if kind_of(name) == "ecg"
        else _eeg(rng, times, np.eye(len(labels))[shown], rhythms, simulator.separation)
        for name in names
    ]
    x = np.stack(channels, axis=1).astype(np.float32)
    recording = from_array(_name(index), x, Hints(axes="ect"), sfreq=sfreq, names=names, units=["µV"])
    recording.annotations = lambda: [labels[value] for value in y]
    return recording


def _name(index: int) -> str:
    return f"sim{index + 1:02}"


def event_windows(settings: WindowSettings) -> dict[str, object]:
    window = settings.window or _EVENT_WINDOW
    return {"window": window, "stride": settings.stride or window / 4, "ordered": False}


def _graded(
    index: int,
    rng: np.random.Generator,
    settings: WindowSettings,
    simulator: SimulatorSettings,
    sfreq: float,
    n_times: int,
    names: list[str],
) -> Recording:
    """Epochs whose label drifts or, for events, one unbroken recording that is made of such pieces."""
    is_unbroken = settings.target == "events"
    n_times = round(2 * (settings.window or _EVENT_WINDOW) * sfreq) if is_unbroken else n_times
    count = max(
        (simulator.windows or min(_WINDOWS, _MOST_SAMPLES // (n_times * len(names)))) // simulator.subjects,
        12,
    )
    top = min(18.0, 0.35 * min(sfreq, settings.resample or sfreq))
    listed = [labels[0] for labels in (settings.classes or {}).values()]
    if is_unbroken:
        listed = listed or ["burst"]
        kind = np.where(
            np.arange(count) % _EVENT_EVERY == 0, np.arange(count) // _EVENT_EVERY % len(listed), -1
        )
        kind = np.roll(kind, rng.integers(1, _EVENT_EVERY))[
            np.argsort(np.arange(count) + 3 * rng.random(count))
        ]
        rhythms, levels = (
            np.linspace(top, top / 3, len(listed)),
            8.0 * (kind[:, None] == np.arange(len(listed))),
        )
    else:
        drift = np.sin(np.cumsum(rng.uniform(0, 0.4, count)) + rng.uniform(0, 2 * np.pi))
        level = (0.5 + 0.35 * drift + rng.normal(0, 0.08) + rng.normal(0, 0.05, count)).clip(0, 0.999)
        rhythms, levels = np.array([top]), np.expm1(3 * level)[:, None] / 2
    times = np.arange(n_times) / sfreq
    x = np.stack([_eeg(rng, times, levels, rhythms, simulator.separation) for _ in names], 1).astype(
        np.float32
    )
    name, axes = _name(index), Hints(axes="ct" if is_unbroken else "ect")
    recording = from_array(
        name, np.hstack(list(x)) if is_unbroken else x, axes, sfreq=sfreq, names=names, units=["µV"]
    )
    if is_unbroken:
        seconds = n_times / sfreq
        recording.annotations = lambda: [
            Span(at * seconds, seconds, listed[kind[at]]) for at in np.flatnonzero(kind >= 0).tolist()
        ]
    elif settings.target == "value":
        recording.annotations = lambda: [f"{100 * each:.1f}" for each in level]
    else:
        steps = listed or list("12345")
        recording.annotations = lambda: [steps[int(each * len(steps))] for each in level]
    return recording


def _channel_names(selectors: list[str]) -> list[str]:
    """For each selector, a name that it finds."""
    names: list[str] = []
    for selector in selectors:
        name = re.sub(r"^(first|all):\s*", "", selector.split("|")[0].strip(), flags=re.IGNORECASE)
        name = re.sub(r"\[(.).*?]", r"\1", name).replace("?", "1").replace("*", "").strip() or "EEG"
        name = name.upper() if kind_of(name) == name else name
        names.append(f"{name} {len(names) + 1}" if name in names else name)
    return names


def _label_runs(rng: np.random.Generator, count: int, n_classes: int) -> np.ndarray:
    """Short runs of each class in turn, so that every subject has them all."""
    run = int(np.clip(count // (4 * n_classes), 1, _RUN))
    rounds = [rng.permutation(n_classes) for _ in range(count // (run * n_classes) + 1)]
    return np.repeat(np.concatenate(rounds), run)[:count]


def _eeg(
    rng: np.random.Generator, times: np.ndarray, levels: np.ndarray, rhythms: np.ndarray, separation: float
) -> np.ndarray:
    """`levels` is windows × rhythms, with 1 for a class's own rhythm."""
    count, seconds = len(levels), len(times) * times[1]
    frequencies = np.fft.rfftfreq(len(times), times[1])

    def bump(centre: np.ndarray | float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((frequencies - centre) / max(width, 0.5 / seconds)) ** 2)

    def varying(spread: float) -> np.ndarray:
        return rng.lognormal(0, spread, (count, 1))

    background = np.maximum(frequencies, 0.5) ** -rng.normal(1.3, 0.15, (count, 1)).clip(0.5) * varying(0.3)
    peaks = rng.lognormal(0.7, 0.5) * varying(0.6) * bump(rng.normal(10, 0.7), 0.8)  # alpha, in every class
    for value, rhythm in enumerate(rhythms):
        strength = 0.4 + 2.2 * separation * levels[:, [value]]
        peaks += strength * varying(0.6) * bump(rhythm + rng.normal(0, 0.3, (count, 1)), 0.7)
    muscle = (
        (rng.random((count, 1)) < _MUSCLE) * 0.05 * varying(0.5) * (frequencies > 20) * (frequencies < 200)
    )
    power = background * (1 + peaks) * (1 + frequencies) ** rng.normal(0, 0.1) + muscle
    noise = rng.standard_normal(power.shape) + 1j * rng.standard_normal(power.shape)
    x = np.fft.irfft(np.sqrt(power) * noise, len(times)) * len(times) / np.sqrt(seconds) * 4

    blink = np.exp(-0.5 * ((times - rng.uniform(0, seconds, (count, 1))) / 0.1) ** 2)
    return (x + (rng.random((count, 1)) < _BLINKS) * 100 * varying(0.3) * blink) * rng.lognormal(0, 0.25)


def _ecg(rng: np.random.Generator, times: np.ndarray, slowing: np.ndarray) -> np.ndarray:
    """QRS and T waves at a heart rate that falls from the first class to the last."""
    count = len(slowing)
    rate = (rng.normal(72, 4) - 12 * slowing + rng.normal(0, 4, count)).clip(35)[:, np.newaxis] / 60
    since_beat = (times * rate + rng.random((count, 1))) % 1 / rate
    waves = ((1000, 0.1, 0.015), (-200, 0.14, 0.015), (250, 0.35, 0.05))
    beats = sum(height * np.exp(-0.5 * ((since_beat - at) / width) ** 2) for height, at, width in waves)
    return beats * rng.lognormal(0, 0.2) + rng.normal(0, 20, (count, len(times)))
