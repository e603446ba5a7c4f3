"""Sharing a list of work with other processes, so that its results are as if this one had done it all.

This process works too, and never waits for another to start. Whatever another fails at is done again here,
so every error is raised in its turn and as it would be without them.
"""

import math
import pickle
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from eegtune.datasets.files.allocator import reuse_large_blocks
from eegtune.datasets.files.cache import scratch_folder

T = TypeVar("T")
R = TypeVar("R")

TRIED_SECONDS = 0.2  # of work, before the time of the rest is foreseen from it
SHARE_SECONDS = 0.25  # of work that is handed over at once, if the items are small
AHEAD = 3  # shares for each process that may wait on disk for an earlier one


class Process(Protocol):
    """Another process that has been sent the function. Each call may raise, after which it gets no more."""

    def wait_until_ready(self) -> None: ...

    def work(self, items: Sequence[Any], spool: Path) -> None:
        """Write what `pickled_results` gives into that file."""

    def end(self) -> None:
        """From any thread, and at once."""


class WorkAhead(NamedTuple):
    """What is known of some work beforehand."""

    start_seconds: float  # that a new process takes to get ready for it
    memory: int  # bytes, for each process
    seconds: float = 0  # the least that all of it takes


class Pool(Protocol):
    def open(self, function: Any, most: int, memory: int) -> AbstractContextManager[Sequence[Process]]:
        """Start at most so many processes for a function that can be pickled."""


def parallel_map(
    function: Callable[[T], Iterable[R]], items: Sequence[T], pool: Pool | None, ahead: WorkAhead
) -> Generator[R, None, None]:
    """All that `function` yields for the first item, then for the second, and so on.

    The function, the items and the results must be fit to pickle, and the function must give the same in
    any process. The caller may append to `items` as the results come. It closes the iterator if it leaves
    early, which ends the other processes.
    """
    reuse_large_blocks()
    with threadpool_limits(1), ExitStack() as stack:  # as the others have, so that all round alike
        yield from _Sharing(function, items, pool, ahead, stack).results()


class _Warned(NamedTuple):
    warning: Warning | str


def pickled_results(function: Callable[[T], Iterable[R]], items: Sequence[T]) -> Iterator[bytes]:
    """One after another, and then the warnings that they gave."""
    reuse_large_blocks()
    with warnings.catch_warnings(record=True) as caught:
        for item in items:
            yield from (pickle.dumps(result, pickle.HIGHEST_PROTOCOL) for result in function(item))
    yield from (pickle.dumps(_Warned(each.message)) for each in caught)


def write_spool(path: Path, results: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(results)


def _read_spool(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while file.peek(1):
            if isinstance(result := pickle.load(file), _Warned):
                warnings.warn(result.warning, stacklevel=1)
            else:
                yield result
    path.unlink()


@dataclass
class _Share:
    """Some items that are done ahead of their turn."""

    items: Sequence[Any]
    spool: Path
    state: Literal["begun", "done", "failed"] = "begun"


class _Sharing(Generic[T, R]):
    def __init__(
        self,
        function: Callable[[T], Iterable[R]],
        items: Sequence[T],
        pool: Pool | None,
        ahead: WorkAhead,
        at_end: ExitStack,
    ) -> None:
        self._function, self._items, self._pool, self._at_end = function, items, pool, at_end
        self._ahead, self._began = ahead, time.monotonic()
        self._changed = threading.Condition()  # guards all that follows
        self._taken = 0  # items
        self._shares: dict[int, _Share] = {}  # by their first item
        self._processes, self._is_over = 1, False
        self._item_seconds = ahead.seconds / max(len(items), 1)

    def results(self) -> Iterator[R]:
        turn = 0
        while turn < len(self._items):
            self._start_others(turn)
            share, ahead = self._next(turn)
            if ahead:
                self._do(ahead, self._work)
                continue
            if share and share.state == "done":
                yield from _read_spool(share.spool)
            else:
                for item in share.items if share else [self._items[turn]]:
                    yield from self._function(item)
            turn += len(share.items) if share else 1

    def _next(self, turn: int) -> tuple[_Share | None, _Share | None]:
        """The share whose turn it is, if the item is in one, or else work to do while that is not ready."""
        with self._changed:
            self._changed.notify_all()  # there may be new items, or room for a share
            if turn not in self._shares:
                self._taken += 1
                return None, None
            while self._shares[turn].state == "begun":
                if ahead := self._take():
                    return None, ahead
                self._changed.wait()
            return self._shares.pop(turn), None

    def _start_others(self, done: int) -> None:
        """Once, as soon as the rest is seen to be worth it."""
        if not self._pool:
            return
        seconds = time.monotonic() - self._began
        if done == 1:  # the first may have waited for imports
            self._began, seconds = time.monotonic(), seconds - self._ahead.start_seconds
        if done and seconds > TRIED_SECONDS:
            self._item_seconds = seconds / max(done - 1, 1)
        left = len(self._items) - done
        if left < 2 or left * self._item_seconds <= 2 * self._ahead.start_seconds:
            return
        pool, self._pool = self._pool, None
        try:
            pickle.dumps(self._function)
            folder = tempfile.TemporaryDirectory(prefix="eegtune-", dir=scratch_folder())
        except (pickle.PicklingError, AttributeError, TypeError, OSError):  # it may hold a user's objects
            return
        self._folder = Path(self._at_end.enter_context(folder))
        for process in self._at_end.enter_context(pool.open(self._function, left - 1, self._ahead.memory)):
            thread = threading.Thread(target=self._keep_busy, args=[process], daemon=True)
            self._at_end.callback(thread.join)
            self._at_end.callback(process.end)
            thread.start()
        self._at_end.callback(self._end)

    def _take(self) -> _Share | None:
        """Shares shrink towards the end, so that all processes finish together."""
        first, left = self._taken, len(self._items) - self._taken
        if self._is_over or not left or len(self._shares) >= AHEAD * self._processes:
            return None
        self._taken += math.ceil(min(SHARE_SECONDS / self._item_seconds, left / (2 * self._processes)))
        share = self._shares[first] = _Share(self._items[first : self._taken], self._folder / str(first))
        return share

    def _end(self) -> None:
        with self._changed:
            self._is_over = True
            self._changed.notify_all()

    def _work(self, items: Sequence[T], spool: Path) -> None:
        write_spool(spool, pickled_results(self._function, items))

    def _do(self, share: _Share, work: Callable[[Sequence[T], Path], None]) -> None:
        began, has_worked = time.monotonic(), False
        with suppress(Exception):
            work(share.items, share.spool)
            has_worked = True
        with self._changed:
            share.state = "done" if has_worked else "failed"
            self._item_seconds = max((time.monotonic() - began) / len(share.items), 1e-6)
            self._changed.notify_all()

    def _keep_busy(self, process: Process) -> None:
        try:
            process.wait_until_ready()
        except Exception:
            return
        share = None
        with self._changed:
            self._processes += 1
        while not (share and share.state == "failed"):
            with self._changed:
                while not (share := self._take()):
                    if self._is_over:
                        return
                    self._changed.wait()
            self._do(share, process.work)
