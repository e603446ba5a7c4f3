"""The genetic algorithm."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eegtune.searchers.base import Proposal, Searcher
from eegtune.searchers.config import Config, changed_keys
from eegtune.searchers.genetic import genes
from eegtune.searchers.history import ObservedTrial, Suggestion
from eegtune.searchers.options import POPULATION, GaOptions
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.space.space import fill

_RANDOM_REPLACEMENTS = 32
_SEED_MODELS, _SEED_PREPROCESSINGS = 3, 2
_CROSSOVER_STREAM = 2


@dataclass
class _Line:
    """Trials that breed among themselves. They vary the `free` genes and hold the rest at the default."""

    name: str | None
    free: genes.Mask
    latest: ObservedTrial | None = None
    successes: list[ObservedTrial] = field(default_factory=list)


class Ga(Searcher):
    """Tournaments, uniform crossover and mutation. The start-up trials are the first population."""

    options: GaOptions

    def _reset(self) -> None:
        super()._reset()
        preprocessing = np.array([d.preprocessing for d in self.space.dimensions], dtype=bool)
        varies = np.array([d.count > 1 for d in self.space.dimensions], dtype=bool)
        groups = {None: np.ones_like(varies), "model": ~preprocessing, "preprocessing": preprocessing}
        self._lines = {name: _Line(name, free) for name, free in groups.items()}
        self._groups = [name for name in ("model", "preprocessing") if (groups[name] & varies).any()]

    def adopt(self, suggestion: Suggestion) -> None:
        super().adopt(suggestion)
        trial = self.history.trials[suggestion.number]
        self._lines[trial.memo.get("group")].latest = trial

    def finish(self, number: int, state: str) -> None:
        trial = self.history.active(number)
        is_first = number in self.history.running
        super().finish(number, state)
        if trial is None:
            return
        line = self._lines[trial.memo.get("group")]
        if is_first and trial.succeeded:
            line.successes.append(trial)
        elif not is_first and not trial.succeeded:
            line.successes = [other for other in line.successes if other is not trial]

    @property
    def _population(self) -> int:
        return self.options.population or POPULATION

    @property
    def _exploration_end(self) -> int:
        return self.startup + (self.options.explore if self.options.plan == "two-phase" else 0)

    def _generation_start(self, number: int) -> int:
        """The number of the first trial in a trial's generation."""
        if number < self.startup:
            return 0
        phase_start = self.startup if number < self._exploration_end else self._exploration_end
        return number - (number - phase_start) % self._population

    def _must_wait(self) -> bool:
        oldest = next(iter(self.history.running), None)
        if self.options.mode == "async" or oldest is None:
            return False
        return oldest < self._generation_start(self.history.next_number)

    def _propose(self, rng: np.random.Generator) -> Iterator[Proposal]:
        number = self.history.next_number
        if number < self._exploration_end:
            # The groups take turns, two trials each. A group that is used up leaves its turn to the other.
            turn = (number - self.startup) // 2 % 2
            for name in self._groups[turn:] + self._groups[:turn]:
                yield from self._explore(self._lines[name], rng)
            return
        if self.options.plan == "two-phase" and number < self._exploration_end + self._population:
            yield from self._seeds()
        yield from self._breed(self._lines[None], self._pool(), self.options.mutation, rng)

    def _explore(self, line: _Line, rng: np.random.Generator) -> Iterator[Proposal]:
        # Until a group has a population of its own, the shared first one lends it genes.
        pool = self._of_age(line.successes) or self._of_age(self.history.successes)
        if len(pool) < self._population:
            first = [trial for trial in self._lines[None].successes if trial not in pool]
            pool += self._of_age(first)[: self._population - len(pool)]
        if rng.random() < self.options.newcomers or len(pool) < 2:
            return self._newcomers(line, "newcomer", None, rng)
        return self._breed(line, pool, self.options.explore_mutation, rng)

    def _seeds(self) -> Iterator[Proposal]:
        """The best models that exploration found, each with the best preprocessing that it found."""
        models = self._best_explored("model", _SEED_MODELS)
        preprocessings = self._best_explored("preprocessing", _SEED_PREPROCESSINGS)
        for model, preprocessing in itertools.product(models, preprocessings):
            point = np.where(self._lines["model"].free, model.point, preprocessing.point)
            yield Proposal(fill(point, self.space.defaults), "seed", (model.number, preprocessing.number))

    def _best_explored(self, name: str, count: int) -> list[ObservedTrial]:
        return sorted(self._lines[name].successes, key=lambda trial: -trial.value)[:count]

    def _of_age(self, successes: list[ObservedTrial]) -> list[ObservedTrial]:
        """The latest `population` trials that may breed: in synchronous mode, none of this generation."""
        size = self._population
        if self.options.mode == "async":
            return successes[-size:]
        start = self._generation_start(self.history.next_number)
        return [trial for trial in successes[-2 * size :] if trial.number < start][-size:]

    def _pool(self) -> list[ObservedTrial]:
        pool = self._of_age(self.history.successes)
        first_exploiting = self._generation_start(self.history.next_number) == self._exploration_end
        if self.options.mode == "async":
            pool += self.history.leaders[: self.options.elite]
        elif self.options.plan == "two-phase" and first_exploiting:
            pool += self._best_explored("model", _SEED_MODELS)
            pool += self._best_explored("preprocessing", _SEED_PREPROCESSINGS)
        return list(dict.fromkeys(pool))

    def _tournament(self, pool: Sequence[ObservedTrial], rng: np.random.Generator) -> ObservedTrial:
        entrants = rng.permutation(len(pool))[: self.options.tournament]
        return max((pool[i] for i in entrants), key=self._merit)

    def _merit(self, trial: ObservedTrial) -> float:
        return trial.value

    def _is_mild(self, key: str) -> bool:
        """Whether weights stay meaningful when this key changes. By default, those under `train` do."""
        if self._keeps_weights is None:
            return "train" in key.split(".")[:2]
        return self._keeps_weights(key)

    def _differ_mildly(self, one: Config, other: Config) -> bool:
        return all(map(self._is_mild, changed_keys(one, other)))

    @cached_property
    def _mild_genes(self) -> genes.Mask:
        mild = [d.count > 1 and self._is_mild(d.key) for d in self.space.dimensions]
        return np.array(mild) & genes.plain_genes(self.space)

    def _breed(
        self, line: _Line, pool: list[ObservedTrial], rate: float, rng: np.random.Generator
    ) -> Iterator[Proposal]:
        """One child of a pair and then, in case that is a duplicate or invalid, random genotypes."""
        if len(pool) < 2:
            return
        number, elder = self.history.next_number, line.latest
        same_generation = elder and elder.number >= self._generation_start(number)
        if elder and "mates" in elder.memo and (self.options.mode == "async" or same_generation):
            a, b = (self.history.trials[mate] for mate in elder.memo["mates"])
            child, mates = self._children(a, b, elder.number)[1], None
        else:
            a = self._tournament(pool, rng)
            b = self._tournament([trial for trial in pool if trial is not a], rng)
            child, mates = self._children(a, b, number)[0], [a.number, b.number]
        for mutant in self._mutants(child, rate, rng):
            yield Proposal(
                self._confine(mutant, line), "crossover", (a.number, b.number), memo=_memo(line, mates)
            )
        yield from self._newcomers(line, "random", mates, rng)

    def _children(self, a: ObservedTrial, b: ObservedTrial, elder: int) -> tuple[Array, Array]:
        """Seeded by the elder child's number, so that the younger one can be its complement."""
        return genes.cross(self.space, a.point, b.point, self._rng(elder, _CROSSOVER_STREAM))

    def _mutants(self, child: Array, rate: float, rng: np.random.Generator) -> Iterator[Array]:
        yield genes.mutate(self.space, child, rate, self.options.mutations, rng)

    def _newcomers(
        self, line: _Line, origin: str, mates: list[int] | None, rng: np.random.Generator
    ) -> Iterator[Proposal]:
        for point in self.space.draw(rng, _RANDOM_REPLACEMENTS):
            yield Proposal(self._confine(point, line), origin, memo=_memo(line, mates))

    def _confine(self, point: Array, line: _Line) -> Array:
        return np.where(line.free, point, self.space.defaults)


def _memo(line: _Line, mates: list[int] | None) -> dict[str, object] | None:
    """`group` names an exploring line. `mates` marks the elder of a pair: the younger is still to come."""
    notes = {"group": line.name, "mates": mates}
    return {name: note for name, note in notes.items() if note is not None} or None
