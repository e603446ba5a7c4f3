"""The scheduler of a population: all members pause at each exchange, and the worst are replaced."""

import math
from collections.abc import Sequence
from statistics import fmean

from eegtune.searchers.genetic.population import Population, Wave, wave_of
from eegtune.searchers.genetic.sizing import quota
from eegtune.searchers.history import FAILURES, Facts, ObservedTrial
from eegtune.searchers.schedulers.base import Scheduler, Turn, is_spared


class Exchanges(Scheduler):
    """An exchange waits for every member, so the number of workers has no say in who is replaced.

    It takes several turns: the children start while their parents are paused, and then those go on.
    """

    def __init__(self, population: Population) -> None:
        super().__init__(population, peaked=False)
        self._population = population

    @property
    def judged_at(self) -> Sequence[int]:
        return self._population.timetable.exchanges

    def judge(self, origin: str, facts: Facts, before: int, epoch: int, scores: Sequence[float]) -> str:
        return "paused" if epoch in self.judged_at and origin != "default" else "running"

    def next_turn(
        self, may_start: bool, epochs_left: float = math.inf, trials_left: float = math.inf
    ) -> Turn | None:
        population, paused = self._population, self.history.paused.values()
        if outsider := next((trial for trial in paused if wave_of(trial) is None), None):
            return Turn(promoted=outsider.number)
        wave, trials = next(reversed(population.waves.items()), (None, []))
        is_founding = wave and len(trials) < wave.founders and not any(trial.start for trial in trials)
        if wave and is_founding and may_start and (founder := population.founder(wave)):
            return Turn(founder)
        losers: tuple[int, ...] = ()
        for own, epoch in sorted({(own, trial.epoch) for trial in paused if (own := wave_of(trial))}):
            if any(self.history.active(t.number) and t.epoch < epoch for t in population.waves[own]):
                return None
            turn = self._exchange(own, epoch, may_start)
            losers += turn.dropped
            if turn.suggestion or turn.promoted is not None:
                return Turn(turn.suggestion, turn.promoted, losers)
        if not may_start or any(self.history.active(trial.number) for trial in trials):
            return None
        founder = population.founder(population.new_wave(trials_left, epochs_left))
        return Turn(founder, dropped=losers) if founder else None

    def _exchange(self, wave: Wave, epoch: int, may_start: bool) -> Turn:
        trials, paused = self._population.waves[wave], self.history.paused
        ranked = self._ranked(trials, epoch)
        waiting = [trial for trial in ranked if trial.number in paused and trial.epoch == epoch]
        default = [trial for trial in ranked if trial.suggestion.origin == "default"]
        places = max(1, wave.members - quota(wave.members) - len(default))
        kept = {*default, *[trial for trial in ranked if trial not in default][:places]}
        kept |= {trial for trial in ranked if is_spared(trial.suggestion.origin, epoch, trial.facts)}
        losers = tuple(trial.number for trial in waiting if trial not in kept)
        children = sum(trial.start == epoch for trial in trials)
        staying = [trial for trial in waiting if trial in kept]
        parents = [trial for trial in ranked if trial in staying or trial in default]
        is_over = any(t.epoch > epoch or self.history.active(t.number) for t in kept if t not in default)
        if may_start and not is_over and len(parents) + children < wave.members:
            best = parents[: quota(wave.members)]
            if child := self._population.child(wave, epoch, best):
                return Turn(child, dropped=losers)
        return Turn(promoted=staying[0].number if staying else None, dropped=losers)

    def _ranked(self, trials: list[ObservedTrial], epoch: int) -> list[ObservedTrial]:
        """Those that reached the exchange with epochs to go, best first by the later half of the stretch."""
        since = epoch - math.ceil(self._population.timetable.interval / 2)

        def level(trial: ObservedTrial) -> float:
            return fmean(score for at, score in trial.scores.items() if since < at <= epoch)

        there = (
            t for t in trials if epoch in t.scores and epoch < t.facts.length and t.state not in FAILURES
        )
        going_on = (trial for trial in there if trial.state != "completed" or trial.epoch > epoch)
        return sorted(going_on, key=lambda trial: (-level(trial), trial.number))
