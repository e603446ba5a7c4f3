"""Several searchers, each with several seeds, against one table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from eegtune.searchers.registry import searcher_class
from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.searchers.space.dimension import Array
from eegtune.searchers.warm import EarlierTrial
from eegtune.suite.analysis.comparison import unequal_stopping
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.objects import Objects
from eegtune.suite.experiment.schema import SearcherSection
from eegtune.suite.experiment.validation import live_searcher
from eegtune.suite.tabulated.benchmark import Benchmark
from eegtune.suite.tabulated.playing import BestSoFar, Landscape, play

_DEFAULT_TRIALS = 100


class Regrets(TypedDict):
    """One searcher's distance from the table's best result."""

    regret: list[float]  # after each trial, as a mean over the seeds
    standard_error: list[float]
    final_regret: list[float]  # for each seed, like the next two
    trials: list[int]
    epochs: list[int]
    regret_by_epoch: NotRequired[list[float]]


class Replay(TypedDict):
    """What `eegtune replay --json` prints."""

    table: str
    metric: str
    mode: str
    best: float
    worst: float  # of the configurations, each at its best epoch
    configurations: int
    full_grid: bool
    settings: list[str]
    ignored: list[str]
    max_epochs: int
    scheduler: str
    seeds: int
    warnings: list[str]
    searchers: dict[str, Regrets]


@dataclass(frozen=True)
class Contest:
    """The arguments of `replay` that say how the searchers play."""

    searchers: Mapping[str, SearcherSection]
    mode: str
    seeds: int
    trials: int | None
    budget: int | None
    scheduler: SchedulerSettings
    startup: int
    objects: Objects

    def __post_init__(self) -> None:
        if self.mode not in ("min", "max"):
            raise UserError(f"mode must be min or max, not {self.mode!r}")
        for name, count in {"seeds": self.seeds, "trials": self.trials, "budget": self.budget}.items():
            if count is not None and count < 1:
                raise UserError(f"{name} must be at least 1, not {count}")
        if self.startup < 0:
            raise UserError(f"startup must be 0 or more, not {self.startup}")
        if self.trials and self.budget:
            raise UserError("give trials or a budget in epochs, not both")
        for label, section in self.searchers.items():
            if searcher_class(*live_searcher(section, self.objects))[0].load().needs_weights:
                raise UserError(
                    f"{label} cannot be replayed: its trials inherit weights, and a table has none"
                )

    def play(
        self,
        table: Path,
        metric: str,
        benchmark: Benchmark,
        earlier: Sequence[EarlierTrial],
        progress: Callable[[int, int], object],
    ) -> Replay:
        landscape = Landscape(
            benchmark.space, benchmark.curve, self.mode, benchmark.epochs[-1], benchmark.facts
        )
        sign = 1 if self.mode == "max" else -1
        best, worst = np.nanmax(sign * benchmark.curves), np.nanmin(sign * benchmark.curves)
        has_epochs = len(benchmark.epochs) > 1
        results = {}
        for place, (label, section) in enumerate(self.searchers.items()):
            traces = []
            for seed in range(self.seeds):
                traces.append(self._sweep(landscape, section, seed, earlier))
                progress(place * self.seeds + seed + 1, len(self.searchers) * self.seeds)
            results[label] = _summary(traces, best, worst, has_epochs)
        return {
            "table": str(table),
            "metric": metric,
            "mode": self.mode,
            "best": float(sign * best),
            "worst": float(sign * np.nanmin(np.fmax.reduce(sign * benchmark.curves, axis=1))),
            "configurations": len(benchmark.curves),
            "full_grid": benchmark.full_grid,
            "settings": benchmark.settings,
            "ignored": benchmark.ignored,
            "max_epochs": landscape.max_epochs,
            "scheduler": self.scheduler.name if has_epochs else "none",
            "seeds": self.seeds,
            "warnings": self._warnings(benchmark),
            "searchers": results,
        }

    @property
    def length(self) -> int:
        """Of each sweep: in epochs if there is a budget, and otherwise in trials."""
        return self.budget or self.trials or _DEFAULT_TRIALS

    def _warnings(self, benchmark: Benchmark) -> list[str]:
        found = []
        if benchmark.cut_short:
            found.append(
                f"{benchmark.cut_short} of the {len(benchmark.curves)} curves end early, and so do trials "
                "that get them, which favours the rule that cut them. `scheduler: none` gives whole curves."
            )
        if len(benchmark.epochs) > 1:
            found += unequal_stopping(self.scheduler.model_dump(), self.searchers, "--scheduler NAME:peaked=")
        elif self.scheduler not in (SchedulerSettings(), SchedulerSettings(name="none")):
            found.append("The table has no epochs, so the scheduler has nothing to decide.")
        return found

    def _sweep(
        self, landscape: Landscape, section: SearcherSection, seed: int, earlier: Sequence[EarlierTrial]
    ) -> BestSoFar:
        searcher, options = live_searcher(section, self.objects)
        return play(
            landscape,
            searcher,
            seed,
            trials=None if self.budget else self.length,
            budget=self.budget,
            scheduler=self.scheduler,
            earlier=earlier,
            startup=self.startup,
            options=options,
        )


def _summary(traces: list[BestSoFar], best: float, worst: float, has_epochs: bool) -> Regrets:
    def regrets(curves: list[list[float]]) -> Array:
        """Seeds × steps. A sweep keeps its last regret, and has the table's worst until its first score."""
        length = max(map(len, curves))
        padded = [curve + curve[-1:] * (length - len(curve)) for curve in curves]
        return best - np.maximum(padded, worst)

    by_trial = regrets([trace.by_trial for trace in traces])
    summary: Regrets = {
        "regret": by_trial.mean(axis=0).tolist(),
        "standard_error": (by_trial.std(axis=0) / np.sqrt(max(len(traces) - 1, 1))).tolist(),
        "final_regret": by_trial[:, -1].tolist(),
        "trials": [len(trace.by_trial) for trace in traces],
        "epochs": [len(trace.by_epoch) for trace in traces],
    }
    if has_epochs:
        summary["regret_by_epoch"] = regrets([trace.by_epoch for trace in traces]).mean(axis=0).tolist()
    return summary
