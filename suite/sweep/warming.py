"""Giving a new run's plan its warm start."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegtune.searchers.space import Config
from eegtune.suite.experiment.experiment import Experiment, config_key
from eegtune.suite.store.plan import Plan
from eegtune.suite.tabulated.warm_start import check_carried, read_warm_start


def warmed(plan: Plan, source: Path, experiment: Experiment) -> tuple[Plan, str]:
    """The plan with the earlier search's trials, and a note of how many carry over."""

    def rekeyed(config: Config) -> Config:
        values = config if source.is_dir() else {key: _value(cell) for key, cell in config.items()}
        return experiment.in_own_keys(values)

    settings = list(dict.fromkeys(map(config_key, experiment.space.searched)))
    mode = "max" if plan.sign > 0 else "min"
    warm = read_warm_start(source, experiment.search.metric, mode, settings, rekeyed)
    return replace(plan, warm_start=warm), check_carried(warm, experiment.space, plan.searchers)


def _value(cell: Any) -> Any:
    """A table holds lists, `true` and `false` as text."""
    if not isinstance(cell, str):
        return cell
    try:
        return json.loads(cell.lower() if cell.lower() in ("true", "false") else cell)
    except ValueError:
        return cell
