"""Doing the layers' work so that it can be recorded, and then repeated on the same memory without them.

A layer computes only through `call` and `do`. Whatever else it does, such as checking sizes, making views
and taking memory, is not repeated.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from torch import Tensor

from eegtune.models.compiled.library import current_library


class Tape:
    def __init__(self) -> None:
        self.actions: list[Callable[[], object]] = []
        self.held: list[Any] = []  # all that C has the address of

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def play(self) -> None:
        for action in self.actions:
            action()

    @property
    def nbytes(self) -> int:
        memory = (each.untyped_storage() for each in self.held if isinstance(each, Tensor))
        return sum({each.data_ptr(): each.nbytes() for each in memory}.values())


_current: ContextVar[Tape | None] = ContextVar("tape", default=None)


def call(name: str, *arguments: Any) -> None:
    """A function in C, which gets each tensor's address."""
    plain = [each.data_ptr() if isinstance(each, Tensor) else each for each in arguments]
    do(getattr(current_library(), name), *plain)
    if tape := _current.get():
        tape.held += arguments


def do(function: Callable[..., object], *arguments: Any, **options: Any) -> None:
    """A function that writes into one of its arguments."""
    function(*arguments, **options)
    if tape := _current.get():
        tape.actions.append(partial(function, *arguments, **options))


def dense(x: Tensor) -> Tensor:
    """As `x.contiguous()`."""
    if x.is_contiguous():
        return x
    copy = x.new_empty(x.shape)
    do(copy.copy_, x)
    return copy
