"""What every reader returns, and what it may be told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from eegtune.datasets.signals.labels import Span

# A recording's labels: spans of time, or one for each epoch, in order.
Annotations = Sequence[Span] | Sequence[str]
# Gives the time of each of these samples of the first signal, in seconds from the recording's start.
SampleClock = Callable[[np.ndarray], np.ndarray]
# Only a "signal" is an input unasked. A "stim" channel is a trigger by the rules of its file's format.
Role = Literal["signal", "stim", "trigger", "bad", "placeholder", "auxiliary", "excluded"]


@dataclass(frozen=True)
class Signal:
    """One channel, at its own rate and in its own unit."""

    name: str
    sfreq: float | None  # None if the file does not say
    unit: str  # empty if the file does not say
    read: Callable[[], np.ndarray]  # (times,), or (epochs, times)
    role: Role = "signal"
    kind: str | None = None  # as `kind_of` names them, if the file says
    part: Callable[[int, int], np.ndarray] | None = None  # reads from one sample to another, and no more
    written_in: str = ""  # the unit of the numbers in its file, if a library has converted them
    made_of: tuple["Signal", ...] = ()  # if it is interpolated


@dataclass
class Recording:
    name: str  # for messages
    signals: list[Signal]
    n_times: int  # samples of the first signal: in all, or in each epoch
    n_epochs: int | None = None  # None if it is continuous
    named: bool = True  # whether the channels' names come from the file
    # With gaps: the onset and duration of each unbroken stretch. Signals hold the stretches end to end.
    stretches: list[tuple[float, float]] | None = None
    trials: list[int] | None = None  # the samples in each of its epochs, if they differ; also end to end
    rejected: list[tuple[float, float]] = field(default_factory=list)  # onset and duration of bad spans
    annotations: Callable[[], Annotations] = tuple
    timed: bool = False  # its annotations are spans, and some may mark the signal as bad
    joined_labels: Sequence[str] = ()  # for each epoch, the names of all events in it, as MNE joins them
    # Columns and streams of markers, by name. Those of a trigger channel are found from its samples.
    events: dict[str, Callable[[SampleClock], list[Span]]] = field(default_factory=dict)
    label_column: str | None = None  # the column that its annotations come from
    start: float | None = None  # clock time of the first sample, in seconds since 1970
    tmin: float | None = None  # where its epochs start, in seconds from their events
    first_sample: int = 0  # the number that MNE's event files give to its first sample
    may_be_epochs: bool = False  # it is a matrix, and nothing says that its "channels" are not epochs
    times_overruled: bool = False  # its timestamps imply quite another rate than the one that was stated
    notes: list[str] = field(default_factory=list)
    decided: dict[str, Any] = field(default_factory=dict)  # the `data` keys that say what was guessed of it
    format: str = ""  # the module that read it
    holds: Callable[[], str] = str  # an outline of its file, for a refusal
    label_choices: Callable[[], list[str]] = list  # what `data.label_column` could name, the likeliest first
    has_onsets: bool = False  # `data.onsets` applies to it
    people: list[str] | None = None  # whose each epoch or stretch is, if it says
    class_of_epoch: list[int] | None = None  # the place of each along an array's axis of classes
    # What was done to make it suit a model: the label that was renamed, if that is it, and a sentence.
    changes: list[tuple[str, str]] = field(default_factory=list)

    @property
    def inputs(self) -> list[int]:
        """The signals that are inputs unasked."""
        return [index for index, signal in enumerate(self.signals) if signal.role == "signal"]


@dataclass(frozen=True)
class Hints:
    """What the experiment, the labels and earlier files say about a file that does not describe itself."""

    axes: str | None = None
    variable: str | None = None
    encoding: str | None = None
    channel_names: Sequence[str] | None = None
    n_labels: int | None = None
    n_channels: int | None = None
    epoch_samples: int | None = None
    sfreq: float | None = None
    sfreq_is_firm: bool = True  # False if it is only that of the training files, so that a file may differ
    events: str | None = None
    label_column: str | None = None
    rate_variable: str | None = None
    names_variable: str | None = None
    onsets: str | None = None
    people: str | None = None
    reader: str | None = None
    channels: Sequence[str] | None = None  # they tell apart streams of one name
    has_labels: bool = False  # the manifest gives it some
