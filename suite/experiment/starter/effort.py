"""How much of the portfolio, how many folds and how long a search each level of effort affords."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from statistics import fmean
from typing import Literal, NamedTuple

from eegtune.suite.experiment.starter.facts import StudyFacts
from eegtune.suite.experiment.starter.portfolio import PortfolioEntry, portfolio
from eegtune.suite.experiment.starter.work import defaults_of, own_work, shared_work

EffortName = Literal["quick", "normal", "thorough"]


class Effort(NamedTuple):
    work: float  # for one search, in the unit of work.py
    defaults: float  # for large data: the work is at least so many times the default pipeline's
    pipelines: int  # the most
    folds: int  # the most
    trials: int  # the most that the searcher proposes


EFFORTS = {
    "quick": Effort(work=14, defaults=3, pipelines=18, folds=4, trials=2),
    "normal": Effort(work=110, defaults=15, pipelines=56, folds=8, trials=12),
    "thorough": Effort(work=900, defaults=100, pipelines=100, folds=10, trials=80),
}
FOR_THE_SEARCH = 0.15  # of the work
LARGEST_SHARE = 0.35  # of the work, for one pipeline
FOR_ITS_FOLDS = 0.015  # of the work; a pipeline that needs more gets fewer folds
DEFAULTS = {
    True: ("waveform-16-shrunk", "bands"),
    False: ("statistics", "bands"),
}  # for events, and otherwise

# For these targets, what comes before the order that was learned on classes.
FIRST = {
    "value": (
        "statistics-network",
        "bands-trees",
        "statistics-linear",
        "bands-network",
        "statistics-trees",
        "rocket-shrunk",
        "tangent-bank-shrunk",
        "cnn",
    ),
    "events": (
        "statistics-linear-own",
        "rocket-own",
        "cnn",
        "rocket-network-own",
        "course-trees-own",
        "bands-linear-own",
        "cnn-own",
        "bands-trees",
        "spike",
    ),
}


@dataclass(frozen=True)
class Affordable:
    entries: list[PortfolioEntry]  # the default, then the others from the cheapest up
    left_out: list[PortfolioEntry]
    searched: int  # trials that follow those


def learned_order() -> list[str]:
    """The entries' names, from the most useful for its work. benchmarks/portfolio/learn.py writes them."""
    return files(__package__).joinpath("order.txt").read_text(encoding="ascii").split()


def ranked(entries: Sequence[PortfolioEntry], order: Sequence[str], lead: int = 0) -> list[PortfolioEntry]:
    """The first of each kind in that order, so that little effort still covers every kind, and then the rest.

    Where nothing may be fitted to the person, an entry takes the place of its twin that would be. The first
    `lead` of the order keep their places.
    """
    names, places = {entry.name for entry in entries}, dict[str, int]()
    for place, name in enumerate(order):
        places.setdefault(name if name in names else name.removesuffix("-own"), place)
    in_order = sorted(entries, key=lambda entry: places.get(entry.name, len(order)))
    firsts = {(entry.features["name"], bool(entry.context)): entry.name for entry in reversed(in_order)}
    leading = {*firsts.values(), *(name for name, place in places.items() if place < lead)}
    return sorted(in_order, key=lambda entry: entry.name not in leading)


def affordable(facts: StudyFacts, effort: Effort, order: Sequence[str] | None = None) -> Affordable:
    """Go down the order, and take each pipeline that there is still work for."""
    lead = FIRST.get("value" if facts.is_regression else facts.target, ())
    entries = ranked(portfolio(facts), [*lead, *(learned_order() if order is None else order)], len(lead))
    default = _default(facts, entries)
    budget = max(effort.work, effort.defaults * _work_alone(facts, default, min(facts.folds, 3)))
    spent, shared, taken, left_out = 0.0, set[str](), dict[str, tuple[float, PortfolioEntry]](), []
    for entry in [default, *(each for each in entries if each is not default)]:
        folds = _folds(facts, entry, budget)
        once = {key: work for key, work in shared_work(facts, entry).items() if key not in shared}
        work = own_work(facts, entry, folds) + sum(once.values())
        fits = work <= LARGEST_SHARE * budget and spent + work <= (1 - FOR_THE_SEARCH) * budget
        if taken and not (fits and len(taken) < effort.pipelines):
            left_out.append(entry)
            continue
        spent, shared = spent + work, shared | set(once)
        fewer = {"folds": folds} if folds < facts.folds else {}
        taken[entry.name] = own_work(facts, entry, folds), replace(entry, train=entry.train | fewer)
    first, *others = taken.values()
    chosen, dearest = [first, *sorted(others, key=lambda pair: pair[0])], FOR_THE_SEARCH * budget / 3
    usual = fmean([work for work, _ in chosen if work <= dearest] or [budget])
    return Affordable(
        [entry if work <= dearest else _fixed(entry) for work, entry in chosen],
        left_out,
        min(effort.trials, int((budget - spent) / (2 * usual))),
    )


def _default(facts: StudyFacts, entries: Sequence[PortfolioEntry]) -> PortfolioEntry:
    """What one would try first by hand, unless that does not suit the windows or is slow for them."""
    by_name = {entry.name: entry for entry in entries}
    names = ("bands",) if facts.target == "events" else DEFAULTS[facts.has_events]
    usual = [by_name[name] for name in names if name in by_name]
    quick = [entry for entry in usual if _work_alone(facts, entry, 3) <= EFFORTS["normal"].work / 8]
    return quick[0] if quick else min(usual or entries, key=lambda entry: _work_alone(facts, entry, 3))


def _work_alone(facts: StudyFacts, entry: PortfolioEntry, folds: int) -> float:
    return own_work(facts, entry, folds) + sum(shared_work(facts, entry).values())


def _folds(facts: StudyFacts, entry: PortfolioEntry, budget: float) -> int:
    each = own_work(facts, entry, 2) - own_work(facts, entry, 1)
    fewest = 3 if 3 * each <= 8 * FOR_ITS_FOLDS * budget else 2
    return min(facts.folds, max(fewest, int(FOR_ITS_FOLDS * budget / each)))


def _fixed(entry: PortfolioEntry) -> PortfolioEntry:
    """With no ranges, so that the searcher cannot spend all that is left on a few trials of it."""
    return replace(entry, model=defaults_of(entry.model), train=defaults_of(entry.train))
