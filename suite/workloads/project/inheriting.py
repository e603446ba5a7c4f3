"""Letting a child go on from its parent's optimizers, with its own learning rate and other settings.

Lightning's checkpoint would bring the parent's back. So each checkpoint also holds the settings that the
optimizers and schedulers were built with. Whatever the child builds otherwise is a setting that has changed.
"""

import copy
from typing import Any

RATES = ("lr", "_last_lr")  # a schedule has moved these, so they change in proportion


def settings_as_built(trainer: Any) -> dict[str, Any]:
    """Before any step, laid out as in a checkpoint."""
    groups = (each.state_dict()["param_groups"] for each in trainer.optimizers)
    return copy.deepcopy(
        {
            "optimizer_states": [{"param_groups": own} for own in groups],
            "lr_schedulers": [each.scheduler.state_dict() for each in trainer.lr_scheduler_configs],
        }
    )


def with_changes(now: Any, parents: Any, childs: Any, is_rate: bool = False) -> Any:
    """`now` is the parent's state, and the other two are from `settings_as_built`."""
    if isinstance(now, dict) and isinstance(parents, dict) and isinstance(childs, dict):
        changed, common = copy.copy(now), now.keys() & parents.keys() & childs.keys()
        for key in common:
            changed[key] = with_changes(now[key], parents[key], childs[key], key in RATES)
        return changed
    if all(isinstance(each, list) and len(each) == len(now) for each in (now, parents, childs)):
        return [with_changes(*each, is_rate) for each in zip(now, parents, childs, strict=True)]
    if repr(parents) == repr(childs):
        return now
    return now * childs / parents if is_rate and parents and now != parents else childs
