"""The ways in which a command can end other than well."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class UserError(ValueError):
    """Bad input. The message names the file and the cause; the command exits with status 2."""


class SweepFailed(RuntimeError):
    """No trial succeeded, or the sweep could not go on; the command exits with status 1."""


class Interrupted(KeyboardInterrupt):
    """The sweep stopped on request and can be resumed; the command exits with status 130."""


def spelling_hint(word: object, known: Iterable[str]) -> str:
    """Name the nearest valid spelling of `word`, or all valid ones when none is near."""
    names = list(known)
    near = get_close_matches(str(word).lower(), [name.lower() for name in names], n=1)
    if near:
        return f"did you mean '{next(name for name in names if name.lower() == near[0])}'?"
    return f"choose from {', '.join(names)}" if names else "none is taken here"


@contextmanager
def as_user_errors() -> Iterator[None]:
    """Callers of the API need catch only `UserError`, whichever layer found the fault."""
    from eegtune.datasets.errors import DataError
    from eegtune.models.errors import ModelError
    from eegtune.searchers.space import SpaceError

    try:
        yield
    except (DataError, ModelError, SpaceError) as error:
        raise UserError(str(error)) from error
