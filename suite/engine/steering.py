"""Which orders of a user's a sweep can take. `steer` asks this at once, and the driver asks again."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eegtune.searchers.config import Config
from eegtune.searchers.space.syntax import SpaceError
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.experiment import Experiment, config_key, to_config, to_suggested
from eegtune.suite.store.contents import Order
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Sweep


def refusal(order: Order, sweep: Sweep, is_late: bool = False) -> str | None:
    """Why the order cannot be taken, if so. `is_late` allows for trials that began since it was given."""
    plan = sweep.plan
    is_comparison = len(plan.searchers) > 1 or len(plan.seeds) > 1
    if plan.schedule and order.keys() - {"id", "pause"}:
        return "this run trains one configuration, so it has no search to steer. It can only be paused"
    if is_comparison and order.keys() & {"stop", "config"}:
        return (
            "this run compares searchers, and stopping or adding a trial would not treat them all alike. "
            "It takes --trials, --budget and --pause"
        )
    if "stop" in order:
        return _of_stop(order, sweep)
    if not is_late or is_comparison:
        arms = sweep.arms.values()
        if order.get("trials", most := max(len(arm.trials) for arm in arms)) < most:
            return f"{most} trials have begun already, so --trials must be at least that"
        if order.get("budget", most := max(arm.spent for arm in arms)) < most:
            return f"{most} epochs are spent already, so --budget must be at least that"
    return _of_config(order, sweep) if "config" in order else None


def _of_stop(order: Order, sweep: Sweep) -> str | None:
    if order["arm"] not in sweep.arms:
        return f"there is no arm '{order['arm']}'; {spelling_hint(order['arm'], sweep.arms)}"
    number, trials = order["stop"], sweep.arms[order["arm"]].trials
    if not 0 <= number < len(trials):
        return f"there is no trial {number}; {len(trials)} have begun, and the first is number 0"
    if (state := trials[number].state) not in ("running", "paused"):
        return f"trial {number} has ended already, as {state}"
    return None


def _of_config(order: Order, sweep: Sweep) -> str | None:
    budget = planned(sweep.plan, order).budget
    for arm in sweep.arms.values():
        if order["config"] in arm.wishes:
            return "that configuration has been asked for already"
        if twin := next((trial for trial in arm.trials if trial.config == order["config"]), None):
            return f"trial {twin.number} has that very configuration"
        if budget is not None and arm.spent >= budget:
            return f"the budget of {budget} epochs is spent. Give a larger --budget too"
    return None


def config_from(settings: Mapping[str, Any], experiment: Experiment) -> Config:
    """The configuration with these settings, in which all else has its default. Raises UserError."""
    space, default = experiment.space, experiment.default
    known = {key for probe in experiment.probes for key in probe}
    if unknown := next((key for key in settings if key not in known), None):
        raise UserError(
            f"--try {unknown}: the experiment has no such setting; {spelling_hint(unknown, known)}"
        )
    # An option that is not named is the default one if that has the settings, or else the first that has.
    for start in [default, *experiment.probes]:
        names = {key: value for key, value in start.items() if key == "pipeline" or key.endswith(".name")}
        point = space.approach(to_suggested(names | dict(settings)))
        config = (start if point is None else to_config(space.decode(point))) | dict(settings)
        if not unfit_config(config, experiment):
            return config | {key: float(config[key]) for key in settings if _is_float(key, experiment)}
    given = " ".join(f"{key}={json.dumps(value)}" for key, value in settings.items())
    ranges = dict.fromkeys(filter(None, (_range_of(key, experiment) for key in settings)))
    raise UserError(f"--try {given}: that is not in the search space, where {' and '.join(ranges)}.")


def _is_float(key: str, experiment: Experiment) -> bool:
    own = [each for each in experiment.space.dimensions if config_key(each.key) == key]
    return bool(own) and not any(each.integer for each in own)


def _range_of(key: str, experiment: Experiment) -> str:
    spans = [each for each in experiment.space.dimensions if config_key(each.key) == key and not each.listed]
    if spans:
        return f"{key} goes " + " or ".join(
            dict.fromkeys(f"from {each.low:g} to {each.high:g}" for each in spans)
        )
    values = dict.fromkeys(json.dumps(probe[key]) for probe in experiment.probes if key in probe)
    return f"{key} is {'fixed at' if len(values) == 1 else 'one of'} {', '.join(values)}"


def unfit_config(config: Config, experiment: Experiment) -> str | None:
    """Why it is no point of the experiment's space, if so."""
    try:
        experiment.space.encode(to_suggested(config))
    except (SpaceError, TypeError, AttributeError):  # the last two come of keys such as a and a.b together
        return "its configuration is not in the search space"
    return None


def planned(plan: Plan, order: Order) -> Plan:
    """The plan once the order is carried out."""
    if "refused" in order or not order.keys() & {"trials", "budget"}:
        return plan
    return replace(plan, trials=order.get("trials"), budget=order.get("budget"))
