"""What a search needs of the stored windows, beyond those of its default preprocessing."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Protocol

from eegtune.datasets.targets.detection import Detection
from eegtune.datasets.windows.settings import WindowSettings


class OwnCode(Protocol):
    """A copy of the user's modules."""

    @property
    def digest(self) -> str: ...

    def active(self) -> AbstractContextManager[object]: ...


@dataclass(frozen=True)
class Needs:
    channels: Sequence[list[str] | None] = ()  # the other options of `data.channels`
    references: Sequence[list[str]] = ()
    widest_epoch: tuple[float, float] | None = None  # the seconds around an event that any option reads
    track: bool = False  # the windows without a class too, as neighbours or for a mean covariance
    variants: bool = False  # other preprocessing will be asked for
    as_listed: bool = False  # recordings rank as the manifest lists them, for a run that began so
    detection: Detection | None = None  # it changes no window, and only goes into the recipe
    code: OwnCode | None = field(default=None, compare=False)  # which holds `data.reader`

    @property
    def of_windows(self) -> dict[str, Any]:
        """All that the stored windows depend on."""
        return {name: need for name, need in vars(self).items() if name not in ("detection", "code")}

    @classmethod
    def of(cls, default: WindowSettings, options: Iterable[Mapping[str, Any]], context: bool) -> "Needs":
        """Each of `options` changes some keys of the default."""
        others = [type(default)(**default.model_dump() | dict(option)) for option in options if option]
        every = [default, *others]
        spans = {span for each in every for span in (each.epoch, each.baseline) if span}
        times = [time for span in spans for time in span if time is not None]
        return cls(
            _distinct(each.channels for each in others if each.channels != default.channels),
            _distinct(each.reference for each in others if isinstance(each.reference, list)),
            (min(times), max(times)) if spans - {default.epoch, default.baseline} else None,
            context or any(each.align != "none" for each in every),
            bool(others),
        )


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())
