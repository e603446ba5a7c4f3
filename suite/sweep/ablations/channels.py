"""Recursive elimination: each step is trained without the channels that the step before relied on least."""

import json
from statistics import fmean

import numpy as np

from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.targets.predictions import validation_scores
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.pipeline import INVALID, Pipeline
from eegtune.suite.store.ablations import AblationFindings, AblationStep
from eegtune.suite.sweep.ablations.base import Ablated
from eegtune.suite.sweep.ablations.retraining import Retrained, Retrainer, Variant, change_in_words

KEPT = 0.7  # the share of its channels that a step hands on
MARGIN = 0.05  # a set is as good if it loses at most this share of the lead over the trivial model
CHOSEN_ON_VALIDATION = (
    "The channels were chosen on these validation data, which flatters the small sets. Set data.channels in "
    "a new run to test one."
)


def over_channels(ablated: Ablated) -> AblationFindings:
    retrainer = Retrainer(ablated)
    channels = Pipeline.of(retrainer.config, ablated.windows.recipe).recipe.channels
    if len({each.name for each in channels}) < max(len(channels), 2):
        cause = "has only one channel" if len(channels) == 1 else "has two channels of the same name"
        raise UserError(f"{ablated.folder.path} {cause}, so it cannot be trained on fewer.")
    everything = Variant(f"all {len(channels)} channels", retrainer.schedule)
    [whole] = [latest] = retrainer.train([everything], weighs_channels=True)
    retrainer.require(whole)
    steps = [_step(whole, whole, channels)]
    while len(channels) > 1 and not latest.error:
        channels = _most_relied_on(channels, latest, retrainer.metric.sign)
        latest = _trained_on(channels, retrainer)
        steps.append(_step(latest, whole, channels))
    margin = MARGIN * retrainer.metric.sign * (fmean(whole.scores) - _trivial(retrainer))
    found: AblationFindings = {
        "title": "Ever fewer channels",
        "axis": "Channels",
        "steps": steps,
        "verdict": ["Even with all its channels the winner does no better than a constant answer."],
        "methods": "Channels were eliminated recursively. At each step the winning configuration was trained "
        f"again on the {KEPT:.0%} of the channels that the step before had relied on most, judged by its "
        "validation score when a channel was replaced by that of another window. A set counted as good as "
        f"all if it lost at most {MARGIN:.0%} of their lead over a constant answer. {retrainer.method()}",
    }
    if margin > 0:
        sign, scored = retrainer.metric.sign, (step for step in steps if step["val"] is not None)
        smallest = [step for step in scored if sign * (step.get("difference") or 0) >= -margin][-1]
        found["smallest"], found["verdict"] = smallest["channels"], _verdict(smallest, margin, retrainer)
    if latest.error:
        ended = f"It could not be trained on {latest.name}, so nothing is known of that many or fewer."
        found["verdict"] = [ended] if len(steps) == 2 else [*found["verdict"], ended]
    found["verdict"] += retrainer.scope()
    return found


def _step(own: Retrained, whole: Retrained, channels: list[Channel]) -> AblationStep:
    return {**own.against(whole), "size": len(channels), "channels": [each.name for each in channels]}


def _most_relied_on(channels: list[Channel], trained: Retrained, sign: int) -> list[Channel]:
    """In their own order."""

    def without(channel: Channel) -> float:
        return sign * fmean((each["without"] or {})[channel.name] for each in trained.validated)

    kept = sorted(channels, key=without)[: min(round(KEPT * len(channels)), len(channels) - 1)]
    return [each for each in channels if each in kept]


def _trained_on(channels: list[Channel], retrainer: Retrainer) -> Retrained:
    """They are cut anew from the files, so that an average reference, too, is of these channels alone."""
    names, recipe = [each.name for each in channels], retrainer.ablated.windows.recipe
    recipe = recipe.model_copy(update={"channel_sets": recipe.channel_sets | {json.dumps(names): channels}})
    schedule = retrainer.changed(lambda config: config | {"data.channels": names})
    variant = Variant(counted(len(names), "channel"), schedule, recipe=recipe)
    try:
        Pipeline.of(schedule[-1]["config"], recipe).count_parameters()
    except INVALID as error:
        return Retrained(variant.name, error=f"invalid: {error}")
    retrainer.ablated.launch.progress.announce(f"Training on {variant.name}")
    return retrainer.train([variant], weighs_channels=len(names) > 1)[0]


def _trivial(retrainer: Retrainer) -> float:
    windows, split = retrainer.ablated.windows, retrainer.ablated.split
    folds = [
        windows.predictions(val, windows.target.trivial(windows.y[train], len(val)))
        for train, val in split.folds
    ]
    return validation_scores(folds, split.pooled).get(retrainer.metric.name, 0.0)


def _verdict(smallest: AblationStep, margin: float, retrainer: Retrainer) -> list[str]:
    rule = (
        f"A set counts as good as all if its validation {retrainer.metric.title} is at most {margin:.3f} "
        f"worse, which is {MARGIN:.0%} of their lead over a constant answer."
    )
    if "difference" not in smallest:
        return [f"None of the smaller sets is as good as {smallest['name']}{retrainer.caveat}.", rule]
    ends = [retrainer.metric.sign * end for end in smallest.get("interval") or [-np.inf]]
    doubt = ", so a larger loss is not ruled out" if min(ends) < -margin else ""
    return [
        f"The smallest set that is as good has {smallest['name']}: {listed(smallest['channels'])}"
        f"{retrainer.caveat}.",
        rule,
        f"This one's change is {change_in_words(smallest)}{doubt}.",
        CHOSEN_ON_VALIDATION,
    ]
