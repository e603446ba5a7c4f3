"""Cutting windows from samples as they arrive, exactly as cutting.py would from the whole recording."""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from eegtune.datasets.errors import listing
from eegtune.datasets.signals.causal import CausalFilter
from eegtune.datasets.signals.preprocess import rate_ratio
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.windows.cutting import excuse, finished, is_loud, judged_with, slack
from eegtune.datasets.windows.inputs import pick_signals
from eegtune.datasets.windows.labelling import MARKED_BAD, TOO_LARGE
from eegtune.datasets.windows.pieces import causal_filter, is_railed, missing_and_flat, unprocessed_length
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.spans import overlap

LATEST_MARKER = 10.0  # seconds by which a marker may arrive after its window's samples
_MOST_AT_ONCE = 2.0  # seconds of samples that are taken in, or that wait for the filters


class Marker(NamedTuple):
    onset: float
    label: str = ""
    is_asked: bool = True  # if not, its window only serves as a neighbour and for fitting to the person


class LiveWindow(NamedTuple):
    marker: Marker  # where it is anchored
    place: int  # its number, as in `Track`
    stretch: tuple[int, int]  # equal for windows that may be neighbours
    x: dict[str, np.ndarray]  # by `Recipe.cutting`, as 1 × channels × times; empty if there is a fault
    fault: str | None


class _Tail:
    """The latest samples of some rows, by their numbers from the start."""

    def __init__(self, rows: int, kept: int) -> None:
        self._x, self._kept = np.empty((rows, 2 * kept)), kept
        self.first = self.end = 0

    def add(self, x: np.ndarray) -> None:
        """No more at once than are kept."""
        if self.end - self.first + x.shape[1] > 2 * self._kept:
            self._x[:, : self._kept] = self.take(self.end - self._kept, self._kept)
            self.first = self.end - self._kept
        self.take(self.end, x.shape[1])[...] = x
        self.end += x.shape[1]

    def take(self, start: int, length: int) -> np.ndarray:
        return self._x[:, start - self.first : start - self.first + length]


@dataclass
class _Variant:
    """One way of preprocessing, and the rows that it reads: its channels, then its references."""

    recipe: Recipe
    rows: list[int]
    sfreq: float
    seconds: float  # that are kept
    running: CausalFilter | None = None
    taken: int = 0  # samples that the filter has had
    tail: _Tail = field(init=False)

    def __post_init__(self) -> None:
        self.key, self.read = self.recipe.cutting, self.recipe.read_samples
        self.wide = self.recipe.model_copy(update={"n_times": len(self.read)})
        self.length, self.ratio = (
            unprocessed_length(self.sfreq, self.wide),
            rate_ratio(self.sfreq, self.wide.sfreq),
        )

    def restart(self) -> None:
        self.running, self.taken = causal_filter(len(self.rows), self.sfreq, self.recipe), 0
        self.tail = _Tail(len(self.rows), math.ceil(self.seconds * self.recipe.sfreq) + 2)

    def catch_up(self, raw: _Tail) -> None:
        if self.running:
            self.tail.add(self.running(raw.take(self.taken, raw.end - self.taken)[self.rows]))
        self.taken = raw.end

    def starts(self, offset: float) -> tuple[int, int]:
        """The first sample of a window that is anchored so far into the stretch: as recorded, and after."""
        rate = self.recipe.sfreq
        if self.recipe.settings.epoch:
            offset = (round(offset * rate) + self.read.start) / rate
        return max(round(offset * self.sfreq), 0), max(round(offset * rate), 0)

    def needs(self, offset: float) -> int:
        """How many samples of the stretch complete that window."""
        raw, own = self.starts(offset)
        last = (own + len(self.read) - 1) * self.ratio.denominator // self.ratio.numerator
        return max(raw + self.length, last + 1)

    def cut(self, raw: _Tail, offset: float) -> np.ndarray:
        start, own = self.starts(offset)
        recorded = raw.take(start, self.length)[self.rows]
        x = self.tail.take(own, len(self.read)) if self.running else recorded
        missing, _ = missing_and_flat(recorded, self.wide)
        return finished(np.where(missing[:, None], 0, x).astype(np.float32)[None], self.recipe)


