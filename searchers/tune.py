"""Ray Tune's `Searcher` protocol, in terms of the plain one."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ray.tune.search import Searcher as RaySearcher

from eegtune.searchers.history import History, Suggestion
from eegtune.searchers.space import nest


class TuneAdapter(RaySearcher):
    """Lets a searcher serve any Tuner. Trials get nested configs, and each `tune.report` is one epoch."""

    history: History
    exhausted: bool
    max_epochs: int

    def __init__(self, metric: str | None, mode: str | None) -> None:
        if mode not in ("min", "max", None):
            raise ValueError(f"mode must be 'min' or 'max', not {mode!r}")
        super().__init__(metric=metric, mode=mode)
        self._numbers: dict[str, int] = {}
        self._trial_ids: dict[int, str] = {}

    def ask(self) -> Suggestion | None:
        raise NotImplementedError

    def adopt(self, suggestion: Suggestion) -> None:
        raise NotImplementedError

    def observe(self, number: int, epoch: int, score: float) -> None:
        raise NotImplementedError

    def finish(self, number: int, state: str) -> None:
        raise NotImplementedError

    def _reset(self) -> None:
        raise NotImplementedError

    @property
    def _sign(self) -> int:
        if self.mode is None:
            raise ValueError("a searcher needs `mode` to take scores")
        return 1 if self.mode == "max" else -1

    def set_search_properties(self, metric: str | None, mode: str | None, config: Any, **spec: Any) -> bool:
        """Accept a `param_space` of constants beside the searcher's own space."""
        return True

    def suggest(self, trial_id: str) -> Any:
        if self.metric is None or self.mode is None:
            # Tune hands over its own only when there is a `param_space`, so they cannot be relied on.
            raise ValueError("give `metric` and `mode` to make_searcher")
        suggestion = self.ask()
        if suggestion is None:
            return self.FINISHED if self.exhausted else None
        self._numbers[trial_id] = suggestion.number
        self._trial_ids[suggestion.number] = trial_id
        config = nest(suggestion.config)
        if suggestion.inherit:
            parent, epoch = suggestion.inherit
            config["inherit"] = {"trial_id": self._trial_ids[parent], "epoch": epoch}
        return config

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        trial = self.history.running.get(self._numbers.get(trial_id, -1))
        if trial is None or result.get(self.metric) is None:
            return
        start = trial.suggestion.inherit[1] if trial.suggestion.inherit else 0
        epoch = start + result.get("training_iteration", len(trial.scores) + 1)
        self.observe(trial.number, epoch, float(result[self.metric]))

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        trial = self.history.running.get(self._numbers.get(trial_id, -1))
        if trial is None:
            return
        last = result or {}
        if "training_iteration" in last or not trial.scores:
            self.on_trial_result(trial_id, last)
        if last.get(self.metric) is not None and not math.isfinite(last[self.metric]):
            state = "diverged"
        elif error or not trial.scores:
            state = "failed"
        else:
            state = "completed" if max(trial.scores) >= self.max_epochs else "stopped"
        self.finish(trial.number, state)

    def get_state(self) -> dict[str, Any]:
        trials = self.history.trials.values()
        return {
            "trial_ids": self._numbers.copy(),
            "suggestions": [asdict(trial.suggestion) for trial in trials],
            "scores": [[t.number, epoch, self._sign * s] for t in trials for epoch, s in t.scores.items()],
            "endings": [[trial.number, trial.state] for trial in self.history.finished],
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self._reset()
        self._numbers = dict(state["trial_ids"])
        self._trial_ids = {number: trial_id for trial_id, number in self._numbers.items()}
        for fields in state["suggestions"]:
            self.adopt(Suggestion(**fields))
        for number, epoch, score in state["scores"]:
            self.observe(number, epoch, score)
        for number, ending in state["endings"]:
            self.finish(number, ending)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_text(json.dumps(self.get_state()), encoding="utf-8")

    def restore(self, checkpoint_path: str) -> None:
        self.set_state(json.loads(Path(checkpoint_path).read_text(encoding="utf-8")))
