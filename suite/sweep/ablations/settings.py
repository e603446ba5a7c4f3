"""Each of the winner's choices put back to its default, one at a time, and then all together."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from eegtune.searchers.config import Config
from eegtune.searchers.errors import SpaceError
from eegtune.searchers.space import Space
from eegtune.searchers.space.space import fill
from eegtune.suite.analysis.summary import listed
from eegtune.suite.experiment.experiment import config_key, to_config, to_suggested
from eegtune.suite.store.ablations import AblationFindings, AblationStep
from eegtune.suite.store.plan import model_key
from eegtune.suite.sweep.ablations.base import Ablated
from eegtune.suite.sweep.ablations.retraining import (
    NO_INTERVAL,
    Retrainer,
    Variant,
    change_in_words,
    is_surely_worse,
)

CHOSEN_ON_VALIDATION = "The winner was chosen on these validation data, which flatters each of its choices."


def over_settings(ablated: Ablated) -> AblationFindings:
    retrainer, default = Retrainer(ablated), ablated.experiment.default
    winner, resets = retrainer.config, dict(_resets(ablated.experiment.space, retrainer.config))
    variants = [Variant("the winner", retrainer.schedule)]
    variants += [_variant(key, reset, retrainer) for key, reset in resets.items()]
    if len(resets) > 1:
        variants.append(Variant("all defaults", [{"config": default, "start": 0}]))
    whole, *others = retrainer.train(variants)
    retrainer.require(whole)
    steps = [each.against(whole) for each in (whole, *others)]
    singles = steps[1 : 1 + len(resets)]
    for step, (key, reset) in zip(singles, resets.items(), strict=True):
        step["values"] = [_value(winner, key), _value(reset, key)]
    singles.sort(key=lambda step: retrainer.metric.sign * (step.get("difference") or 0))
    return {
        "title": "Each setting back at its default",
        "axis": None,
        "steps": [steps[0], *singles, *steps[1 + len(resets) :]],
        "verdict": [*_verdict(singles, retrainer), *retrainer.scope()],
        "methods": "The winning configuration was trained again with each of its searched settings put back "
        f"to its default in turn. {retrainer.method()}",
    }


def _resets(space: Space, winner: Config) -> Iterator[tuple[str, Config]]:
    """A choice that has settings of its own, such as the pipeline, takes its default's along."""
    try:
        point = space.encode(to_suggested(winner))
    except SpaceError:  # a configuration that was asked for by hand
        near = space.approach(to_suggested(winner))
        point = space.defaults if near is None else near
    keys = np.array([_whole_setting(dimension.key, space) for dimension in space.dimensions])
    point = fill(point, space.defaults)
    before = to_config(space.decode(point))
    for key in dict.fromkeys(keys.tolist()):
        after = to_config(space.decode(np.where(keys == key, space.defaults, point)))
        reset = _with_changes(before, after, winner) | {key: after[key] for key in {key} & after.keys()}
        if reset != winner:
            yield key, reset


def _whole_setting(key: str, space: Space) -> str:
    """An architecture or a list has many dimensions, and goes back as one."""
    whole = (each for each in space.searched if key == each or key.startswith((f"{each}.", f"{each}[")))
    return config_key(next(whole, key))


def _with_changes(before: Config, after: Config, config: Config) -> Config:
    """`config`, changed in whatever `after` differs from `before`."""
    kept = {key: value for key, value in config.items() if key in after or key not in before}
    return kept | {key: value for key, value in after.items() if key not in before or before[key] != value}


def _variant(key: str, reset: Config, retrainer: Retrainer) -> Variant:
    """Another model cannot follow the winner's line of descent."""
    if model_key(reset) != model_key(retrainer.config):
        return Variant(key, [{"config": reset, "start": 0}])
    return Variant(key, retrainer.changed(partial(_with_changes, retrainer.config, reset)))


def _value(config: Config, key: str) -> object:
    return config.get(key, config.get(f"{key}.name"))


def _verdict(steps: list[AblationStep], retrainer: Retrainer) -> list[str]:
    """The steps come with the greatest loss first."""
    if not steps:
        return ["The winner has the default of every setting, so there is nothing to put back."]
    if not (scored := [step for step in steps if step["val"] is not None]):
        return ["The winner could not be trained with any of its settings put back."]
    sure = [step["name"] for step in scored if is_surely_worse(step, retrainer.metric)]
    cause = "each loss could be chance" if any(step.get("interval") for step in scored) else NO_INTERVAL
    return [
        f"The winner needs its choice of {listed(sure)}{retrainer.caveat}."
        if sure
        else f"No one choice is shown to be needed: {cause}.",
        f"Putting back {scored[0]['name']} does worst, and changes the validation {retrainer.metric.title} "
        f"by {change_in_words(scored[0])}{retrainer.caveat}.",
        CHOSEN_ON_VALIDATION,
    ]
