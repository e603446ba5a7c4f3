"""One searcher with one seed against a benchmark."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from eegtune.searchers.history import Facts
from eegtune.searchers.registry import make_searcher
from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.searchers.space import Config, Space
from eegtune.searchers.warm import EarlierTrial


@dataclass(frozen=True)
class Landscape:
    space: Space
    curve: Callable[[Config], Iterable[tuple[int, float]]]  # (epoch, score) pairs
    mode: str
    max_epochs: int = 1
    facts: Callable[[Config], Facts] | None = None  # where trials differ in length or cost
    has_default: bool = False  # a table's middle would be a guess shared by all seeds


@dataclass
class BestSoFar:
    """The best score so far, signed so that higher is better, and -inf before the first."""

    by_trial: list[float] = field(default_factory=list)  # when the next trial starts, or the search ends
    by_epoch: list[float] = field(default_factory=list)
    steps: list[tuple[Config, int, float]] = field(default_factory=list)  # each score, with its epoch


def play(
    landscape: Landscape,
    name: Any,
    seed: int,
    *,
    trials: int | None = None,
    budget: int | None = None,
    scheduler: SchedulerSettings | None = None,
    startup: int = 10,
    options: Mapping[str, Any] | None = None,
    earlier: Sequence[EarlierTrial] = (),
) -> BestSoFar:
    """Run trials one at a time until `trials`, `budget` epochs or the space is used up."""
    scheduler = scheduler or SchedulerSettings(name="none")
    searcher = make_searcher(
        name,
        landscape.space,
        metric="score",
        mode=landscape.mode,
        seed=seed,
        startup=startup,
        default_first=landscape.has_default,
        max_epochs=landscape.max_epochs,
        rungs=scheduler.rungs(landscape.max_epochs),
        options=options,
    )
    searcher.warm_start(earlier)
    rules, history = scheduler.build(searcher), searcher.history
    trace, best = BestSoFar(), -math.inf
    ahead: dict[int, deque[tuple[int, float]]] = {}  # what is left of each trial's curve
    while (left := (budget or math.inf) - len(trace.by_epoch)) > 0:
        if (turn := rules.next_turn(len(trace.by_trial) < (trials or math.inf), left)) is None:
            break
        for number in turn.dropped:
            history.drop(number)
        if turn.suggestion:
            trial = history.trials[turn.suggestion.number]
            ahead[trial.number] = deque(landscape.curve(trial.suggestion.config))
            trace.by_trial.append(best)
            if landscape.facts:
                history.describe(trial.number, landscape.facts(trial.suggestion.config))
        else:
            assert turn.promoted is not None
            history.promote(turn.promoted)
            trial = history.trials[turn.promoted]
        state = "running" if (curve := ahead[trial.number]) else "failed"
        if not curve:
            trace.by_epoch.append(best)  # finding out that a trial fails takes an epoch
        while state == "running":
            before, (epoch, score) = trial.epoch, curve.popleft()
            trace.by_epoch += [best] * (epoch - before)
            if budget and len(trace.by_epoch) > budget:
                del trace.by_epoch[budget:]
                break
            searcher.observe(trial.number, epoch, score)
            trace.steps.append((trial.suggestion.config, epoch, score))
            trace.by_trial[-1] = trace.by_epoch[-1] = best = max(best, trial.best)
            if epoch < trial.facts.length:
                scores = list(trial.scores.values())
                state = rules.judge(trial.suggestion.origin, trial.facts, before, epoch, scores)
            if not curve:
                state = "completed" if epoch >= trial.facts.length else "stopped"
        searcher.finish(trial.number, "stopped" if state == "running" else state)
    return trace
