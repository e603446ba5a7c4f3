"""Whether a shortcut through a library's private parts may be taken. docs/architecture.md lists them.

Each shortcut checks that the library is as it expects, and otherwise leaves it to work in its public way.
`EEGTUNE_SHORTCUTS_OFF` switches them off by name, or `all` at once, to measure one or to rule it out.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from eegtune.models.shortcuts import SWITCH as SWITCH
from eegtune.models.shortcuts import is_allowed as is_allowed

_owned = False


def own_this_process() -> None:
    """Say that the process is eegtune's own, the command or a worker, and not a caller's."""
    global _owned
    _owned = True


def is_own_process() -> bool:
    return _owned


@contextmanager
def replaced(shortcut: str, owner: object, values: Mapping[str, object]) -> Iterator[None]:
    """Replace some of an object's attributes for a while. If it lacks any, it is left alone."""
    applies = is_allowed(shortcut) and all(hasattr(owner, name) for name in values)
    before = {name: getattr(owner, name) for name in values} if applies else {}
    try:
        for name in before:
            setattr(owner, name, values[name])
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)
