"""From signals and onsets to windows, a batch at a time."""

import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from eegtune.datasets.errors import ChannelError, DataError, listing, reading
from eegtune.datasets.files.cache import scratch_folder
from eegtune.datasets.files.limits import GB, check_size
from eegtune.datasets.signals.channels import Channel, choose_channels
from eegtune.datasets.signals.recording import Hints, Recording, Signal
from eegtune.datasets.windows.inputs import first_inputs
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.pieces import BATCH_SAMPLES, channel_windows
from eegtune.datasets.windows.recipe import Recipe, SettingsError, eeg_among
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline

_MOST_HELD_BYTES = 2**26  # more windows than this wait on disk for the other channels
_RATE_RANGE = (1e-4, 1e7)


@dataclass(frozen=True)
class Cut:
    """Some of a recording's windows."""

    which: slice  # of the onsets asked for
    x: np.ndarray
    first: np.ndarray  # each one's first sample, within its stretch
    missing: np.ndarray  # windows × channels: has NaN
    flat: np.ndarray  # windows × channels
    railed: np.ndarray  # windows × channels
    loud: np.ndarray  # over `data.reject`

    @property
    def sound(self) -> np.ndarray:
        return np.asarray(~((self.missing | self.flat | self.railed).any(axis=1) | self.loud))


def hints_for(settings: WindowSettings, recipe: Recipe | None, n_labels: int | None = None) -> Hints:
    return Hints(
        axes=settings.axes,
        variable=settings.variable,
        encoding=settings.encoding,
        channel_names=settings.channel_names,
        n_labels=n_labels,
        n_channels=recipe.source_channels if recipe else None,
        epoch_samples=recipe.source_epoch_samples if recipe else None,
        sfreq=settings.sfreq,
        sfreq_is_firm=recipe.sfreq_is_firm if recipe else True,
        events=settings.events,
        label_column=settings.label_column,
        rate_variable=settings.rate_variable,
        names_variable=settings.names_variable,
        onsets=settings.onsets,
        people=settings.people,
        reader=settings.reader,
        channels=settings.channels,
    )


def set_rates(recording: Recording, fallback: float | None) -> float:
    """Give a rate to the signals that state none. Returns the first signal's."""
    stated = recording.signals[0].sfreq
    if stated is None:
        if fallback is None:
            raise DataError(f"{recording.name}: states no sampling rate; set data.sfreq")
        recording.signals = [replace(signal, sfreq=fallback) for signal in recording.signals]
    elif fallback and all(abs((signal.sfreq or 0) / fallback - 1) > 1e-4 for signal in recording.signals):
        recording.notes.append(f"the file's own rate of {stated:g} Hz was used, not {fallback:g} Hz")
    for signal in recording.signals:
        if not _RATE_RANGE[0] <= _rate(signal) <= _RATE_RANGE[1]:
            raise DataError(f"{recording.name}: {signal.sfreq} Hz is not a possible sampling rate")
    return _rate(recording.signals[0])


def start_recipe(recording: Recording, settings: WindowSettings, needs: Needs) -> Recipe:
    """The recipe that the first recording implies. Classes, and `n_times` without a window, come later."""

    def described(chosen: list[tuple[int, str | None]]) -> list[Channel]:
        found = ((recording.signals[index], selector) for index, selector in chosen)
        return [Channel(name=s.name, sfreq=_rate(s), selector=selector, kind=s.kind) for s, selector in found]

    sets: dict[str, list[Channel]] = {}
    if isinstance(settings.reference, list):
        needs = replace(needs, references=[settings.reference, *needs.references])
    unscreened = [replace(s, role="signal") if s.role == "excluded" else s for s in recording.signals]
    for key, options, signals in (
        ("reference", needs.references, unscreened),  # mastoids are often excluded as inputs
        ("channels", needs.channels, recording.signals),
    ):
        for selectors in options:
            try:
                chosen = choose_channels(replace(recording, signals=signals), selectors)
            except ChannelError as error:
                raise DataError(f"{error.cause}. It is named in data.{key}") from None
            if not chosen:
                raise DataError(f"{recording.name}: data.exclude leaves none of {listing(selectors or ())}")
            sets.setdefault(json.dumps(selectors), described(chosen))
    recipe = Recipe(
        settings=settings,
        classes=[],
        channels=described(first_inputs(recording, settings)),
        sfreq=0,
        n_times=0,
        source_named=recording.named,
        source_channels=sum(signal.role != "stim" for signal in recording.signals),
        source_epoch_samples=recording.n_times if recording.n_epochs else None,
        source_tmin=recording.tmin,
        skips_bad_spans=True,
        channel_sets=sets,
        reach=needs.widest_epoch,
    )
    try:
        recipe = recipe.sized(settings.window or 0)
    except SettingsError as error:
        raise DataError(f"{recording.name}: {error}") from None
    check_size(f"{recording.name}, in one window", 4 * len(recipe.read_samples) * recipe.n_chans, GB)
    return recipe


