"""Labels without times that belong to a recording's markers, as those of a competition's test set do."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.errors import DataError, reading, refusal
from eegtune.datasets.signals.labels import Span, is_seam, marks_bad, normalise_label
from eegtune.datasets.signals.recording import Recording
from eegtune.datasets.windows.events import event_sources
from eegtune.datasets.windows.settings import WindowSettings
from eegtune.datasets.windows.spans import Timeline


def on_cues(
    recording: Recording, timeline: Timeline, labels: LabelFile, settings: WindowSettings
) -> LabelFile:
    """At the markers that `data.onsets` names, or at those that are as many. Otherwise they stay in order."""
    count, stated = len(labels.labels), settings.onsets
    if recording.n_epochs or recording.trials or count == recording.n_times or (count < 2 and not stated):
        return labels
    seconds = settings.label_duration or 0
    if not stated and not settings.epoch and abs(count * seconds - timeline.end) < seconds:
        return labels  # they cover the recording, as a hypnogram does
    kinds = _markers(recording, timeline, settings)
    fitting = {name: spans for name, spans in kinds.items() if len(spans) == count}
    counts = "; ".join(f"{name!r}: {len(spans)}" for name, spans in list(kinds.items())[:20]) or "none"
    cause = f"{recording.name}: has {count} labels without times, and these markers: {counts}. "
    cause += "Name those that the labels belong to in data.onsets, with | between several"
    if stated:
        names = [normalise_label(name) for name in stated.split("|")]
        cues = kinds.get(stated) or sorted(span for name in names for span in kinds.get(name, ()))
        if len(cues) != count:
            raise refusal(cause, {"onsets": list(fitting)[-1]} if fitting else {}, recording.holds())
    elif len({tuple(span.onset for span in spans) for spans in fitting.values()}) > 1:
        raise refusal(cause, {"onsets": list(fitting)[-1]})  # a trial's start comes before its cue
    elif fitting:
        name, cues = next(iter(fitting.items()))
        recording.notes.append(
            f"its labels are as many as its markers {name!r}, and were put on those in order"
        )
        recording.decided["onsets"] = name
    elif settings.epoch and not seconds and any(2 * len(spans) > count for spans in kinds.values()):
        raise DataError(f"{cause}. If the labels follow each other instead, set data.label_duration")
    else:
        return labels
    recording.has_onsets = True
    spans = [cue._replace(label=str(label)) for cue, label in zip(cues, labels.labels, strict=True)]
    return replace(labels, labels=spans)


def _markers(recording: Recording, timeline: Timeline, settings: WindowSettings) -> dict[str, list[Span]]:
    """By each label, in the order of their first marker; then all that recur, and all of each source."""
    with reading(recording.name, "a labelled recording"):
        sources = {"annotations": cast(list[Span], recording.annotations())} if recording.timed else {}
        for name, read in event_sources(recording, timeline, settings.events).items():
            with suppress(DataError):  # a channel that is named as a trigger may hold none
                sources[name] = read()
    kinds: dict[str, list[Span]] = {}
    together = {}
    for name, spans in sources.items():
        together[name] = sorted(
            span for span in spans if not marks_bad(span.label) and not is_seam(span.label)
        )
        for span in together[name]:
            kinds.setdefault(span.label, []).append(span)
    if len(recurring := [name for name, spans in kinds.items() if len(spans) > 1]) > 1:
        together["|".join(recurring)] = sorted(span for name in recurring for span in kinds[name])
    return kinds | {name: spans for name, spans in together.items() if spans}
