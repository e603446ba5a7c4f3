"""Putting a label file's times, in whatever unit and from whatever origin, on a recording's timeline."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import cast

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, refusal
from eegtune.datasets.files.times import DAY
from eegtune.datasets.signals.labels import Span, sleep_stage
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import SLEEP_EPOCH, Timeline, place_in_order

_EDF = (".edf", ".bdf", ".rec")


def place(
    recording: Recording, timeline: Timeline, labels: LabelFile, settings: WindowSettings
) -> list[Span]:
    """The spans in seconds from the first sample. An infinite duration lasts until the next label."""
    is_counted = settings.label_times in ("elapsed", "ms", "samples")
    if labels.fallback and labels.fallback.onsets in ("seconds", "unsaid") and is_counted:
        labels = labels.fallback
    if labels.fallback and not settings.label_times:
        try:
            return place(recording, timeline, replace(labels, fallback=None), settings)
        except DataError:
            recording.notes += labels.fallback.notes
            labels = labels.fallback
    if not labels.labels:
        return []
    if isinstance(labels.labels[0], str):
        in_order = cast(Sequence[str], labels.labels)
        return place_in_order(in_order, recording, timeline, settings.label_duration, settings.window)
    spans = _row_by_row(recording, timeline, labels) or _by_their_times(recording, timeline, labels, settings)
    return _as_ends(spans) if _are_ends(recording, timeline, labels, spans, settings) else spans


def _are_ends(
    recording: Recording, timeline: Timeline, labels: LabelFile, spans: list[Span], settings: WindowSettings
) -> bool:
    """Whether each label's only time is its end. No label starts where the recording ends."""
    if settings.label_times or not labels.may_be_ends or spans[0].onset <= 0:
        return settings.label_times == "ends" and all(span.duration == np.inf for span in spans)
    if labels.fits_epochs and abs(spans[-1].onset - timeline.end) > 0.5 * min(
        np.diff([0, *(s.onset for s in spans)]).min(), 2
    ):
        return False  # a time before its label is rather a start
    if spans[-1].onset < timeline.end - 1:
        cause = f"{recording.name}: each of its labels has one time, which may be its start or its end. "
        is_staged = {"W", "R"} & {sleep_stage(span.label) for span in spans}
        likely = "ends" if is_staged and spans[-1].onset > timeline.end - SLEEP_EPOCH else "elapsed"
        raise refusal(f"{cause}Set data.label_times to elapsed or ends", {"label_times": likely})
    recording.notes.append(
        "its labels' times were taken for their ends; if not, set data.label_times: elapsed"
    )
    recording.decided["label_times"] = "ends"
    return True


def _as_ends(spans: list[Span]) -> list[Span]:
    starts = [0.0, *(span.onset for span in spans)]
    return [Span(start, span.onset - start, span.label) for start, span in zip(starts, spans, strict=False)]


def _row_by_row(recording: Recording, timeline: Timeline, labels: LabelFile) -> list[Span] | None:
    """A row for each epoch or each sample labels that one, whatever time it gives."""
    onsets, _, names = map(list, zip(*labels.labels, strict=True))
    if labels.fits_epochs and len(names) == recording.n_epochs:
        is_shuffled = labels.onsets == "epochs" and sorted(onsets) == list(range(len(names)))
        return timeline.spans([names[index] for index in np.argsort(onsets)] if is_shuffled else names)
    is_each_sample = labels.fits_epochs and len(names) == recording.n_times and not recording.n_epochs
    # The samples of MNE's events count in the recording that the epochs were cut from.
    if is_each_sample or (labels.onsets == "acquired" and recording.n_epochs):
        return place_in_order(names, recording, timeline, None, None)
    return None


