"""What all searchers share: the start-up trials, the history, and the ban on repeated or invalid configs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eegtune.searchers.config import identity
from eegtune.searchers.history import History, Suggestion
from eegtune.searchers.options import Options
from eegtune.searchers.peaked import has_peaked
from eegtune.searchers.space import Config, Space
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.tune import TuneAdapter
from eegtune.searchers.warm import EarlierTrial, carried_over

_RANDOM_ROUNDS = 8
_DRAWS_PER_ROUND = 64
_LARGEST_LISTED_SPACE = 20_000
_WARM_TRIALS = 5


@dataclass(frozen=True)
class Proposal:
    """A point that a searcher would like to try. The other fields go into its `Suggestion`."""

    point: Array
    origin: str
    parents: tuple[int, ...] = ()
    inherit: tuple[int, int] | None = None
    memo: dict[str, Any] | None = None
    donor: tuple[int, int] | None = None


class Searcher(TuneAdapter):
    """The base of all searchers. The next suggestion depends only on the seed and the history.

    A subclass writes `_propose`, and keeps no state that `adopt`, `observe` and `finish` do not rebuild.
    `make_searcher` builds one, and explains the arguments.

    Example:
        >>> trial = searcher.ask()
        >>> searcher.observe(trial.number, epoch=1, score=train(trial.config))
        >>> searcher.finish(trial.number, "completed")
    """

    needs_weights: ClassVar[bool] = False
    stops_peaked: ClassVar[bool] = False  # where the scheduler leaves `peaked` unset

    def __init__(
        self,
        space: Space,
        *,
        metric: str | None,
        mode: str | None,
        seed: int,
        startup: int,
        is_valid: Callable[[Config], bool] | None,
        default_first: bool,
        max_epochs: int,
        rungs: Sequence[int],
        keeps_weights: Callable[[str], bool] | None,
        options: Options,
    ) -> None:
        super().__init__(metric=metric, mode=mode)
        self.space = space
        self.seed = seed
        self.startup = startup
        self.default_first = default_first
        self.max_epochs = max_epochs
        self.rungs = tuple(rungs)
        self.options = options
        self._is_valid = is_valid
        self._keeps_weights = keeps_weights
        self._rejected: set[str] = set()
        self.earlier = History(space)  # the trials of a warm start
        self._reset()

    def _reset(self) -> None:
        """Forget all trials. A subclass sets up its own state here."""
        self.history = History(self.space, self.max_epochs)
        self.exhausted = False

    @property
    def size(self) -> float:
        """The most trials that it can suggest."""
        return self.space.size

    @property
    def passes_on_weights(self) -> bool:
        """Whether a suggestion may name another trial's checkpoint."""
        return self.needs_weights

    @property
    def is_informed(self) -> bool:
        """Whether the start-up is over. With many trials in flight, it is handed out before it has ended."""
        history, startup = self.history, self._startup_trials
        has_results = len(history.successes) >= 2 and 2 * len(history.finished) >= startup
        return history.next_number >= startup and has_results and bool(self.space.dimensions)

    @property
    def _startup_trials(self) -> int:
        return self.startup

    def warm_start(self, trials: Sequence[EarlierTrial]) -> None:
        """Begin with the best of an earlier search's trials. Call it before the first suggestion."""
        self.earlier = carried_over(self.space, trials)

    def ask(self) -> Suggestion | None:
        """The next trial. None means wait for those in flight or, if `exhausted`, that none is left."""
        if self.exhausted or self._must_wait():
            return None
        for proposal in self._proposals(self.history.next_number):
            if self._is_open(config := self.space.decode(proposal.point)):
                return self._suggest(config, proposal)
        self.exhausted = True
        return None

    def _suggest(self, config: Config, proposal: Proposal) -> Suggestion:
        lineage = proposal.parents, proposal.inherit, proposal.memo, proposal.donor
        suggestion = Suggestion(self.history.next_number, config, proposal.origin, *lineage)
        self.adopt(suggestion)
        return suggestion

    def adopt(self, suggestion: Suggestion) -> None:
        """Put an earlier suggestion back into the history."""
        self.history.add(suggestion)

    def observe(self, number: int, epoch: int, score: float) -> None:
        """Record a running trial's score after `epoch`, counted from 1. NaN and infinity are left out."""
        if self.history.active(number) and math.isfinite(score):
            self.history.score(number, epoch, self._sign * float(score))

    def finish(self, number: int, state: str) -> None:
        """Record how a trial in flight ended, or that it has `paused`."""
        if self.history.active(number):
            self.history.finish(number, state)

    def reopen(self, number: int) -> None:
        """Take back a trial's failure, since it is being tried again."""
        self.history.reopen(number)

    def gives_up(self, scores: Sequence[float]) -> bool:
        """Whether to stop a trial that ASHA lets go on, from its scores so far (higher is better)."""
        return self.stops_peaked and bool(self.rungs) and len(scores) >= self.rungs[0] and has_peaked(scores)

    def needed_checkpoints(self) -> set[tuple[int, int]]:
        """The (trial, epoch) checkpoints that a trial in flight or a later one may start from."""
        return set()

    def _propose(self, rng: np.random.Generator) -> Iterator[Proposal]:
        """Yield a bounded number of points, best first. The first new and valid one is taken."""
        raise NotImplementedError

    def _must_wait(self) -> bool:
        return False

    def _rng(self, number: int, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed % 2**64, number, stream])

    def _proposals(self, number: int) -> Iterator[Proposal]:
        if number == 0 and self.default_first:
            yield Proposal(self.space.defaults, "default")
        yield from self._openings()
        if self.is_informed:
            yield from self._propose(self._rng(number, 1))
        for point in self._random_points(self._rng(number, 0)):
            yield Proposal(point, "random")

    def _openings(self) -> Iterator[Proposal]:
        """Each pipeline at its defaults, then the best trials of a warm start."""
        looks = self.space.pipeline_defaults() if self.default_first else []
        if self.history.next_number < self.default_first + len(looks) + _WARM_TRIALS:
            yield from (Proposal(point, "first-look") for point in looks)
            yield from (Proposal(trial.point, "warm") for trial in self.earlier.leaders[:_WARM_TRIALS])

    def _random_points(self, rng: np.random.Generator) -> Iterator[Array]:
        """Uniform draws, then ever more thorough ways to find a point that is new and valid."""
        yield self.space.draw(rng, 1)[0]
        for _ in range(_RANDOM_ROUNDS // 2):
            yield from self.space.draw(rng, _DRAWS_PER_ROUND)
        lattice = self.space.lattice
        if lattice and lattice.size <= max(_LARGEST_LISTED_SPACE, 4 * len(self.history.trials)):
            yield from (lattice.point(int(position)) for position in rng.permutation(lattice.size))
            return
        # Nearly all of a large space is invalid. Limits are mostly on size, so lean to the low ends.
        ordered = np.array([dimension.ordered for dimension in self.space.dimensions])
        for step in range(_RANDOM_ROUNDS):
            unit = rng.random((_DRAWS_PER_ROUND, len(ordered)))
            yield from self.space.from_unit(np.where(ordered, unit ** (2 + 2 * step), unit))
        for trial in reversed(self.history.sample(_DRAWS_PER_ROUND)):
            yield from neighbours(self.space, trial.point, rng)

    def _is_open(self, config: Config) -> bool:
        """Whether a configuration is untried and valid."""
        return not self.history.has(config) and self._is_allowed(config)

    def _is_allowed(self, config: Config) -> bool:
        if self._is_valid is None:
            return True
        name = identity(config)
        if name not in self._rejected and not self._is_valid(config):
            self._rejected.add(name)
        return name not in self._rejected


def neighbours(space: Space, point: Array, rng: np.random.Generator, count: int = 16) -> Iterator[Array]:
    """Copies of a point with one of its active dimensions drawn afresh."""
    active = np.flatnonzero(~np.isnan(point))
    for fresh in space.draw(rng, count if len(active) else 0):
        keep = ~np.isnan(point)
        keep[rng.choice(active)] = False
        yield np.where(keep, point, fresh)
