"""Playing a recording into a stream, as an amplifier would have sent it."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegtune.datasets import Recipe
from eegtune.datasets.errors import ChannelError, listing, reading
from eegtune.datasets.signals.recording import Signal
from eegtune.datasets.signals.units import microvolts_per
from eegtune.datasets.windows.live import Marker
from eegtune.datasets.windows.new_recording import NewRecording
from eegtune.suite.errors import UserError
from eegtune.suite.inference.cautions import OTHER_HEADSET, idle_labels
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.live.stream import Answer, LiveStream

CHUNK, BLOCK = 0.05, 20  # seconds that are sent at once in real time, and that are read at once


class Playback:
    """`speed` is 1 for real time, and 0 for as fast as it goes. `on` chooses the events by their labels."""

    def __init__(
        self, ensemble: Ensemble, recipe: Recipe, path: Path, speed: float, on: Sequence[str]
    ) -> None:
        if not path.exists():
            raise UserError(f"{path}: there is no such file.")
        try:
            with ensemble.code.active():  # for data.reader
                self._new = new = NewRecording.from_file(path, recipe, on=on)
        except ChannelError as error:
            raise UserError(f"{error.cause}. {OTHER_HEADSET}") from None
        self._speed, self.stream = speed, LiveStream(ensemble, recipe, markers=bool(new.events))
        signals = new.recording.signals
        self.stream.connect(replace(new.recording), new.sfreq_of_inputs)
        self._signals = {index: signals[index] for index in self.stream.windows.used.tolist()}
        if slower := [each.name for each in self._signals.values() if each.sfreq != new.sfreq_of_inputs]:
            raise UserError(
                f"{path}: {listing(slower)} has another rate than the model's other channels, and a stream "
                "has one rate. `eegtune predict` takes this file."
            )
        self.stream.windows.mark_bad(new.bad)
        for text in idle_labels(recipe, dict(new.recording.changes)):
            self.stream.warn(text)

    def __iter__(self) -> Iterator[Answer]:
        stream, timeline, sfreq = self.stream, self._new.timeline, self._new.sfreq_of_inputs
        is_array = bool(self._new.recording.n_epochs or self._new.recording.trials)
        edges = np.rint(np.r_[0, np.cumsum(timeline.durations)] * sfreq).astype(int).tolist()
        markers, began = deque(self._markers()), time.monotonic()
        step = max(round((CHUNK if self._speed else BLOCK) * sfreq), 1)
        with reading(self._new.recording.name, "a recording"):
            whole = {index: each.read().ravel() for index, each in self._signals.items() if not each.part}
        for index, start in enumerate(timeline.starts.tolist()):
            if index and not is_array:
                yield from stream.gap(max(start - stream.now, 0))
            stream.windows.restart(start, keeps_neighbours=is_array and stream.recipe.settings.ordered)
            ahead = start + timeline.durations[index] - stream.recipe.extent[0] - 0.5 / sfreq
            for first in range(edges[index], edges[index + 1], step):
                x = self._samples(whole, first, min(first + step, edges[index + 1]))
                until = min(stream.now + x.shape[1] / sfreq - stream.recipe.extent[0] + 1, ahead)
                due = []
                while markers and markers[0].onset < until:
                    due.append(markers.popleft())
                if self._speed:
                    time.sleep(max(began + (first + x.shape[1]) / sfreq / self._speed - time.monotonic(), 0))
                yield from stream.push(x, due)

    def _markers(self) -> list[Marker]:
        """Every event, since those of no class count too, as they did in training."""
        if not (events := self._new.events):
            return []
        asked = {span.onset: span.label for span in events}
        return [Marker(onset, asked.get(onset, ""), onset in asked) for onset in self._new.grid.tolist()]

    def _samples(self, whole: dict[int, np.ndarray], first: int, last: int) -> np.ndarray:
        x = np.zeros((self.stream.windows.n_chans, last - first))
        with reading(self._new.recording.name, "a recording"):
            for index, signal in self._signals.items():
                x[index] = signal.part(first, last) if signal.part else whole[index][first:last]
                x[index] *= self._scale(signal)
        return x

    def _scale(self, signal: Signal) -> float:
        unstated = "V" if self._new.in_volts else self.stream.recipe.settings.unit
        return microvolts_per(signal.unit or unstated or "") or 1.0