def _by_their_times(
    recording: Recording, timeline: Timeline, labels: LabelFile, settings: WindowSettings
) -> list[Span]:
    """Samples, milliseconds and epochs count from the start. Seconds may have another origin."""
    spans, stated = cast(Sequence[Span], labels.labels), settings.label_times
    onsets, durations = (np.array([span[field] for span in spans], dtype=float) for field in (0, 1))
    names = [span.label for span in spans]
    unit, duration_unit = (
        stated if own == "unsaid" and stated in ("ms", "samples") else own
        for own in (labels.onsets, labels.durations)
    )
    scales = {"ms": 1e-3}
    if "epochs" in (unit, duration_unit):
        scales["epochs"] = _epoch_seconds(recording, timeline, names, settings)
    durations = (
        durations / timeline.sfreq if duration_unit == "samples" else durations * scales.get(duration_unit, 1)
    )
    if unit in ("samples", "acquired"):
        first = recording.first_sample if unit == "acquired" else labels.counts_from * (onsets.min() > 0)
        onsets = timeline.times(onsets - first)
    elif unit in scales:
        onsets = onsets * scales[unit]
    else:
        onsets = _from_start(recording, timeline, labels, onsets, stated)
    return list(map(Span, onsets.tolist(), durations.tolist(), names))


def _from_start(
    recording: Recording, timeline: Timeline, labels: LabelFile, onsets: np.ndarray, stated: str | None
) -> np.ndarray:
    """Seconds from whatever origin, as seconds from the first sample. `stated` is `data.label_times`."""
    unit = labels.onsets
    if stated == "from-first" and (unit != "seconds" or labels.column):
        onsets = _unwrapped(onsets) if unit in ("hms", "clock") else onsets
        return np.asarray(onsets - onsets.min())
    if unit == "date":
        return _dated(recording, timeline, labels, onsets)
    if stated == "elapsed":
        return onsets
    if unit == "clock" or (unit == "hms" and (stated == "clock" or _is_clock(recording, timeline, onsets))):
        return _from_clock(recording, timeline, onsets)
    if labels.start is not None:
        return onsets + _hypnogram_shift(recording, timeline, labels.start, stated == "clock")
    return _plain(recording, timeline, onsets, unit == "unsaid") if labels.origin_unsaid else onsets


def _epoch_seconds(
    recording: Recording, timeline: Timeline, names: list[str], settings: WindowSettings
) -> float:
    if recording.n_epochs or settings.label_duration:
        return float(timeline.durations[0]) if recording.n_epochs else settings.label_duration or 0
    if not {"W", "R"} & set(map(sleep_stage, set(names))):
        raise DataError(
            f"{recording.name}: its labels are given by epoch number; say how many seconds an epoch lasts "
            "in data.label_duration"
        )
    recording.notes.append(
        f"each label was taken to cover {SLEEP_EPOCH:g} s; if not, set data.label_duration"
    )
    return SLEEP_EPOCH


def _inside(onsets: np.ndarray, timeline: Timeline) -> int:
    return int(((onsets > -1) & (onsets < timeline.end)).sum())


def _unwrapped(times: np.ndarray) -> np.ndarray:
    """Times of day in order, counted on past each midnight."""
    days = accumulate((after < before - DAY / 4 for before, after in pairwise(times.tolist())), initial=0)
    return times + DAY * np.array(list(days))


def _start(recording: Recording) -> float:
    if recording.start is None:
        raise refusal(
            f"{recording.name}: its labels have times of day or dates, but it does not say when it starts. "
            "If it starts with the first label, set data.label_times: from-first",
            {"label_times": "from-first"},
        )
    return recording.start


def _on_the_clock(start: float, timeline: Timeline, times: np.ndarray) -> np.ndarray:
    """A time that the recording does not reach is put on its nearer side."""
    if timeline.end < DAY:
        before = (DAY - timeline.end) / 2
        return np.asarray((times - start + before) % DAY - before)
    return _unwrapped(times) - times[0] + (times[0] - start + SLEEP_EPOCH) % DAY - SLEEP_EPOCH


def _from_clock(recording: Recording, timeline: Timeline, times: np.ndarray) -> np.ndarray:
    onsets = _on_the_clock(_start(recording), timeline, times).round(6)
    is_anonymised = _start(recording) % DAY == 0 and 2 * _inside(onsets, timeline) < len(onsets)
    if not _inside(onsets, timeline) or (is_anonymised and onsets[0] < -SLEEP_EPOCH):
        hours, seconds = divmod(int(_start(recording) % DAY), 3600)
        raise refusal(
            f"{recording.name}: starts at {hours:02}:{seconds // 60:02}:{seconds % 60:02}, which does not "
            "fit its labels' times of day. If it starts with the first label, "
            "set data.label_times: from-first",
            {"label_times": "from-first"},
        )
    return onsets


