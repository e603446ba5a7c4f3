"""From a recording's labels to the onsets of its windows."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from eegtune.datasets.errors import DataError
from eegtune.datasets.files.limits import WINDOWS_PER_FILE
from eegtune.datasets.signals.labels import SLEEP_STAGES, Span, sleep_stage
from eegtune.datasets.signals.recording import Recording

SLEEP_EPOCH = 30.0
_BETWEEN_TRIALS = 1.0  # seconds, so that the labels of two trials never touch


@dataclass(frozen=True)
class Timeline:
    """The stretches that hold samples: one for a plain recording, more with gaps, or an array's epochs."""

    starts: np.ndarray
    durations: np.ndarray
    sfreq: float  # of the first signal

    @classmethod
    def of(cls, recording: Recording, sfreq: float) -> "Timeline":
        length = recording.n_times / sfreq
        if recording.stretches:
            starts, durations = np.array(recording.stretches).T
            return cls(starts, durations, sfreq)
        if recording.trials:
            durations = np.array(recording.trials) / sfreq
            return cls(np.r_[0, np.cumsum(durations[:-1] + _BETWEEN_TRIALS)], durations, sfreq)
        count = recording.n_epochs or 1
        return cls(np.arange(count) * length, np.full(count, length), sfreq)

    @property
    def end(self) -> float:
        return float(self.starts[-1] + self.durations[-1])

    def times(self, samples: np.ndarray) -> np.ndarray:
        """When these samples of the first signal were taken. Gaps hold none."""
        firsts = np.rint(np.r_[0, np.cumsum(self.durations[:-1])] * self.sfreq)
        stretch = np.maximum(np.searchsorted(firsts, samples, side="right") - 1, 0)
        return np.asarray(self.starts[stretch] + (samples - firsts[stretch]) / self.sfreq)

    def spans(self, labels: Sequence[str]) -> list[Span]:
        """One span for each stretch."""
        return [
            Span(*span) for span in zip(self.starts.tolist(), self.durations.tolist(), labels, strict=True)
        ]

    def stretch_at(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.starts, times, side="right") - 1)

    def locate(self, onsets: np.ndarray, duration: float, slack: float) -> np.ndarray:
        """The stretch that holds each window whole, or -1."""
        stretch = self.stretch_at(onsets + slack)
        fits = onsets + duration <= self.starts[stretch] + self.durations[stretch] + slack
        return np.where(fits, stretch, -1)


def place_in_order(
    labels: Sequence[str],
    recording: Recording,
    timeline: Timeline,
    stated: float | None,
    window: float | None,
) -> list[Span]:
    """Spans for labels that come without times: one for each epoch, for each sample, or for all."""
    count = len(labels)
    if recording.n_epochs or recording.trials:
        if (places := recording.class_of_epoch) and count == max(places) + 1 != len(places):
            return timeline.spans([labels[place] for place in places])
        if count != len(timeline.starts):
            raise DataError(f"{recording.name}: has {len(timeline.starts)} epochs but {count} labels")
        return timeline.spans(labels)
    if count == recording.n_times:
        return _sample_runs(labels, timeline)
    if count == 1 and not stated:
        return timeline.spans([labels[0]] * len(timeline.starts))
    seconds = stated or _guess_epoch(count, timeline, window)
    if seconds is None:
        raise DataError(
            f"{recording.name}: {count} labels do not divide its {timeline.end:g} s evenly; "
            "say how many seconds each covers in data.label_duration"
        )
    if not stated:
        recording.notes.append(
            f"each label was taken to cover {seconds:g} s; if not, set data.label_duration"
        )
        recording.decided["label_duration"] = seconds
    return [Span(index * seconds, seconds, label) for index, label in enumerate(labels)]


def _guess_epoch(count: int, timeline: Timeline, window: float | None) -> float | None:
    for seconds in (window, SLEEP_EPOCH):
        if seconds and math.floor(timeline.end / seconds + 1e-6) == count:
            return seconds
    even = timeline.end / count
    if round(even) and abs(even - round(even)) * count <= 1.5 / timeline.sfreq:
        return round(even)
    return SLEEP_EPOCH if count > 10 and math.ceil(timeline.end / SLEEP_EPOCH) == count else None


def _sample_runs(labels: Sequence[str], timeline: Timeline) -> list[Span]:
    spans, first = [], 0
    for start, duration in zip(timeline.starts.tolist(), timeline.durations.tolist(), strict=True):
        last, done = first + round(duration * timeline.sfreq), 0
        for label, run in groupby(labels[first:last]):
            count = len(list(run))
            spans.append(Span(start + done / timeline.sfreq, count / timeline.sfreq, label))
            done += count
        first = last
    return spans


