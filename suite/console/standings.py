"""How far a sweep has come and who leads, for its own terminal and for `status --watch`."""

import heapq
from collections import Counter
from collections.abc import Mapping

from eegtune.suite.analysis.summary import counted, mean_of, qualifier
from eegtune.suite.console.terminal import clock, figure, settings_line, table_lines
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import FAULTS, Sweep

LEADERS = 5

Sweeps = Mapping[str, tuple[RunFolder, Sweep]]  # by the task's name, which is empty if there is only one


def tally(sweeps: Sweeps, seconds_left: float | None = None) -> str:
    """In words."""
    arms = [arm for _, sweep in sweeps.values() for arm in sweep.arms.values()]
    states = Counter(trial.state for arm in arms for trial in arm.trials)
    parts = [
        counted(states.total() - states["running"], "trial"),
        counted(sum(arm.spent for arm in arms), "epoch"),
    ]
    if failed := sum(states[state] for state in FAULTS):
        parts[0] += f" ({failed:,} failed)"
    if retrainings := [again for arm in arms for again in arm.retrainings.values()]:
        ended = sum(again.state != "running" for again in retrainings)
        parts.append(f"{ended} of {len(retrainings)} retrainings")
    if seconds_left:
        parts.append(f"about {clock(seconds_left)} left")
    return ", ".join(parts)


def best_so_far(folder: RunFolder, sweep: Sweep) -> str:
    best = max((trial.best for _, trial in sweep.trials() if trial.best is not None), default=None)
    return "" if best is None else f"{folder.ranked_by} {figure(best)}{qualifier(folder.header)}"


def leaders(sweeps: Sweeps) -> list[str]:
    """A table of the best trials so far or, in a comparison, of the searchers or the tasks."""
    if len(sweeps) > 1:
        tasks = ([name, tally({name: each}), best_so_far(*each)] for name, each in sweeps.items())
        return table_lines(["task", "done", "best on validation"], tasks)
    [(folder, sweep)] = sweeps.values()
    metric = f"validation {folder.ranked_by}{qualifier(folder.header)}"
    if len(sweep.plan.searchers) > 1:
        bests = {
            name: [arm.best.best for arm in sweep.arms.values() if arm.searcher == name and arm.best]
            for name in sweep.plan.searchers
        }
        means = ([name, figure(mean_of(own))] for name, own in bests.items())
        return table_lines(["searcher", f"mean best {metric}"], means)
    scored = (trial for _, trial in sweep.trials() if trial.scores)
    rows = (
        [
            trial.number,
            figure(trial.best),
            trial.state,
            settings_line(trial.config, folder.header["searched"]),
        ]
        for trial in heapq.nsmallest(LEADERS, scored, key=lambda trial: trial.rank)
    )
    return table_lines(["trial", metric, "state", "settings"], rows)
