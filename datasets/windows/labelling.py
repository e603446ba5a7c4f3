"""Which windows a recording yields, in which class, and what is dropped on the way."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import cast

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, listing, reading
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.signals.labels import ClassMap, Span, is_seam, marks_bad, sleep_stage, unscored_labels
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.cutting import slack
from eegtune.datasets.windows.placing import place
from eegtune.datasets.windows.recipe import Recipe
from eegtune.datasets.windows.settings import IF_EVENTS, WindowSettings
from eegtune.datasets.windows.spans import (
    Timeline,
    as_samples,
    fill_durations,
    merge_touching,
    overlap,
    sleep_period,
    uncovered,
    window_onsets,
)

# The reasons for dropping a window that code tells apart. Runs store them, so their words stay as they are.
TOO_LARGE = "over data.reject"
MARKED_BAD = "marked bad in the file"
NO_DURATION = "label without a duration (see data.label_duration)"
NO_ONSET = "label without an onset"
_FAR_LONGER = 10  # times


def no_class(label: str) -> str:
    """The reason for dropping the windows of a label that is in none of the classes."""
    return f"label {label!r} is in no class"


@dataclass(frozen=True)
class PlacedLabels:
    """A recording's labels, in seconds from its start."""

    spans: list[Span]  # by onset
    # Those of the spans that are events: instants, which last `data.label_duration` or else 0, and stimuli.
    markers: list[Span] = field(default_factory=list)
    bad: list[tuple[float, float]] = field(default_factory=list)  # onset and duration; a seam has none
    n_untimed: int = 0  # labels that have no onset
    row_gap: float = 0.0  # as in `Setup`
    open_ended: frozenset[str] = frozenset()  # the labels that state no duration, and so last until the next
    background: str | None = None  # the label of all time that has no other


def labelled_spans(
    recording: Recording, timeline: Timeline, labels: str | LabelFile, settings: WindowSettings
) -> PlacedLabels:
    """The spans for one label of the whole recording, or for a file of labels."""
    if isinstance(labels, str):
        return PlacedLabels(
            timeline.spans([labels] * len(timeline.starts)), bad=bad_spans(recording, settings)
        )
    recording.notes += labels.notes
    placed = place(recording, timeline, labels, settings)
    if settings.target == "value" and not (settings.label_duration or settings.epoch):
        placed = as_samples(placed, settings.window)
    spans = _filled(placed, labels, timeline, settings.label_duration)
    row_gap = _widest_gap(spans) if labels.fits_epochs and len(timeline.starts) == 1 else 0.0
    instants = {
        (span.onset, span.label)
        for span in placed
        if span.duration == 0 or (span.duration == np.inf and settings.label_duration)
    }
    faults = _faults(spans, settings)
    bad = [
        (span.onset, 0.0 if is_seam(span.label) or (span.onset, span.label) in instants else span.duration)
        for span in spans
        if span.label in faults
    ]
    spans = [span for span in spans if span.label not in faults]
    if labels.background:
        spans = sorted(spans + uncovered(spans, timeline, labels.background), key=lambda span: span.onset)
    events = _overlapping_events(spans)
    markers = [span for span in spans if (span.onset, span.label) in instants or span.label in events]
    is_closed = settings.label_duration or _scoring_epoch(placed, labels)
    if not (is_closed or settings.epoch or labels.states) and all(span.duration == np.inf for span in placed):
        _note_long_label(recording, spans)
    return PlacedLabels(
        spans,
        markers,
        bad + bad_spans(recording, settings),
        labels.n_untimed,
        row_gap,
        frozenset(span.label for span in placed if span.duration == np.inf and not is_closed) - labels.states,
        labels.background,
    )


def _widest_gap(spans: list[Span]) -> float:
    """How far a span starts from the end of the one before it, or the first from the start, at most."""
    ends = [0.0, *(span.onset + span.duration for span in spans)]
    return max((abs(span.onset - end) for span, end in zip(spans, ends, strict=False)), default=0.0)


def _overlapping_events(spans: list[Span]) -> set[str]:
    """The labels whose spans are equally long and overlap, as stimuli in quick succession do."""
    by_label: dict[str, list[Span]] = {}
    for span in spans:
        by_label.setdefault(span.label, []).append(span)
    return {
        label
        for label, own in by_label.items()
        if len(own) > 2
        and all(abs(span.duration - own[0].duration) <= 0.01 * own[0].duration for span in own)
        and _are_crowded(own, 0.05 * own[0].duration)
    }


def bad_spans(recording: Recording, settings: WindowSettings) -> list[tuple[float, float]]:
    """What the recording itself says is bad, wherever its labels come from."""
    with reading(recording.name, "a labelled recording"):
        spans = cast(Sequence[Span], recording.annotations()) if recording.timed else []
    faults = _faults(spans, settings)
    own = [
        (span.onset, 0.0 if is_seam(span.label) else span.duration) for span in spans if span.label in faults
    ]
    return recording.rejected + own


