"""How often a population exchanges weights, and how large a search can afford it to be. It needs no Ray."""

from dataclasses import dataclass

from eegtune.searchers.options import PbtOptions

STRETCHES = 10  # into which `interval: auto` cuts a training
REPLACED = 0.25  # of a population, at each exchange
LARGEST = 32  # where its size is left open
_SCREENING = 1 / 3  # the most of a search that the start-up trials beyond the population may take


def interval_of(options: PbtOptions, epochs: int) -> int:
    return options.interval if isinstance(options.interval, int) else max(2, round(epochs / STRETCHES))


def quota(members: int) -> int:
    """How many are replaced at an exchange."""
    return max(1, round(REPLACED * members)) if members > 1 else 0


@dataclass(frozen=True)
class Timetable:
    """A population's way through `epochs`, with an exchange after each `interval`."""

    epochs: int
    interval: int

    @property
    def exchanges(self) -> range:
        return range(self.interval, self.epochs, self.interval)

    def trials(self, members: int, founders: int) -> int:
        return founders + len(self.exchanges) * quota(members)

    def budget(self, members: int, founders: int) -> int:
        return members * self.epochs + (founders - members) * min(self.interval, self.epochs)

    def size(self, wanted: int | None, startup: int, trials: float, budget: float) -> tuple[int, int]:
        """The most members that so many trials and epochs take to the end, and the trials that begin.

        Start-up trials for which there is no place get as far as the first exchange.
        """
        spare = min(_SCREENING * trials, _SCREENING * budget / self.interval)
        for members in range(wanted or LARGEST, 1, -1):
            founders = max(members, int(min(startup, members + spare)))
            for begun in range(founders, members - 1, -1) if wanted else [founders]:
                if self.trials(members, begun) <= trials and self.budget(members, begun) <= budget:
                    return members, begun
        members = int(max(1, min(2, trials, budget // self.epochs)))
        return members, members
