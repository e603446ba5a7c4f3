"""The errors that bad input raises."""

import difflib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


class DataError(ValueError):
    """The data or their settings cannot be used. The message names the file and the cause.

    Example:
        >>> try:
        ...     load_windows(DataSettings(path="recordings.csv"))
        ... except DataError as error:
        ...     print(error)
    """


def refusal(
    cause: str, keys: Mapping[str, Any], holds: str = "", kind: type[DataError] = DataError
) -> DataError:
    """An error that leads on. It shows what the file `holds`, and ends with the `data` keys to try."""
    shown = f"\n\nThe file holds:\n{holds}" if holds else ""
    advice = f"\n\nMost likely, add this to the experiment:\n\n{as_yaml(keys)}" if keys else ""
    error = kind(cause + shown + advice)
    vars(error).update(cause=cause, holds=holds, proposed=dict(keys))
    return error


def proposed_by(error: DataError) -> dict[str, Any]:
    """The keys of a `refusal`. Other errors propose none."""
    return dict(vars(error).get("proposed", {}))


def with_advice(error: DataError, keys: Mapping[str, Any]) -> DataError:
    """A `refusal` again, with other keys."""
    return refusal(vars(error)["cause"], keys, vars(error)["holds"], type(error))


def as_yaml(keys: Mapping[str, Any]) -> str:
    """Keys of the `data` section, ready to paste."""
    lines = (f"  {key}: {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    return "\n".join(["data:", *lines])


class ChannelError(DataError):
    """A channel is missing or ambiguous. The remedy differs between training and prediction."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return ". ".join(self.args)


class Unreadable(DataError):
    """A part of a file cannot be read. `reading` adds the file's name."""


@contextmanager
def reading(name: object, what: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a `DataError` that names the file."""
    try:
        yield
    except Unreadable as error:
        raise DataError(f"{name}: {error}") from None
    except DataError:
        raise
    except FileNotFoundError as error:
        missing = f" ({error.filename})" if error.filename and str(error.filename) != str(name) else ""
        raise DataError(f"{name}: no such file{missing}") from error
    except Exception as error:
        raise DataError(f"{name}: cannot be read as {what}: {error or type(error).__name__}") from error


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names, for a message."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more or "none"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence with the nearest valid spelling, or nothing."""
    near = difflib.get_close_matches(name, list(known), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


class NoLabels(DataError):
    """A recording has no labels at all. It cannot be trained on, but can still be predicted."""


class OnlyMarkers(DataError):
    """The labels are instants, about `interval` seconds apart, and nothing says what to cut around them."""

    def __init__(self, message: str, interval: float = 0.0) -> None:
        super().__init__(message)
        self.interval = interval
