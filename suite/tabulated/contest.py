"""Searchers × seeds against one table."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.searchers.asha import Asha
from eegtune.searchers.registry import SEARCHERS
from eegtune.searchers.space.dimension import Array
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.tabulated.sweep import Problem, Trace, play

_DEFAULT_TRIALS = 100


def replay(
    table: str | os.PathLike[str],
    *,
    metric: str,
    mode: str,
    searchers: Sequence[str],
    seeds: int = 30,
    trials: int | None = None,
    budget: int | None = None,
    scheduler: str = "asha",
    startup: int = 10,
    ignore: Collection[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Run searchers against a table of results, and give each one's regret: its distance from the best.

    Args:
        table: Parquet, CSV or .xlsx, with a row per configuration, or per configuration and `epoch`.
        trials, budget: The length of each sweep, in trials or in epochs. With neither, 100 trials.
        scheduler: `asha` or `none`. It matters only if the table has epochs.
        ignore: Columns that are neither settings nor the metric.
        progress: Called after each sweep with the number done and the number in all.
    """
    from eegtune.suite.tabulated.table import read_benchmark  # imports pandas

    names = list(dict.fromkeys([searchers] if isinstance(searchers, str) else searchers))
    _check(names, mode, scheduler, {"seeds": seeds, "trials": trials, "budget": budget}, startup)
    if trials is None and budget is None:
        trials = _DEFAULT_TRIALS
    benchmark = read_benchmark(Path(table), metric, ignore)
    problem = Problem(benchmark.space, benchmark.curve, mode, benchmark.epochs[-1])
    sign = 1 if mode == "max" else -1
    best, worst = np.nanmax(sign * benchmark.curves), np.nanmin(sign * benchmark.curves)
    has_epochs = len(benchmark.epochs) > 1

    results = {}
    for place, name in enumerate(names):
        traces = []
        for seed in range(seeds):
            asha = Asha(mode=mode) if scheduler == "asha" else None
            traces.append(play(problem, name, seed, trials=trials, budget=budget, asha=asha, startup=startup))
            if progress:
                progress(place * seeds + seed + 1, len(names) * seeds)
        results[name] = _summary(traces, best, worst, has_epochs)
    return {
        "table": str(table),
        "metric": metric,
        "mode": mode,
        "best": float(sign * best),
        "configurations": len(benchmark.curves),
        "full_grid": benchmark.full_grid,
        "settings": benchmark.settings,
        "ignored": benchmark.ignored,
        "max_epochs": problem.max_epochs,
        "scheduler": scheduler if has_epochs else "none",
        "seeds": seeds,
        "searchers": results,
    }


def _check(
    names: list[str], mode: str, scheduler: str, counts: Mapping[str, int | None], startup: int
) -> None:
    if mode not in ("min", "max"):
        raise UserError(f"mode must be min or max, not {mode!r}")
    if scheduler not in ("asha", "none"):
        raise UserError(f"scheduler must be asha or none, not {scheduler!r}")
    for name, count in counts.items():
        if count is not None and count < 1:
            raise UserError(f"{name} must be at least 1, not {count}")
    if startup < 0:
        raise UserError(f"startup must be 0 or more, not {startup}")
    if counts["trials"] and counts["budget"]:
        raise UserError("give trials or a budget in epochs, not both")
    if not names:
        raise UserError(f"name at least one searcher: {', '.join(SEARCHERS)}")
    for name in names:
        if name not in SEARCHERS:
            raise UserError(f"unknown searcher {name!r}; {spelling_hint(name, SEARCHERS)}")
        if SEARCHERS[name].load().needs_weights:
            raise UserError(f"{name} cannot be replayed: its trials inherit weights, and a table has none")


def _summary(traces: list[Trace], best: float, worst: float, has_epochs: bool) -> dict[str, list[float]]:
    def regrets(curves: list[list[float]]) -> Array:
        """Seeds × steps. A sweep keeps its last regret, and has the table's worst until its first score."""
        length = max(map(len, curves))
        padded = [curve + curve[-1:] * (length - len(curve)) for curve in curves]
        return best - np.maximum(padded, worst)

    by_trial = regrets([trace.by_trial for trace in traces])
    summary = {
        "regret": by_trial.mean(axis=0).tolist(),
        "standard_error": (by_trial.std(axis=0) / np.sqrt(max(len(traces) - 1, 1))).tolist(),
        "final_regret": by_trial[:, -1].tolist(),
        "trials": [len(trace.by_trial) for trace in traces],
        "epochs": [len(trace.by_epoch) for trace in traces],
    }
    if has_epochs:
        summary["regret_by_epoch"] = regrets([trace.by_epoch for trace in traces]).mean(axis=0).tolist()
    return summary
