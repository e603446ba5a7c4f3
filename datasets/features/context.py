"""Letting a window's neighbours count: their mean features, or a Markov chain over their predictions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from eegtune.datasets.features.base import FeatureShape
from eegtune.datasets.features.cached import chunks
from eegtune.datasets.windows.track import Track, distinct

SPANS = (1, 4, 12)  # windows to each side over which means are taken, besides all that `context` allows
BACKGROUND = 100  # windows; a mean over so many says more of the person or the night than of the window
DEEPEST = 12  # windows to each side that the Markov model looks at; the evidence of further ones has faded
FLOOR = 1e-4  # of a probability, so that no one window rules a class out
TEMPER = 0.5  # neighbours err alike, so each one's evidence is raised to this power
WEIGHT = 0.7  # and that of all together to this one


class ContextSettings(BaseModel):
    """The `context` section of an experiment."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    before: int = Field(0, ge=0, le=10_000, description="Earlier windows that a prediction may use")
    after: int = Field(0, ge=0, le=10_000, description="Later windows; 0 is causal")


@dataclass(frozen=True)
class Neighbourhood:
    """The windows that a context takes in: for means or, if the features run over time, the Markov model."""

    spans: tuple[tuple[int, int], ...] = ()  # windows before and after, for each mean
    depth: tuple[int, int] = (0, 0)  # of the Markov model

    @classmethod
    def of(cls, context: ContextSettings | None, n_frames: int) -> "Neighbourhood":
        if context is None or not (widest := max(context.before, context.after)):
            return cls()
        if n_frames > 1:
            return cls(depth=(min(context.before, DEEPEST), min(context.after, DEEPEST)))
        spans = [*(span for span in SPANS if 1.5 * span <= widest), widest]
        return cls(tuple((min(span, context.before), min(span, context.after)) for span in spans))

    @property
    def windows(self) -> tuple[int, int]:
        return self.spans[-1] if self.spans else self.depth

    @property
    def has_background(self) -> bool:
        return max(self.windows) >= BACKGROUND

    def widened(self, shape: FeatureShape) -> FeatureShape:
        return shape[0], shape[1] * (1 + len(self.spans)), shape[2]


