"""The `data` section of an experiment."""

import codecs
from operator import not_
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from eegtune.datasets.errors import listing
from eegtune.datasets.files.text import tidy
from eegtune.datasets.layouts.levels import LEVELS
from eegtune.datasets.signals.labels import normalise_label
from eegtune.datasets.signals.units import microvolts_per
from eegtune.datasets.targets.events import BACKGROUND


def _as_name(value: Any) -> Any:
    return tidy(str(value)) if isinstance(value, str | int | float) else value


def _as_label(value: Any) -> Any:
    return normalise_label(value) if isinstance(value, str | int | float) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Name = Annotated[str, BeforeValidator(_as_name), Field(min_length=1)]
Label = Annotated[str, BeforeValidator(_as_label), Field(min_length=1)]
Labels = Annotated[list[Label], BeforeValidator(_as_list), Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
TargetName = Literal["classes", "ordinal", "value", "events"]

# The keys that a search may vary. They change a window's samples, but not which windows there are.
SEARCHABLE = ("filter", "epoch", "baseline", "reference", "align", "channels", "resample")
IF_EVENTS = "If the labels mark events that are to be found in the whole recording, set data.target: events"
# The keys that each target has no use for, and why.
NEEDLESS = {
    "ordinal": {"positive": "its steps are in order"},
    "value": dict.fromkeys(("classes", "positive", "trim_wake"), "its labels are numbers"),
    "events": {"positive": "the events are what is positive"}
    | dict.fromkeys(("epoch", "trim_wake"), "the whole recording is scored"),
}


class StrictSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class SimulatorSettings(StrictSettings):
    """The size and difficulty of simulated data.

    Args:
        subjects: How many people.
        windows: How many windows in all. By default 2,000, or fewer if they are long.
        separation: The strength of the classes' rhythms. At 0 there is nothing to learn.
        seed: The seed of the random numbers.

    Example:
        >>> DataSettings(simulated=SimulatorSettings(subjects=5), window=2)
    """

    subjects: int = Field(default=10, ge=1, le=10_000, description="How many people")
    windows: int | None = Field(
        default=None, ge=2, description="In all; by default 2,000, or fewer if they are long"
    )
    separation: float = Field(
        default=1.0, ge=0, description="Strength of the class rhythms; 0 leaves nothing to learn"
    )
    seed: int = Field(default=0, ge=0, description="Of the simulation")


class WindowSettings(StrictSettings):
    """How recordings become windows, wherever they are."""

    target: TargetName = Field(
        default="classes",
        description="What is predicted: a class, a step on a scale, a number, or events in time",
        exclude_if=lambda target: target == "classes",  # so that what is stored for classes stays the same
    )
    channels: Annotated[list[Name], Field(min_length=1)] | None = Field(
        default=None,
        description="Names, patterns (EEG*), aliases (C4-A1|C3-A2) or kinds (first:eeg); default: all",
    )
    exclude: Annotated[list[Name], BeforeValidator(_as_list)] | None = Field(
        default=None, description="Channels to leave out: names, patterns or kinds"
    )
    events: Name | None = Field(default=None, description="The channel or column that holds event codes")
    label_column: Name | None = Field(
        default=None, description="The column, variable or event field that holds the labels"
    )
    label_times: Literal["elapsed", "clock", "from-first", "ms", "samples", "ends"] | None = Field(
        default=None, description="What a label file's times are, where it leaves that open"
    )
    onsets: Name | None = Field(
        default=None,
        description="The variable, or the markers, that say where the labels are",
        exclude_if=not_,
    )
    people: Name | None = Field(
        default=None, description="The variable or column that tells people apart in a file", exclude_if=not_
    )
    folders: str | None = Field(
        default=None, description="What each level of folders is, as in class/person; default: by their names"
    )
    sfreq: Positive | None = Field(default=None, description="Sampling rate in Hz, for files that state none")
    resample: Positive | None = Field(default=None, description="Rate to bring every channel to, in Hz")
    filter: tuple[float | None, float | None] | None = Field(default=None, description="Pass band in Hz")
    notch: Literal[50, 60] | None = Field(
        default=None, description="Mains frequency to remove, with its harmonics"
    )
    reference: Literal["average"] | Annotated[list[Name], Field(min_length=1)] | None = Field(
        default=None, description="Subtract the mean of these channels from each EEG channel"
    )
    epoch: tuple[float, float] | None = Field(
        default=None, description="Seconds around each event, in place of `window`"
    )
    baseline: tuple[float | None, float | None] | None = Field(
        default=None, description="Seconds around each event whose mean is subtracted"
    )
    reject: Positive | None = Field(default=None, description="Drop windows over this many µV, peak to peak")
    align: Literal["none", "recording", "session", "subject"] = Field(
        default="none", description="Whiten each of these by its own mean covariance"
    )
    causal: bool = Field(
        default=False,
        description="Let nothing after a window's end affect it, so that the model can run live",
        exclude_if=not_,  # so that what is stored without it stays the same
    )
    ordered: bool = Field(default=False, description="The rows of an epoch array follow each other in time")
    window: Positive | None = Field(
        default=None, description="Seconds; default: each labelled span is one window"
    )
    stride: Positive | None = Field(default=None, description="Seconds between windows; default: the window")
    classes: dict[Label, Labels] | None = Field(
        default=None, description="Labels of each class, step or kind of event; default: one each"
    )
    positive: Label | None = Field(
        default=None, description="For sensitivity; default: the last of two classes"
    )
    trim_wake: float | None = Field(
        default=None, ge=0, description="Minutes of wake to keep before and after sleep"
    )
    label_duration: Positive | None = Field(
        default=None, description="Seconds covered by labels that state none"
    )
    unit: str | None = Field(
        default=None, description="Unit of files that state none, or an impossible one; default: µV"
    )
    channel_names: list[Name] | None = Field(default=None, description="For files that name no channels")
    axes: str | None = Field(
        default=None, description="A letter for each axis: e epochs, c channels, t time, k classes, p people"
    )
    variable: str | None = Field(
        default=None, description="The signal's path in a file of arrays, such as data.*.X, or an XDF stream"
    )
    rate_variable: str | None = Field(default=None, description="The sampling rate's path", exclude_if=not_)
    names_variable: str | None = Field(default=None, description="The channel names' path", exclude_if=not_)
    reader: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z_][\w.]*:[A-Za-z_][\w.]*$",
        description="module:function, from a path to MNE's Raw or Epochs, or eegtune's Epochs",
        exclude_if=not_,
    )
    encoding: str | None = Field(
        default=None, description="Code page of text that is not Unicode; default: cp1252"
    )

    @property
    def of_numbers(self) -> str | None:
        """The target, if it needs every label to be a number."""
        return self.target if self.target in ("value", "ordinal") and not self.classes else None

    @field_validator("channels", mode="before")
    @classmethod
    def _join_aliases(cls, value: Any) -> Any:
        value = _as_list(value)
        if not isinstance(value, list | tuple):
            return value
        return ["|".join(map(str, item)) if isinstance(item, list | tuple) else item for item in value]

    @field_validator("reference", mode="before")
    @classmethod
    def _name_reference(cls, value: Any) -> Any:
        return None if value == "none" else value if value == "average" else cls._join_aliases(value)

    @field_validator("align", mode="before")
    @classmethod
    def _null_is_none(cls, value: Any) -> Any:
        return value or "none"

    @field_validator("epoch", "baseline")
    @classmethod
    def _check_span(cls, span: tuple[float | None, float | None] | None) -> Any:
        start, end = span or (None, None)
        if start is not None and end is not None and start >= end:
            raise ValueError(f"must be [start, end] in seconds with start < end, not [{start:g}, {end:g}]")
        return span

    @field_validator("classes", mode="before")
    @classmethod
    def _name_classes(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and all(isinstance(item, str | int | float) for item in value):
            return {label: [label] for label in value}
        return value

    @field_validator("classes")
    @classmethod
    def _check_classes(
        cls, classes: dict[str, list[str]] | None, info: ValidationInfo
    ) -> dict[str, list[str]] | None:
        if classes is not None and len(classes) < (1 if info.data.get("target") == "events" else 2):
            raise ValueError(f"at least two classes are needed. {IF_EVENTS}")
        owners: dict[str, str] = {}
        for name, labels in (classes or {}).items():
            for label in labels:
                if owners.setdefault(label, name) != name:
                    raise ValueError(f"label {label!r} is in both {owners[label]!r} and {name!r}")
        return classes

    @field_validator("trim_wake", mode="before")
    @classmethod
    def _usual_margin(cls, value: Any) -> Any:
        return (30 if value else None) if isinstance(value, bool) else value

    @field_validator("filter")
    @classmethod
    def _check_band(cls, band: tuple[float | None, float | None] | None) -> Any:
        low, high = band or (None, None)
        if (low or 0) < 0 or (high is not None and high <= (low or 0)):
            raise ValueError(f"the band must be [low, high] with 0 ≤ low < high, not [{low}, {high}]")
        return band

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: str | None) -> str | None:
        once = (axes or "t").replace("e", "")
        if "t" not in once or len(set(once)) < len(once) or not set(once) <= set("ctkp"):
            raise ValueError(
                f"{axes!r} must have one t for time, at most one each of c for channels, k for classes and "
                "p for people, and any number of e for epochs"
            )
        return axes

    @field_validator("folders")
    @classmethod
    def _check_folders(cls, folders: str | None) -> str | None:
        if folders is not None and not set(folders.split("/")) <= set(LEVELS):
            raise ValueError(
                f"{folders!r} must name each level, with / between them, as one of {listing(LEVELS)}"
            )
        return folders

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and microvolts_per(unit) is None:
            raise ValueError(f"{unit!r} is not one of V, mV, µV and nV")
        return unit

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            return encoding and codecs.lookup(encoding).name
        except LookupError:
            raise ValueError(f"{encoding!r} is not an encoding; a code page is written like cp1250") from None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for key, reason in NEEDLESS.get(self.target, {}).items():
            if getattr(self, key) is not None:
                raise ValueError(f"`{key}` does not go with `target: {self.target}`, since {reason}")
        if self.target == "events" and (self.stride or 0) > (self.window or np.inf):
            raise ValueError(
                "`stride` is longer than `window`, so events between two windows would be missed"
            )
        if self.target == "events" and BACKGROUND in (self.classes or ()):
            raise ValueError(
                f"`classes` lists the kinds of event, and all the rest is {BACKGROUND}: leave that out"
            )
        if self.epoch and (self.window or self.stride):
            raise ValueError("`epoch` cuts one window around each event, so it takes no `window` or `stride`")
        if self.baseline and not self.epoch:
            raise ValueError("`baseline` counts from an event, so it needs `epoch`")
        edges = [edge for edge in self.baseline or () if edge is not None]
        if self.causal and self.epoch and any(edge > self.epoch[1] for edge in edges):
            raise ValueError("`baseline` reaches past the end of `epoch`, which `causal` rules out")
        if self.stride and not self.window:
            raise ValueError("`stride` needs `window`")
        if self.positive and self.classes and self.positive not in self.classes:
            raise ValueError(f"`positive` is {self.positive!r}, but the classes are {listing(self.classes)}")
        return self


class DataSettings(WindowSettings):
    """The `data` section of an experiment: where the recordings are, and how they become windows.

    Its arguments are that section's keys, which docs/data.md explains.

    Raises:
        pydantic.ValidationError: A key is unknown, or its value is out of bounds.

    Example:
        >>> DataSettings(path="recordings.csv", window=4, classes={"alert": ["W"], "drowsy": ["1"]})
    """

    path: Path | None = Field(default=None, description="A manifest, or the folder of a known data set")
    simulated: bool | SimulatorSettings | None = Field(
        default=None, description="Use the simulator in place of `path`"
    )
    adapt: bool = Field(
        default=True, description="Whether a model may be fitted to a test person's unlabelled signal"
    )
    covariates: Annotated[list[Name], BeforeValidator(_as_list)] | None = Field(
        default=None, description="Columns of the manifest or participants.tsv that the model gets too"
    )

    @property
    def simulator(self) -> SimulatorSettings | None:
        if isinstance(self.simulated, SimulatorSettings):
            return self.simulated
        return SimulatorSettings() if self.simulated else None