def cut_windows(
    recording: Recording,
    signals: list[Signal],
    timeline: Timeline,
    anchors: np.ndarray,
    recipe: Recipe,
    rails: bool = False,
) -> Iterator[Cut]:
    """The windows at these anchors, which rise. Each must lie within one stretch.

    `signals` are the recipe's channels, followed by its references. Railed channels are looked for with
    `data.causal`, or with `rails`.
    """
    read = recipe.read_samples
    wide = recipe.model_copy(update={"n_times": len(read)})
    count, row_bytes = len(anchors), 4 * len(read)
    check_size(f"{recording.name}, cut into windows", count * len(signals) * row_bytes)
    stretch = timeline.stretch_at(anchors + (read.start + read.stop) / 2 / recipe.sfreq)
    offset = anchors - timeline.starts[stretch]
    if recipe.settings.epoch:  # as in MNE, an event falls on a sample and the window counts from that
        offset = (np.rint(offset * recipe.sfreq) + read.start) / recipe.sfreq
    judged, rails = judged_with(signals), rails or recipe.settings.causal
    missing, flat, railed = np.zeros((3, count, len(judged)), bool)
    with closing(_Gathered(count, len(signals), len(read))) as gathered:
        for channel, signal in enumerate(judged):
            with reading(recording.name, "a recording"):
                for found in channel_windows(signal, timeline, stretch, offset, wide, rails):
                    missing[found.members, channel], flat[found.members, channel] = found.missing, found.flat
                    railed[found.members, channel] = found.railed
                    if channel < len(signals):
                        gathered.add(found.members, channel, found.x)
        excuse(flat, railed, recipe)
        size = max(BATCH_SAMPLES // (len(signals) * len(read)), 1)
        for first in range(0, count, size):
            which = slice(first, min(first + size, count))
            x = finished(gathered.take(which), recipe)
            starts = np.rint(offset[which] * recipe.sfreq).astype(np.int64)
            yield Cut(which, x, starts, missing[which], flat[which], railed[which], is_loud(x, recipe))


class _Gathered:
    """Windows that come one channel after another, and are taken with all their channels."""

    def __init__(self, count: int, n_chans: int, n_times: int) -> None:
        self._shape, size = (count, n_chans, n_times), 4 * count * n_chans * n_times
        self._file = scratch_file(size) if size > _MOST_HELD_BYTES else None
        self._held = np.empty((0 if self._file else count, n_chans, n_times), np.float32)

    def add(self, members: np.ndarray, channel: int, x: np.ndarray) -> None:
        if self._file:
            self._file.write(np.ascontiguousarray(x).data)
        else:
            self._held[members, channel] = x

    def take(self, which: slice) -> np.ndarray:
        if not self._file:
            return self._held[which]
        count, n_chans, n_times = self._shape
        x = np.empty((which.stop - which.start, n_chans, n_times), np.float32)
        for channel in range(n_chans):
            self._file.seek(4 * n_times * (channel * count + which.start))
            x[:, channel] = np.frombuffer(self._file.read(4 * n_times * len(x)), np.float32).reshape(
                len(x), -1
            )
        return x

    def close(self) -> None:
        if self._file:
            self._file.close()


def judged_with(signals: list[Signal]) -> list[Signal]:
    """These, and then any others from which they are interpolated, whose faults they would hide."""
    sources = {source.name: source for signal in signals for source in signal.made_of}
    return signals + [each for name, each in sources.items() if all(name != own.name for own in signals)]


def excuse(flat: np.ndarray, railed: np.ndarray, recipe: Recipe) -> None:
    """Clear what is no fault, among windows × the channels of `judged_with`."""
    own = [*recipe.channels, *recipe.references]
    flat[:, recipe.n_chans : len(own)] = False  # the electrode that a recording was made against is all zeros
    railed[:, sorted(set(range(len(own))) - set(eeg_among(own)))] = False  # such as a switch, or a pulse


def finished(x: np.ndarray, recipe: Recipe) -> np.ndarray:
    """Subtract the reference and the baseline, and leave out what was read only for those."""
    if recipe.settings.reference:
        eeg = eeg_among(recipe.channels)
        x[:, eeg] -= (x[:, recipe.n_chans :] if recipe.references else x[:, eeg]).mean(1, keepdims=True)
    origin = recipe.read_samples.start
    if baseline := recipe.baseline_samples:
        x -= x[..., baseline.start - origin : baseline.stop - origin].mean(2, keepdims=True, dtype=float)
    first = recipe.first_sample - origin
    return np.ascontiguousarray(x[:, : recipe.n_chans, first : first + recipe.n_times])


def is_loud(x: np.ndarray, recipe: Recipe) -> np.ndarray:
    if not recipe.settings.reject:
        return np.zeros(len(x), bool)
    judged = eeg_among(recipe.channels) or slice(None)
    return np.asarray((np.ptp(x[:, judged], axis=2) > recipe.settings.reject).any(axis=1))


def scratch_file(size: int) -> IO[bytes]:
    return io.BytesIO() if size <= _MOST_HELD_BYTES else tempfile.TemporaryFile(dir=scratch_folder())


def slack(recipe: Recipe) -> float:
    """Times that differ by less than about half a sample are the same."""
    return 0.501 / recipe.sfreq


def _rate(signal: Signal) -> float:
    assert signal.sfreq is not None, "set_rates comes first"
    return signal.sfreq
