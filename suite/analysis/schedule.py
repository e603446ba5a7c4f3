"""The settings that changed while a trial trained, where it went on from other trials' weights."""

from itertools import pairwise
from typing import Any, TypedDict

from eegtune.searchers.config import changed_keys
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm
from eegtune.suite.store.stages import stages_of


class Stretch(TypedDict):
    """Epochs with the same settings. Only those settings are given that differ in another stretch."""

    first_epoch: int
    last_epoch: int
    settings: dict[str, Any]


def schedule_of(plan: Plan, arm: Arm, number: int, epoch: int) -> list[Stretch]:
    """A trial's, up to the epoch that is kept. Empty if nothing had changed by then."""
    stages = [stage for stage in stages_of(plan, arm, number) if stage["start"] < epoch]
    if any(stage.get("restarts_from") for stage in stages):  # other networks, rather than other settings
        return []
    configs, starts = [stage["config"] for stage in stages], [stage["start"] for stage in stages]
    keys = dict.fromkeys(key for pair in pairwise(configs) for key in changed_keys(*pair))
    return [
        {"first_epoch": start + 1, "last_epoch": end, "settings": {key: config.get(key) for key in keys}}
        for config, (start, end) in zip(configs, pairwise([*starts, epoch]), strict=True)
        if keys
    ]


def values_over(schedule: list[Stretch], key: str) -> list[tuple[int, Any]]:
    """Each value that a setting took, after the epoch from which it held."""
    found: list[tuple[int, Any]] = []
    for stretch in schedule:
        if not found or found[-1][1] != stretch["settings"][key]:
            found.append((stretch["first_epoch"], stretch["settings"][key]))
    return found


def epochs_of(stretch: Stretch) -> str:
    first, last = stretch["first_epoch"], stretch["last_epoch"]
    return str(first) if first == last else f"{first}–{last}"
