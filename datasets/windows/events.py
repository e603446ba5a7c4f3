"""The labels inside a recording: its annotations, or the events in a trigger channel or a marker column."""

from collections.abc import Callable
from functools import partial

import numpy as np

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, NoLabels, listing, reading, refusal
from eegtune.datasets.formats.codes import column_markers
from eegtune.datasets.signals.channels import all_matches
from eegtune.datasets.signals.labels import ClassMap, Span, is_seam, marks_bad
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.windows.inputs import holds_codes
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline

_SUMS = ("STI101", "STI 014", "STI014")  # Neuromag's channels that hold all trigger lines together


def own_labels(recording: Recording, timeline: Timeline, settings: WindowSettings) -> LabelFile:
    with reading(recording.name, "a labelled recording"):
        sources = event_sources(recording, timeline, settings.events)
        if settings.events:
            if len(sources) != 1:
                names = listing(
                    dict.fromkeys([*recording.events, *(s.name for s in recording.signals)]), most=64
                )
                raise DataError(
                    f"{recording.name}: has no one channel {settings.events!r} in data.events; it has {names}"
                )
            return _markers(next(iter(sources.values()))(), settings)
        annotations = _annotations(recording, settings)
        if _are_labels(annotations) or not sources:
            if sources:
                note = (
                    f"its labels are its annotations; data.events takes them from {listing(sources)} instead"
                )
                recording.notes.append(note)
            found = annotations
        else:
            found = _plain_events(recording, sources, annotations, settings)
    if not found.labels:
        fault = "holds no labels, and the manifest gives no label or annotations. "
        fault += "If a channel or a column holds them, name it in data.events or data.label_column"
        raise unlabelled(recording, fault, NoLabels)
    return found


def unlabelled(recording: Recording, fault: str, kind: type[DataError] = DataError) -> DataError:
    with reading(recording.name, "a labelled recording"):
        choices = recording.label_choices()
        keys = {"label_column": choices[0]} if choices else {}
        coded = (signal.name for signal in reversed(recording.signals) if holds_codes(signal))
        if not keys and len(recording.inputs) > 1 and (name := next(coded, None)):
            keys = {"events": name}
        return refusal(f"{recording.name}: {fault}", keys, recording.holds(), kind)


def event_sources(
    recording: Recording, timeline: Timeline, wanted: str | None
) -> dict[str, Callable[[], list[Span]]]:
    """The channels, columns and streams that `wanted` names, or else those that plainly hold events."""
    sources: dict[str, Callable[[], list[Span]]] = {
        name: partial(read, timeline.times)
        for name, read in recording.events.items()
        if wanted is None or name.casefold() == wanted.casefold()
    }
    if wanted:
        signals = [] if sources else [recording.signals[index] for index in all_matches(recording, wanted)]
    else:
        signals = [signal for signal in recording.signals if signal.role in ("stim", "trigger")]
        signals = [signal for signal in signals if signal.name in _SUMS][:1] or signals
        signals = [] if recording.events and not recording.named else signals
    return {signal.name: partial(_in_channel, recording, timeline, signal) for signal in signals} | sources


def _in_channel(recording: Recording, timeline: Timeline, signal: Signal) -> list[Span]:
    ratio = timeline.sfreq / (signal.sfreq or timeline.sfreq)
    codes = np.ravel(signal.read())
    if signal.role != "stim" and signal.unit == "V" and np.abs(codes).max() < 0.1:
        codes = codes * 1e6  # MNE took it for EEG in µV
    name = f"{recording.name}: channel {signal.name!r}"
    return column_markers(name, codes, lambda samples: timeline.times(samples * ratio))


def _annotations(recording: Recording, settings: WindowSettings) -> LabelFile:
    """An epoch is labelled by its event at time 0, unless `data.classes` lists its events' joined names."""
    labels, classes = recording.annotations(), ClassMap(settings.classes or {})
    is_joined = recording.joined_labels and any(map(classes.get, set(recording.joined_labels) - set(labels)))
    return LabelFile(recording.joined_labels if is_joined else labels)


def _are_labels(annotations: LabelFile) -> bool:
    """More than a remark or two, such as `Recording starts`, and marks of bad signal."""
    spans = [span for span in annotations.labels if isinstance(span, Span)]
    if len(spans) < len(annotations.labels):
        return True
    spans = [span for span in spans if not (marks_bad(span.label) or is_seam(span.label))]
    return len(spans) > 2 or any(span.duration for span in spans)


def _plain_events(
    recording: Recording,
    sources: dict[str, Callable[[], list[Span]]],
    annotations: LabelFile,
    settings: WindowSettings,
) -> LabelFile:
    found, faults = {}, []
    for name, read in sources.items():
        try:
            if spans := read():
                found[name] = spans
        except DataError as error:
            faults.append(error)
    if len({tuple(spans) for spans in found.values()}) > 1:
        likely = max(found, key=lambda name: len({span.label for span in found[name]}) > 1)
        cause = f"{recording.name}: has events in {listing(found)}. Name one in data.events"
        raise refusal(cause, {"events": likely})
    if not found:
        if faults and not annotations.labels:
            raise faults[0]
        return annotations
    name, spans = next(iter(found.items()))
    recording.notes.append(f"its labels are the events in {name!r}")
    return _markers(spans, settings)


def _markers(spans: list[Span], settings: WindowSettings) -> LabelFile:
    """However long a code is held, `data.label_duration` says what it covers."""
    return LabelFile([span._replace(duration=0.0) for span in spans] if settings.label_duration else spans)