class Neighbours:
    """Who is whose neighbour. Positions count along `rows`: those asked for, and all within their reach."""

    def __init__(
        self, track: Track, parts_of_all: np.ndarray, asked: np.ndarray, neighbourhood: Neighbourhood
    ) -> None:
        self.neighbourhood, self.rows = neighbourhood, distinct(asked)
        self._segments: list[tuple[np.ndarray, np.ndarray]] = []  # positions, and their places from 0
        if not any(neighbourhood.windows):
            return
        is_asked, kept = np.isin(np.arange(len(track.file)), asked), []
        for rows in track.segments(parts_of_all):
            places = track.place[rows]
            own = places[is_asked[rows]]
            is_near = np.searchsorted(own, places + neighbourhood.windows[0], side="right") > np.searchsorted(
                own, places - neighbourhood.windows[1]
            )
            if len(own):
                kept.append(rows[is_asked[rows] | (is_near & (places % 1 == 0))])
        self.rows = distinct(self.rows, *kept)
        for rows in kept:
            self._segments.append((self.positions(rows), track.place[rows] - np.floor(track.place[rows[0]])))

    def positions(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.rows, rows))

    def widen(self, values: np.ndarray, some: slice = slice(None)) -> np.ndarray:
        """Add rows to (windows, channels, rows, 1): the mean over each span, which holds the window itself.

        If the widest span is a background, its mean is subtracted from the window's and the other spans'.
        The result has only the windows at `some` positions.
        """
        if not self.neighbourhood.spans:
            return values[some]
        blocks = self.means(values, self.neighbourhood.spans, some)
        if self.neighbourhood.has_background:
            blocks = [block - blocks[-1] for block in [values[some], *blocks[:-1]]]
        return np.concatenate([values[some], *blocks], axis=2)

    def means(
        self, values: np.ndarray, spans: Sequence[tuple[int, int]], some: slice = slice(None)
    ) -> list[np.ndarray]:
        """For each span of so many windows before and after: the mean over it, at `some` positions."""
        flat = values.reshape(len(values), math.prod(values.shape[1:]))
        start, stop, _ = some.indices(len(values))
        blocks = [flat[some].copy() for _ in spans]
        for positions, places in self._segments_near(start, stop, np.max(spans, initial=0)):
            is_on, is_wanted = (places % 1 == 0)[:, None], (positions >= start) & (positions < stop)
            bounds = [
                (np.searchsorted(places, places - before), np.searchsorted(places, places + after, "right"))
                for before, after in spans
            ]
            for columns in chunks(flat.shape[1], 64 * len(positions)):
                own = np.column_stack([flat[positions, columns], np.ones(len(positions))])  # the last counts
                sums = np.concatenate([0 * own[:1], np.cumsum(own * is_on, axis=0)])
                for block, (first, last) in zip(blocks, bounds, strict=True):
                    total = (sums[last] - sums[first] + own * ~is_on)[is_wanted]
                    block[positions[is_wanted] - start, columns] = total[:, :-1] / total[:, -1:]
        return [block.reshape(values[some].shape) for block in blocks]

    def _segments_near(self, start: int, stop: int, reach: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The part of each segment that is within `reach` windows of those at a range of positions."""
        for positions, places in self._segments:
            wanted = places[(positions >= start) & (positions < stop)]
            if len(wanted):
                is_near = (places >= wanted[0] - reach) & (places <= wanted[-1] + reach)
                yield positions[is_near], places[is_near]

    def around(self, positions: np.ndarray) -> dict[int, np.ndarray]:
        """For each step of the Markov model, the positions of these windows' neighbours."""
        steps = range(-self.neighbourhood.depth[0], self.neighbourhood.depth[1] + 1)
        return {step: self._at(step)[positions] if step else positions for step in steps}

    def _at(self, step: int) -> np.ndarray:
        """The position of each one's neighbour so many windows later, or -1 if it has none there."""
        found = np.full(len(self.rows), -1)
        for positions, places in self._segments:
            line = np.full(int(places[-1]) + 2 * abs(step) + 3, -1)
            is_on = places % 1 == 0
            line[places[is_on].astype(int) + abs(step)] = positions[is_on]
            found[positions] = line[
                (np.floor if step > 0 else np.ceil)(places).astype(int) + step + abs(step)
            ]
        return found


class Recent(Neighbours):
    """The neighbours of a stream's latest window. `means` is given each window's values once, in order."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self.neighbourhood, self.place = neighbourhood, 0
        self._places = np.full(neighbourhood.windows[0] + 1, -np.inf)  # a ring, as `_values` is
        self._values = np.empty(0)

    def move_to(self, place: int, starts_anew: bool) -> None:
        """`place` is the next window's number. Those that were skipped are missing."""
        self.place = place
        if starts_anew:
            self._places[:] = -np.inf

    def _keep(self, values: np.ndarray) -> None:
        if not len(self._values):
            self._values = np.zeros((len(self._places), values.size))
        slot = self.place % len(self._places)
        self._places[slot], self._values[slot] = self.place, values.ravel()

    def means(
        self, values: np.ndarray, spans: Sequence[tuple[int, int]], some: slice = slice(None)
    ) -> list[np.ndarray]:
        self._keep(values)
        within = np.array([self._places >= self.place - before for before, _ in spans], float)
        means = within @ self._values / within.sum(axis=1, keepdims=True)
        return list(means.astype(values.dtype).reshape(-1, *values.shape))

    def chain(self, outputs: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """For the Markov model: these outputs with the earlier ones, and what `around` would give."""
        self._keep(outputs)
        places = {step: self.place + step for step in range(-self.neighbourhood.depth[0], 1)}
        slots = {place: slot for slot, place in enumerate(self._places.tolist())}
        return self._values, {step: np.array([slots.get(place, -1)]) for step, place in places.items()}


@dataclass(frozen=True)
class MarkovModel:
    """A hidden Markov model of how classes follow each other, learned from training windows.

    For a value it has one state, and `steps` is how well a window's value correlates with the next one's.
    """

    steps: np.ndarray  # from × to: the chance of the next window's class
    prior: np.ndarray  # each class's share of the training windows

    @classmethod
    def fit(
        cls, track: Track, parts_of_all: np.ndarray, rows: np.ndarray, y: np.ndarray, classes: int
    ) -> "MarkovModel":
        """`y` has the truth of each of `rows`."""
        position, pairs = np.full(len(track.file), -1), [np.empty((2, 0), int)]
        position[rows] = np.arange(len(rows))
        for segment in track.segments(parts_of_all):
            known = segment[position[segment] >= 0]
            pairs.append(position[np.array([known[:-1], known[1:]])][:, np.diff(track.place[known]) < 2])
        earlier, later = y[np.hstack(pairs)]
        if classes == 1:
            likeness = 1 - np.square(later - earlier).mean() / (2 * y.var()) if len(later) else 0
            return cls(np.full((1, 1), max(likeness, 0)), np.ones(1))
        counts = np.ones((classes, classes))
        np.add.at(counts, (earlier, later), 1)
        shares = np.bincount(y, minlength=classes) + 1.0
        return cls(counts / counts.sum(axis=1, keepdims=True), shares / shares.sum())

    def weight_at(self, step: int) -> float:
        """Of the neighbour so many windows away, in the mean that smooths a value."""
        return float((WEIGHT * self.steps[0, 0]) ** abs(step))

    def smooth(
        self, p: np.ndarray, around: dict[int, np.ndarray], neighbourhood: Neighbourhood, balanced: bool
    ) -> np.ndarray:
        """The probabilities of the windows at `around[0]`, given those of their neighbours at each step.

        `balanced` says that the model took all classes to be equally common.
        """
        if len(self.prior) == 1:
            weights = np.array([self.weight_at(step) * (at >= 0) for step, at in around.items()])
            return np.asarray(
                np.average(p[np.array(list(around.values())), 0], 0, weights)[:, None], np.float32
            )
        evidence = np.vstack([((p + FLOOR) / (1 if balanced else self.prior)) ** TEMPER, np.ones(p.shape[1])])
        past, blind = self.prior[None], self.prior
        for step in range(-neighbourhood.depth[0], 0):
            past, blind = _shares(past * evidence[around[step]]) @ self.steps, blind @ self.steps
        future = np.ones((1, p.shape[1]))
        for step in range(neighbourhood.depth[1], 0, -1):
            future = _shares(future * evidence[around[step]]) @ self.steps.T
        return _shares(p[around[0]] * (past / blind * future) ** WEIGHT).astype(np.float32)


def _shares(values: np.ndarray) -> np.ndarray:
    return np.asarray(values / values.sum(axis=1, keepdims=True))
