"""What must be remembered to cut new recordings as the training data were cut."""

import json
import math
from collections.abc import Mapping, Sequence
from operator import not_
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.layouts.covariates import Covariate
from eegtune.datasets.signals.channels import Channel, kind_of
from eegtune.datasets.signals.labels import is_continuous
from eegtune.datasets.targets.base import Target
from eegtune.datasets.targets.detection import Detection
from eegtune.datasets.targets.registry import target_class
from eegtune.datasets.windows.settings import WindowSettings


class SettingsError(DataError):
    """The preprocessing does not suit the signals."""


class Headset(BaseModel, frozen=True, defer_build=True):
    """How new recordings differ from the training data. headset.py makes and applies it."""

    channels: dict[str, str]  # from their names to the model's
    labels: dict[str, str]  # from their labels to the model's classes
    interpolate: bool


class Recipe(BaseModel):
    """How the training data were cut into windows, so that new recordings can be cut in the same way.

    It holds no paths, and survives `model_dump_json` and `model_validate_json`.

    Attributes:
        settings: The `data` section, without its path.
        classes, positive: The classes' names, and the one that sensitivity is about. With `data.target:
            value` there are none, and with `events` the first is the background.
        channels: Each with its name and its rate in the files.
        sfreq, n_times: The windows' rate in Hz, and their length in samples.

    Example:
        >>> recording_windows("night.edf", windows.recipe)
    """

    model_config = ConfigDict(
        extra="forbid", defer_build=True, validate_by_name=True, serialize_by_alias=True
    )

    settings: WindowSettings
    classes: list[str]
    positive: str | None = None
    channels: list[Channel]
    sfreq: float  # of the windows
    n_times: int
    # The first training file, as a guide to files that do not describe themselves.
    source_named: bool = True
    source_channels: int | None = None
    source_epoch_samples: int | None = None
    source_microvolts: bool = False  # the training windows had the size of EEG in µV
    sfreq_is_firm: bool = False  # `settings.sfreq` overrules a file's timestamps
    skips_bad_spans: bool = False  # the first models label every window
    # What each list of selectors in `reference`, or in an option of `channels`, means. The key is its JSON.
    channel_sets: dict[str, list[Channel]] = {}
    # The seconds around an event that any option of a search reads, so that all keep the same events.
    widest_epoch: tuple[float, float] | None = Field(default=None, alias="reach")
    source_tmin: float | None = None  # where the first training file's epochs start, from their events
    # Between the ranges of a value that splits balance.
    edges: list[float] = Field(default=[], exclude_if=not_)
    detection: Detection | None = Field(default=None, exclude_if=not_)  # with `data.target: events`
    headset: Headset | None = Field(default=None, exclude_if=not_)  # never in a stored model
    covariates: list[Covariate] = Field(default=[], exclude_if=not_)
    # By channel, its standard name and its position in metres. Kept only if a network asks for them.
    electrodes: dict[str, tuple[str, tuple[float, float, float] | None]] = Field(default={}, exclude_if=not_)

    @model_validator(mode="before")
    @classmethod
    def _from_earlier_releases(cls, stored: Any) -> Any:
        """They numbered their readers."""
        if not isinstance(stored, dict) or "reader" not in stored:
            return stored
        return {key: stored[key] for key in stored if key != "reader"} | {
            "skips_bad_spans": stored["reader"] != 1
        }

    @property
    def target(self) -> Target:
        return target_class(self.settings.target).of(self)

    @property
    def reach(self) -> tuple[float, float] | None:
        """`widest_epoch`, by the name under which it is stored."""
        return self.widest_epoch

    @property
    def n_chans(self) -> int:
        return len(self.channels)

    @property
    def channel_names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def source_sfreq(self) -> float:
        """The rate to assume for a new file that states none."""
        return self.settings.sfreq or max(channel.sfreq for channel in self.channels)

    @property
    def window(self) -> float:
        """Seconds."""
        return self.settings.window or self.n_times / self.sfreq

    @property
    def stride(self) -> float:
        return self.settings.stride or self.window

    @property
    def takes_any(self) -> bool:
        """Whether nothing names its channels, so that they are all of the first file's."""
        return not self.settings.channels and not any(channel.selector for channel in self.channels)

    @property
    def references(self) -> list[Channel]:
        """The channels that `data.reference` lists."""
        listed = self.settings.reference
        return self.channel_sets[json.dumps(listed)] if isinstance(listed, list) else []

    @property
    def all_channels(self) -> list[Channel]:
        """Those that a new file must have: the inputs, then the references and the other options' inputs."""
        others = {each.name: each for found in self.channel_sets.values() for each in found}
        return self.channels + [each for name, each in others.items() if name not in self.channel_names]

    # Samples count from a window's anchor: its event with `data.epoch`, and otherwise its own start.

    @property
    def first_sample(self) -> int:
        return round(self.settings.epoch[0] * self.sfreq) if self.settings.epoch else 0

    @property
    def baseline_samples(self) -> range:
        """As MNE picks them. An open end is the window's."""
        if not self.settings.baseline:
            return range(0)
        start, end = self.settings.baseline
        return range(
            self.first_sample if start is None else math.ceil(start * self.sfreq - 1e-6),
            self.first_sample + self.n_times if end is None else math.floor(end * self.sfreq + 1e-6),
        )

    @property
    def read_samples(self) -> range:
        """The window's and its baseline's, with any between them."""
        own = range(self.first_sample, self.first_sample + self.n_times)
        baseline = self.baseline_samples or own
        return range(min(own.start, baseline.start), max(own.stop, baseline.stop))

    @property
    def extent(self) -> tuple[float, float]:
        """The seconds around its anchor that must be sound signal for a window to be kept."""
        if not self.settings.epoch:
            return 0.0, self.window
        start, end = self.read_samples.start / self.sfreq, self.read_samples.stop / self.sfreq
        first, last = self.widest_epoch or (start, end)
        return min(start, first), max(end, last)

    @property
    def cutting(self) -> str:
        """Equal for those variants of a recipe that give the same samples."""
        stated = self.settings.model_dump(include={"filter", "epoch", "baseline", "reference"})
        return json.dumps([stated, self.channel_names, self.sfreq], sort_keys=True)

    def variant(self, changes: Mapping[str, Any]) -> "Recipe":
        """The recipe with other values of the keys that can be searched.

        Raises:
            DataError: The values do not suit each other or the signals.
        """
        if not changes:
            return self
        try:
            settings = WindowSettings(**self.settings.model_dump() | dict(changes))
        except ValidationError as error:
            raise SettingsError(f"data: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
        channels = self.channels
        if settings.channels != self.settings.channels:
            channels = self.channel_sets[json.dumps(settings.channels)]
        changed = self.model_copy(update={"settings": settings, "channels": channels})
        return changed.sized(self.window)

    def narrowed(self, variants: Sequence[Mapping[str, Any]]) -> "Recipe":
        """One that keeps the same windows, but needs no channel that none of these variants reads."""
        sets = self.channel_sets | {json.dumps(self.settings.channels): self.channels}
        shared = {key: value for key, value in variants[0].items() if all(key in each for each in variants)}
        lead = self if self.settings.reject else self.variant(shared)
        every = [lead.settings, *(self.variant(each).settings for each in variants)]
        used = [each.reference for each in every if isinstance(each.reference, list)]
        used_too = [each.channels for each in every if each.channels != lead.settings.channels]
        kept = {key: sets[key] for key in map(json.dumps, [*used, *used_too])}
        return lead.model_copy(update={"channel_sets": kept})

    def sized(self, window: float) -> "Recipe":
        """With the rate and the length that its settings imply. `window` is 0 while that is not known."""
        sfreq = self.settings.resample or max(channel.sfreq for channel in self.channels)
        start, end = self.settings.epoch or (0, window)
        sized = self.model_copy(update={"sfreq": sfreq, "n_times": round(end * sfreq) - round(start * sfreq)})
        sized._check_rate(window)
        sized._check_reference()
        return sized

    def _check_rate(self, window: float) -> None:
        settings, sfreq, fastest = self.settings, self.sfreq, max(channel.sfreq for channel in self.channels)
        if (edge := max(filter(None, settings.filter or ()), default=0)) > sfreq / 2:
            raise SettingsError(f"data.filter reaches {edge:g} Hz, above half the rate of {sfreq:g} Hz")
        if settings.notch and settings.notch - 2 > fastest / 2:
            raise SettingsError(f"at {fastest:g} Hz it holds nothing at data.notch, {settings.notch} Hz")
        if settings.epoch and (self.n_times < 2 or (settings.baseline and not self.baseline_samples)):
            raise SettingsError(f"data.epoch or data.baseline is too short at {sfreq:g} Hz")
        if window and (self.n_times < 2 or (settings.stride or window) * sfreq < 0.999):
            raise SettingsError(f"data.window or data.stride is too short at {sfreq:g} Hz")

    def _check_reference(self) -> None:
        eeg = [self.channels[index] for index in eeg_among(self.channels)]
        if self.settings.reference and (not eeg or (len(eeg) == 1 and (self.references or eeg) == eeg)):
            raise SettingsError(f"data.reference leaves nothing of {listing(self.channel_names)}")

    def refuse_measurements(self) -> None:
        """Raise if the labels look like a measurement, and `data.classes` does not vouch for them."""
        if self.settings.classes is None and is_continuous(self.classes):
            raise DataError(
                f"the labels are {len(self.classes)} different numbers ({listing(self.classes, 4)}), which "
                "look like a measurement. To predict the number, set data.target: value. Otherwise group the "
                "values into a few classes in data.classes; if each really is a class, list them all there"
            )

    def with_widest_epoch(self, seconds: tuple[float, float] | None) -> "Recipe":
        """One that keeps an event only if these seconds around it are sound signal, beside its own epoch."""
        return self.model_copy(update={"widest_epoch": seconds})

    def for_files(self, channels: Sequence[str] = (), sfreq: float | None = None) -> "Recipe":
        """For new files that call the channels otherwise, or that state no rate and have another."""
        settings: dict[str, object] = {} if sfreq is None else {"sfreq": sfreq}
        changes: dict[str, object] = {} if sfreq is None else {"sfreq_is_firm": True}
        if channels:
            own = [channel.name for channel in self.all_channels]
            if len(channels) != len(own):
                raise DataError(
                    f"{len(channels)} channels are named, and the model takes {len(own)}: "
                    f"{listing(own, most=64)}"
                )
            new_name = dict(zip(own, channels, strict=True))

            def renamed(found: list[Channel], names: Sequence[str]) -> list[Channel]:
                return [
                    Channel(name=name, sfreq=each.sfreq, selector=name, kind=each.kind or kind_of(each.name))
                    for name, each in zip(names, found, strict=False)
                ]

            sets = {
                key: renamed(found, [new_name[each.name] for each in found])
                for key, found in self.channel_sets.items()
            }
            changes |= {"channels": renamed(self.channels, channels), "channel_sets": sets}
            changes["source_named"] = True
        return self.model_copy(update=changes | {"settings": self.settings.model_copy(update=settings)})


def eeg_among(channels: Sequence[Channel]) -> list[int]:
    """Those that are not known to be of another kind, such as ECG."""
    return [
        index for index, each in enumerate(channels) if (each.kind or kind_of(each.name)) in ("eeg", None)
    ]