def fill_durations(spans: Sequence[Span], end: float, stated: float | None) -> list[Span]:
    """Sort spans, and give a duration to those without. An infinite one lasts until the next label."""
    ordered = sorted(spans, key=lambda span: span.onset)
    following = [span.onset for span in ordered[1:]] + [end]
    filled = []
    for span, until in zip(ordered, following, strict=False):
        if math.isinf(span.duration):
            span = span._replace(duration=stated or max(until - span.onset, 0))
        filled.append(span._replace(duration=span.duration or stated or 0))
    return filled


def as_samples(spans: list[Span], window: float | None) -> list[Span]:
    """Where values come at a steady rate with no durations, each lasts one step, and so none fills a gap."""
    if len(spans) < 4 or any(0 < span.duration < math.inf for span in spans):
        return spans
    spans = sorted(spans)
    steps = np.diff([span.onset for span in spans])
    usual = float(np.median(steps))
    are_markers = not spans[0].duration and usual > (window or 0)
    if not usual or are_markers or np.mean(np.abs(steps - usual) < 0.2 * usual) < 0.6:
        return spans
    durations = np.append(np.where(steps < 1.5 * usual, steps, usual), usual).tolist()
    return [span._replace(duration=duration) for span, duration in zip(spans, durations, strict=True)]


def merge_touching(spans: Sequence[Span], slack: float, apart: Collection[Span] = ()) -> list[Span]:
    """Join spans, sorted by onset, that have one label and touch or overlap. Those in `apart` join none."""
    merged: list[Span] = []
    latest: dict[str, int] = {}
    for span in spans:
        before = merged[latest[span.label]] if span.label in latest else None
        if span in apart:
            merged.append(span)
        elif before and span.onset <= before.onset + before.duration + slack:
            duration = max(before.duration, span.onset + span.duration - before.onset)
            merged[latest[span.label]] = before._replace(duration=duration)
        else:
            latest[span.label] = len(merged)
            merged.append(span)
    return merged


def uncovered(spans: Sequence[Span], timeline: Timeline, label: str) -> list[Span]:
    """All of a recording that these spans, sorted by onset, leave free."""
    free, covered = [], 0.0
    for span in [*spans, Span(timeline.end, 0, "")]:
        if (until := min(span.onset, timeline.end)) > covered:
            free.append(Span(covered, until - covered, label))
        covered = max(covered, span.onset + span.duration)
    return free


def overlap(
    onsets: np.ndarray, ends: np.ndarray, spans: Sequence[tuple[float, float]], slack: float
) -> np.ndarray:
    """Which of these stretches of time reach into any of the spans, given as onset and duration."""
    starts, durations = np.array(sorted(spans), dtype=float).reshape(-1, 2).T
    furthest = np.r_[-np.inf, np.maximum.accumulate(starts + durations - slack)]
    return np.asarray(onsets < furthest[np.searchsorted(starts + slack, ends)])


def sleep_period(spans: Sequence[Span], margin: float) -> tuple[float, float]:
    """From `margin` seconds before the first sleep to as long after the last; all time if there is none."""
    asleep = [span for span in spans if sleep_stage(span.label) in SLEEP_STAGES[1:]]
    if not asleep:
        return -math.inf, math.inf
    return asleep[0].onset - margin, max(span.onset + span.duration for span in asleep) + margin


def window_onsets(
    name: str, spans: Sequence[Span], window: float, stride: float, slack: float, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The onset of every whole window within the spans, the span that each lies in, and how many each has.

    Those that lie well before 0 or after `end` are counted, but not listed.
    """
    starts = np.array([span.onset for span in spans], dtype=float)
    durations = np.array([span.duration for span in spans], dtype=float)
    totals = np.maximum(np.floor((durations - window + slack) / stride) + 1, 0)
    if not totals.sum() <= WINDOWS_PER_FILE:
        raise DataError(
            f"{name}: its labels make {totals.sum():.3g} windows; the limit is {WINDOWS_PER_FILE:,}"
        )
    firsts, lasts = (
        np.clip((edge - starts) // stride + side, 0, totals) for edge, side in ((0, -1), (end, 2))
    )
    counts = (lasts - firsts).astype(np.int64)
    owner = np.repeat(np.arange(len(spans)), counts)
    position = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + firsts[owner]
    return starts[owner] + position * stride, owner, totals.astype(np.int64)


def usual_interval(markers: Sequence[Span]) -> float:
    """The seconds between the markers of one label that follow most closely, as a lower quartile."""
    by_label = groupby(sorted(markers, key=lambda span: span.label), key=lambda span: span.label)
    steps = np.concatenate([np.diff([span.onset for span in own]) for _, own in by_label])
    return float(np.quantile(steps, 0.25)) if len(steps) else markers[1].onset - markers[0].onset