def _filled(spans: list[Span], labels: LabelFile, timeline: Timeline, stated: float | None) -> list[Span]:
    if not stated and (epoch := _scoring_epoch(spans, labels)):
        spans = [span._replace(duration=epoch) for span in spans]
    tracks = (
        [span for span in spans if (span.label in labels.states) == is_state] for is_state in (True, False)
    )
    filled = [span for track in tracks for span in fill_durations(track, timeline.end, stated)]
    return sorted(filled, key=lambda span: span.onset)


def _scoring_epoch(spans: list[Span], labels: LabelFile) -> float | None:
    """The step of a table with a row for each epoch and no durations. None lasts longer, or fills a gap."""
    if len(spans) < 2 or any(span.duration != np.inf for span in spans):
        return None
    spans = sorted(spans)
    steps = np.diff([span.onset for span in spans])
    repeats = np.mean([a.label == b.label for a, b in pairwise(spans)])
    is_staged = {"W", "R"} & {sleep_stage(span.label) for span in spans}
    by_epoch = (is_staged and (labels.fallback or repeats)) or (len(spans) > 7 and repeats > 0.6)
    is_even = steps.min() > 0 and np.mean(steps < steps.min() + 1e-3) >= 0.8
    return float(steps[steps < steps.min() + 1e-3][0]) if by_epoch and is_even else None


def _note_long_label(recording: Recording, spans: list[Span]) -> None:
    """A label that lasts until the next may reach over time that nobody scored."""
    if len(spans) < 8:
        return
    longest = max(spans, key=lambda span: span.duration)
    usual = float(np.quantile([span.duration for span in spans], 0.75))
    if usual and longest.duration > _FAR_LONGER * usual:
        recording.notes.append(
            f"the label {longest.label!r} at {longest.onset:g} s has no duration, and lasts until the next: "
            f"{longest.duration / usual:.0f} times as long as most others. If that time was not scored, set "
            "data.label_duration"
        )


def _faults(spans: Sequence[Span], settings: WindowSettings) -> set[str]:
    """The labels that mark bad signal or seams, unless `data.classes` lists them.

    A plain `bad` is a class if it stands beside other labels, as `good` does, and never lies over one.
    """
    classes, labels = ClassMap(settings.classes or {}), {span.label for span in spans}
    faults = {label for label in labels if (marks_bad(label) or is_seam(label)) and not classes.get(label)}
    if (plain := faults & {"bad", "Bad"}) and labels - faults:
        onsets, durations = np.array([span[:2] for span in spans if span.label in plain]).T
        others = [span[:2] for span in spans if span.label not in faults]
        if (
            any(duration for _, duration in others)
            and not overlap(onsets, onsets + durations, others, 1e-3).any()
        ):
            faults -= plain
    return faults


def _are_crowded(markers: list[Span], slack: float) -> bool:
    """Whether a marker's span reaches past the next of its label. Joined, they would lose their onsets."""
    by_label = sorted(markers, key=lambda span: span.label)
    return any(
        a.label == b.label and slack < b.onset - a.onset < a.duration - slack for a, b in pairwise(by_label)
    )


def plan_windows(
    recording: Recording, timeline: Timeline, labelled: PlacedLabels, recipe: Recipe, dropped: Counter[str]
) -> tuple[np.ndarray, list[str]]:
    """The anchor and class of each window. Sets `recipe.n_times` if the spans are the first to tell."""
    settings, spans = recipe.settings, _spans_to_cut(recording, labelled, recipe, dropped)
    classes, refused = classify({span.label for span in spans}, settings, recipe.classes)
    if named := sorted(classes.keys() - classify(set(classes), settings)[0].keys()):
        recording.notes.append(f"label {listing(named)} was taken for the model's class of that name")
    onsets, owner = _anchors(recording, timeline, spans, refused, recipe, dropped)
    labels = np.array([span.label for span in spans], dtype=object)[owner]
    faults: dict[str, np.ndarray] = {}
    for label, reason in sorted(refused.items()):
        faults[reason] = faults.get(reason, False) | (labels == label)
    faults |= misplaced(recording, timeline, onsets, labelled.bad, recipe)
    ends = onsets + recipe.window
    if settings.trim_wake is not None:
        first, last = sleep_period(spans, 60 * settings.trim_wake)
        awake = np.array([sleep_stage(label) == "W" for label in labels], dtype=bool)
        faults["wake trimmed"] = awake & ((onsets < first - slack(recipe)) | (ends > last + slack(recipe)))

    keep = kept(faults, dropped)
    chosen = np.flatnonzero(keep)[np.argsort(onsets[keep], kind="stable")]
    onsets, names = onsets[chosen], [classes[label] for label in labels[chosen]]
    overlapping = np.flatnonzero(np.diff(onsets) < recipe.window - 2 * slack(recipe))
    if (
        not settings.epoch
        and settings.target != "value"
        and any(names[index] != names[index + 1] for index in overlapping)
    ):
        recording.notes.append(
            "windows of different classes overlap in time. If its labels' durations are not seconds, "
            "give their unit in the heading, as in duration_ms or duration_samples"
        )
    return onsets, names