class LiveWindows:
    """The windows of one stream. The first recipe says which are sound, and the others preprocess them too.

    Times are seconds from the stream's start. Without `on_markers`, a window begins every stride.
    """

    def __init__(self, recipes: Sequence[Recipe], on_markers: bool) -> None:
        self._recipes = list({each.cutting: each for each in reversed(recipes)}.values())
        self._lead, self.lead, self.on_markers = recipes[0], recipes[0].cutting, on_markers
        self._extent, self._slack = self._lead.extent, slack(self._lead)
        self._markers: list[Marker] = []  # by onset
        self._bad: list[tuple[float, float]] = []
        self._variants: list[_Variant] = []
        self._origin, self._place, self._stretch, self._latest = 0.0, 0, 0, -math.inf

    @property
    def now(self) -> float:
        """The end of the samples so far."""
        return self._origin + self._raw.end / self.sfreq if self._variants else self._origin

    def connect(self, source: Recording, sfreq: float) -> None:
        """Take samples of this recording's channels from now on. Its own are never read."""
        names = source.signals
        self._origin, self.sfreq, self.n_chans = self.now, sfreq, len(names)
        units = np.eye(len(names))  # reading a channel then gives its weights, even if it is interpolated
        source.signals = [
            Signal(each.name, sfreq, "", partial(np.array, unit), each.role, each.kind)
            for each, unit in zip(names, units, strict=True)
        ]
        rows: dict[bytes, tuple[int, np.ndarray]] = {}

        def rows_of(signals: Sequence[Signal]) -> list[int]:
            weights = (signal.read() for signal in signals)
            return [rows.setdefault(each.tobytes(), (len(rows), each))[0] for each in weights]

        self._seconds = float(np.ptp(self._extent)) + 2 * _MOST_AT_ONCE + LATEST_MARKER * self.on_markers
        self._variants = [
            _Variant(each, rows_of(pick_signals(source, each)), sfreq, self._seconds)
            for each in self._recipes
        ]
        self._judge = next(each for each in self._variants if each.key == self.lead)
        judged = judged_with(pick_signals(source, self._lead))
        self._judged, self._names = rows_of(judged), np.array([each.name for each in judged])
        self._weights = np.array([weights for _, weights in rows.values()])
        self.used = np.flatnonzero(self._weights.any(axis=0))
        self._sources = np.abs(self._weights).argmax(axis=1)
        self._mixed = np.flatnonzero(np.count_nonzero(self._weights, axis=1) > 1)
        self.restart(self._origin)

    def restart(self, at: float, keeps_neighbours: bool = False) -> None:
        """Begin a new stretch, as after a gap in a file."""
        self._origin, self._count = at, 0
        self._stretch += not keeps_neighbours
        self._raw = _Tail(len(self._weights), math.ceil(self._seconds * self.sfreq) + 2)
        for variant in self._variants:
            variant.restart()
        self._needed: int | None = None

    def mark(self, marker: Marker) -> None:
        """Markers at one time share a window."""
        twins = [each for each in self._markers if each.onset == marker.onset]
        if marker.onset != self._latest and not any(each.is_asked for each in twins):
            self._markers = [each for each in self._markers if each.onset != marker.onset]
            bisect.insort(self._markers, marker)
            self._needed = None

    def mark_bad(self, spans: Sequence[tuple[float, float]]) -> None:
        """By onset and duration. One with no duration is a seam."""
        self._bad += spans

    def push(self, samples: np.ndarray) -> Iterator[LiveWindow]:
        """From the next samples, as channels × times in µV, to the windows that they complete."""
        step = max(int(_MOST_AT_ONCE * self.sfreq), 1)
        for start in range(0, max(samples.shape[1], 1), step):
            some = samples[:, start : start + step]
            if self._raw.end + some.shape[1] - self._judge.taken > step:
                self._catch_up()
            self._raw.add(self._rows_of(some))
            while marker := self._next_complete():
                yield self._window(marker)

    def _rows_of(self, samples: np.ndarray) -> np.ndarray:
        x = samples[self._sources].astype(float)
        for row in self._mixed:  # one by one, so that NaN in another channel does not reach it
            own = np.flatnonzero(self._weights[row])
            x[row] = (self._weights[row, own, None] * samples[own]).sum(axis=0)
        return x

    def _catch_up(self) -> None:
        for variant in self._variants:
            variant.catch_up(self._raw)

    def _next_complete(self) -> Marker | None:
        if self._raw.end < (self._needed or 0) or (self.on_markers and not self._markers):
            return None
        on_grid = self._origin + self._count * self._lead.stride - self._extent[0]
        marker = self._markers[0] if self.on_markers else Marker(on_grid)
        offset = marker.onset - self._origin
        needs = [each.needs(offset) for each in self._variants]
        if self._lead.widest_epoch:
            needs.append(math.ceil((offset + self._extent[1] - self._slack) * self.sfreq))
        self._needed = 0 if offset + self._extent[0] < -self._slack else max(needs)
        if self._raw.end < self._needed:
            return None
        del self._markers[:1]
        self._count, self._needed, self._latest = self._count + 1, None, marker.onset
        return marker

    def _window(self, marker: Marker) -> LiveWindow:
        self._place += 1
        offset, x = marker.onset - self._origin, {}
        if not (fault := self._misplaced(marker.onset) or self._unsound(offset)):
            self._catch_up()
            x = {each.key: each.cut(self._raw, offset) for each in self._variants}
            fault = TOO_LARGE if is_loud(x[self._judge.key], self._lead)[0] else None
        middle = marker.onset + sum(self._extent) / 2
        seams = sum(onset < middle for onset, duration in self._bad if not duration)
        return LiveWindow(marker, self._place, (self._stretch, seams), {} if fault else x, fault)

    def _misplaced(self, anchor: float) -> str | None:
        start, end = (anchor + each for each in self._extent)
        if start < self._origin - self._slack:
            return "in or across a gap" if self._origin else "before the signal's start"
        if self.now - start > self._seconds - _MOST_AT_ONCE / 2:
            return f"its marker came over {LATEST_MARKER:g} s late"
        is_bad = self._bad and overlap(np.array([start]), np.array([end]), self._bad, self._slack)[0]
        return MARKED_BAD if is_bad else None

    def _unsound(self, offset: float) -> str | None:
        x = self._raw.take(self._judge.starts(offset)[0], self._judge.length)[self._judged]
        (missing, flat), railed = missing_and_flat(x, self._judge.wide), is_railed(x)
        excuse(flat[None], railed[None], self._lead)
        for words, found in (
            ("samples are missing in", missing),
            ("flat in", flat),
            ("stuck or railed in", railed),
        ):
            if found.any():
                return f"{words} {listing(dict.fromkeys(self._names[found]), 4)}"
        return None