def _is_clock(recording: Recording, timeline: Timeline, times: np.ndarray) -> bool:
    """Whether hh:mm:ss is the time of day, rather than the time since the recording's start."""
    if (np.diff(times) < -DAY / 2).any():
        return True
    elapsed = _inside(times, timeline)
    if recording.start is None or not elapsed:
        return not elapsed
    onsets = _on_the_clock(recording.start, timeline, times)
    clock = _inside(onsets, timeline)
    if np.allclose(onsets, times, rtol=0, atol=1e-3) or not clock:
        return False
    if times.min() < 1:
        if clock == len(times) and timeline.end < DAY:
            if elapsed < clock:  # the rows are not in order of time
                return True
            recording.notes.append(
                "its labels' times were taken to count from its start; "
                "if they are times of day, set data.label_times: clock"
            )
        return False
    if abs(onsets.min()) <= SLEEP_EPOCH < times.min() and clock >= elapsed:
        return True
    if len(times) in (clock, elapsed) and clock != elapsed:
        return clock > elapsed
    raise DataError(
        f"{recording.name}: its labels' times fit both as times of day and as times since its start. "
        "Set data.label_times to clock or elapsed"
    )


def _dated(recording: Recording, timeline: Timeline, labels: LabelFile, onsets: np.ndarray) -> np.ndarray:
    origins = [labels.start or 0, *labels.other_starts]
    readings = [(onsets + (origin - _start(recording))).round(6) for origin in origins]
    best = max(readings, key=lambda reading: _inside(reading, timeline))
    if _inside(best, timeline):
        return best
    first = _from_clock(recording, timeline, (onsets + origins[0]) % DAY)[0]
    recording.notes.append("its labels have another date than it has, and were placed by their time of day")
    return np.asarray(onsets - onsets[0] + first)


def _plain(recording: Recording, timeline: Timeline, onsets: np.ndarray, is_unsaid: bool) -> np.ndarray:
    """Numbers that should be seconds from the start. If they cannot be, they may be something else."""
    inside = _inside(onsets, timeline)
    if 2 * inside > len(onsets):
        return onsets
    for scale in (1, 1e-3) if is_unsaid else (1,):
        if recording.start and 2 * _inside(shifted := onsets * scale - recording.start, timeline) > len(
            onsets
        ):
            recording.notes.append("its labels' times were read on the clock of its own timestamps")
            return shifted
    rates = {"ms": 1000.0, "samples": timeline.sfreq} if is_unsaid else {}
    fitting = [unit for unit, rate in rates.items() if timeline.end / 8 < onsets.max() / rate <= timeline.end]
    advice = (
        f"If their times count {' or '.join(fitting)}, say so in data.label_times; `elapsed` means seconds"
    )
    if fitting and inside <= 1 and len(onsets) > 1:
        cause = f"{recording.name}: its labels lie beyond its {timeline.end:g} s. {advice}"
        raise refusal(cause, {"label_times": max(fitting, key=lambda unit: onsets.max() / rates[unit])})
    if fitting:
        recording.notes.append(f"most of its labels lie beyond its end. {advice}")
    return onsets


def _hypnogram_shift(recording: Recording, timeline: Timeline, start: float, is_asked: bool) -> float:
    """An EDF+ hypnogram counts from its own start time, which may be later than the recording's."""
    if recording.start is None or start == recording.start:
        return 0.0
    shift = start - recording.start
    if (abs(shift) >= DAY and shift > timeline.end) or shift <= -DAY:  # one of the dates was anonymised
        has_time = recording.start % DAY != 0
        shift = (shift + DAY / 2) % DAY - DAY / 2 if has_time else 0.0
    if not shift:
        return 0.0
    if is_asked or recording.name.lower().endswith(_EDF):
        recording.notes.append(
            f"its label file starts {shift:+g} s from it, and the labels were shifted to match"
        )
        return shift
    # Other formats may keep another time zone than EDF does.
    recording.notes.append(
        f"its label file starts {shift:+g} s from it; data.label_times: clock shifts the labels to match"
    )
    return 0.0
