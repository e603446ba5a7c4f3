"""Which `data` settings have had no effect on any file, so that none is ignored in silence."""

import math
from collections.abc import Sequence

from eegtune.datasets.annotations import LabelFile
from eegtune.datasets.signals.channels import all_matches
from eegtune.datasets.signals.labels import Span, sleep_stage
from eegtune.datasets.signals.recording import Recording, Signal
from eegtune.datasets.windows.settings import WindowSettings

_WHY = {
    "events": "",
    "label_column": "",
    "label_times": "",
    "onsets": "",
    "rate_variable": ", since none has variables",
    "names_variable": ", since none has variables",
    "ordered": ", since none is an array of epochs",
    "unit": ", since each states its own",
    "channel_names": ", since each names its own",
    "axes": ", since none is an array",
    "variable": ", since none has variables or streams",
    "label_duration": ", since each label has its own",
    "trim_wake": ", since none has sleep stages",
}


class UnusedSettings:
    def __init__(self, settings: WindowSettings) -> None:
        self._settings = settings
        self._keys = {key for key in _WHY if getattr(settings, key)}
        self._selectors = set(settings.exclude or ())

    def see_recording(self, recording: Recording, signals: Sequence[Signal]) -> None:
        """Strike off those that apply to this recording or its chosen signals."""
        kind, names = recording.format, {each.name for each in recording.signals}
        self.strike(
            label_column=recording.label_column,
            ordered=recording.n_epochs or recording.trials,
            unit=not all(signal.unit for signal in signals),
            channel_names=set(self._settings.channel_names or ()) <= names,
            axes=kind in ("containers", "delimited"),
            variable=kind in ("containers", "xdf"),
            rate_variable=kind == "containers",
            names_variable=kind == "containers",
        )
        self._selectors = {selector for selector in self._selectors if not all_matches(recording, selector)}

    def see_labels(self, file: LabelFile) -> None:
        names = {each.label if isinstance(each, Span) else each for each in file.labels}
        is_from_first = self._settings.label_times == "from-first"
        self.strike(
            label_column=file.column,
            onsets=file.column and isinstance(next(iter(file.labels), None), Span),
            label_times=file.start is not None
            or file.onsets in ("unsaid", "hms", "clock")
            or (is_from_first and (file.onsets != "seconds" or file.column)),
            label_duration="epochs" in (file.onsets, file.durations)
            or not all(isinstance(each, Span) and 0 < each.duration < math.inf for each in file.labels),
            trim_wake=any(map(sleep_stage, names)),
        )

    def add(self, other: "UnusedSettings") -> None:
        self._keys &= other._keys
        self._selectors &= other._selectors

    def strike(self, **applies: object) -> None:
        self._keys -= {key for key, does in applies.items() if does}

    @property
    def notes(self) -> list[str]:
        found = [f"data.{key} applies to no file{_WHY[key]}" for key in self._keys]
        return sorted(found + [f"data.exclude: {name} applies to no file" for name in self._selectors])