def _spans_to_cut(
    recording: Recording, labelled: PlacedLabels, recipe: Recipe, dropped: Counter[str]
) -> list[Span]:
    settings, spans = recipe.settings, labelled.spans
    dropped[NO_ONSET] += labelled.n_untimed
    if settings.epoch:
        spans = events_among(spans, recording)
    else:
        dropped[NO_DURATION] += sum(not span.duration for span in spans)
        spans = [span for span in spans if span.duration]
    if settings.window and not recording.n_epochs:
        apart = set(labelled.markers) if _are_crowded(labelled.markers, slack(recipe)) else set()
        spans = merge_touching(list(dict.fromkeys(spans)), slack(recipe), apart)
    return spans


def _anchors(
    recording: Recording,
    timeline: Timeline,
    spans: list[Span],
    refused: dict[str, str],
    recipe: Recipe,
    dropped: Counter[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Each window's anchor and the index of its span. `refused` are the labels that have no class."""
    if not recipe.settings.window:
        if not recipe.settings.epoch:
            _check_lengths(recording, [span for span in spans if span.label not in refused], recipe)
        return np.array([span.onset for span in spans], dtype=float), np.arange(len(spans))
    onsets, owner, totals = window_onsets(
        recording.name, spans, recipe.window, recipe.stride, slack(recipe), timeline.end
    )
    for index in np.flatnonzero(totals == 0):
        dropped[refused.get(spans[index].label, "span shorter than the window")] += 1
    unlisted = totals - np.bincount(owner, minlength=len(spans))
    for index in np.flatnonzero(unlisted):
        dropped[refused.get(spans[index].label, "outside the signal")] += int(unlisted[index])
    return onsets, owner


def events_among(spans: Sequence[Span], recording: Recording) -> list[Span]:
    """Where each span starts. An epoch that was cut before may start ahead of its event."""
    shift = 0.0
    if recording.n_epochs or recording.trials:
        shift = -(recording.tmin or 0.0)
        if recording.tmin is None:
            recording.notes.append(
                "data.epoch counts from the start of each of its epochs; a `tmin` column says otherwise"
            )
    return list(
        {(span.onset, span.label): span._replace(onset=span.onset + shift) for span in spans}.values()
    )


def misplaced(
    recording: Recording,
    timeline: Timeline,
    anchors: np.ndarray,
    bad: Sequence[tuple[float, float]],
    recipe: Recipe,
) -> dict[str, np.ndarray]:
    """Which of these windows cannot be cut, or must not be, by reason."""
    (start, end), margin = recipe.extent, slack(recipe)
    starts, ends = anchors + start, anchors + end
    stretch = timeline.locate(starts, end - start, margin)
    if recipe.settings.epoch and (recording.n_epochs or recording.trials):  # not in another event's epoch
        stretch[stretch != timeline.stretch_at(anchors + (recording.tmin or 0.0) + margin)] = -1
    return {
        "outside the signal": (starts < -margin) | (ends > timeline.end + margin),
        "across two epochs" if recording.n_epochs else "in or across a gap": stretch < 0,
        MARKED_BAD: overlap(starts, ends, bad, margin),
    }


def kept(faults: dict[str, np.ndarray], dropped: Counter[str]) -> np.ndarray:
    """Which windows have none of these faults. Each of the others is counted under its first."""
    keep = np.ones(len(next(iter(faults.values()))), bool)
    for reason, mask in faults.items():
        dropped[reason] += int((keep & mask).sum())
        keep &= ~mask
    return keep


def classify(
    labels: set[str], settings: WindowSettings, names: Sequence[str] = ()
) -> tuple[dict[str, str], dict[str, str]]:
    """The class of each label that has one, and the reason for dropping each of the others.

    A trained model's classes, `names`, are labels too. A name that is a number may also be a code that
    training left out, so it counts only in a recording whose labels are all names.
    """
    unscored = unscored_labels(labels)
    if settings.classes is None:
        return {label: label for label in labels if label not in unscored}, unscored
    class_map = ClassMap(settings.classes)
    classes = {label: name for label in labels if (name := class_map.get(label))}
    by_name = ClassMap({name: [name] for name in names})
    are_names = all(map(by_name.get, labels - unscored.keys()))
    for label in labels - classes.keys():
        if (name := by_name.get(label)) and (are_names or parse_number(label) is None):
            classes[label] = name
    others = labels - classes.keys()
    return classes, {label: unscored.get(label, no_class(label)) for label in others}


def _check_lengths(recording: Recording, spans: list[Span], recipe: Recipe) -> None:
    """Without `data.window` every span is a window, so all must be equally long."""
    for span in spans:
        length = span.duration * recipe.sfreq
        recipe.n_times = recipe.n_times or max(round(length), 2)
        if abs(length - recipe.n_times) >= 0.999:
            raise DataError(
                f"{recording.name}: the span {span.label!r} at {span.onset:g} s lasts {span.duration:g} s, "
                f"and others {recipe.window:g} s. Set data.window to cut spans into windows of one length. "
                f"{IF_EVENTS}"
            )
