"""What all schedulers share. On its own, this one trains every trial to its end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from eegtune.searchers.base import Searcher
from eegtune.searchers.history import Facts, Suggestion
from eegtune.searchers.peaked import has_peaked

_FIRST_LOOK = 1 / 3  # of its epochs, before which a pipeline's first trial is not judged


@dataclass(frozen=True)
class Turn:
    """What to train next: a new trial or a paused one. The `dropped` trials will never go on."""

    suggestion: Suggestion | None = None
    promoted: int | None = None
    dropped: tuple[int, ...] = ()


def is_spared(origin: str, epoch: int, facts: Facts) -> bool:
    """Whether a trial goes on from this epoch whatever its score."""
    return origin == "default" or (origin == "first-look" and epoch < _FIRST_LOOK * facts.length)


class Scheduler:
    """`judge` may be called while `next_turn` runs on another thread, so it leaves the history alone.

    `next_turn` depends on the searcher's history alone, which is what makes a resume exact.
    """

    def __init__(self, searcher: Searcher, peaked: bool | None) -> None:
        self.searcher, self.history, self.rungs = searcher, searcher.history, searcher.rungs
        self._peaked = peaked

    @property
    def judged_at(self) -> Sequence[int]:
        """The epochs at which trials are compared. Elsewhere, only one that has peaked is stopped."""
        return self.rungs

    def judge(self, origin: str, facts: Facts, before: int, epoch: int, scores: Sequence[float]) -> str:
        """`running`, `paused` or `stopped`, for a trial that has gone from epoch `before` to `epoch`.

        `scores` are all of its own so far, and higher is better.
        """
        passed = [rung for rung in self.rungs if before < rung <= epoch]
        state = self._at_rung(passed[-1], max(scores), facts) if passed else "running"
        if is_spared(origin, epoch, facts):
            return "running"
        return "stopped" if self._has_peaked(scores) else state

    def _has_peaked(self, scores: Sequence[float]) -> bool:
        if self._peaked is None:
            return self.searcher.gives_up(scores)
        return self._peaked and len(scores) >= min(self.rungs, default=1) and has_peaked(scores)

    def next_turn(
        self, may_start: bool, epochs_left: float = math.inf, trials_left: float = math.inf
    ) -> Turn | None:
        """None means that there is nothing to train, at least until a trial in flight has reported."""
        promoted = self._to_promote(may_start, epochs_left) if self.history.paused else None
        surplus = self._surplus(epochs_left) if self.history.paused else []
        suggestion = self.searcher.ask() if promoted is None and may_start else None
        if promoted is None and suggestion is None and may_start and self.searcher.exhausted:
            promoted = self._to_promote(False, epochs_left) if self.history.paused else None
        if promoted is None and suggestion is None:
            return None
        return Turn(suggestion, promoted, tuple(number for number in surplus if number != promoted))

    def _at_rung(self, rung: int, best: float, facts: Facts) -> str:
        return "running"

    def _to_promote(self, may_start: bool, epochs_left: float) -> int | None:
        """The paused trial that is worth more than a new one or, if none may start, than ending."""
        return None

    def _surplus(self, epochs_left: float) -> list[int]:
        """The paused trials to stop for good, so that only a bounded number hold a checkpoint."""
        return []
