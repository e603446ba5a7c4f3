"""The learning curve: the winner trained on ever fewer people, and validated on the same ones as before."""

from dataclasses import fields
from functools import partial
from statistics import fmean

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.splits.groups import one_label_each
from eegtune.datasets.windows.stored import Windows
from eegtune.suite.errors import UserError
from eegtune.suite.store.ablations import AblationFindings, AblationStep
from eegtune.suite.sweep.ablations.base import Ablated
from eegtune.suite.sweep.ablations.retraining import (
    NO_INTERVAL,
    Retrainer,
    Variant,
    change_in_words,
    is_surely_worse,
)
from eegtune.suite.training.thinned import ThinnedSplit

MOST_STEPS = 7


def over_people(ablated: Ablated) -> AblationFindings:
    retrainer, windows, split = Retrainer(ablated), ablated.windows, ablated.split
    folds = split.merged_folds(min(retrainer.config.get("train.folds") or len(split.folds), len(split.folds)))
    if any(np.isin(windows.subject[val], windows.subject[train]).any() for train, val in folds):
        raise UserError(
            f"{ablated.folder.path} validates on people that it also trains on, so it cannot show what more "
            "people would add. Make a run with split.by: subject."
        )
    counts = [len(np.unique(windows.subject[train])) for train, _ in folds]
    fewest = len(np.unique(_groups(windows)[split.parts >= 0]))
    if min(counts) <= fewest:
        raise UserError(f"{ablated.folder.path} trains on too few people to do with fewer: {min(counts)}.")
    sizes = _sizes(fewest, min(counts))
    variants = [
        Variant(_people(size), retrainer.schedule, (size, partial(_thinned, ablated, size))) for size in sizes
    ]
    *fewer, whole = retrainer.train([*variants, Variant(f"all {_people(fmean(counts))}", retrainer.schedule)])
    retrainer.require(whole)
    steps: list[AblationStep] = [
        {**each.against(whole), "size": size}
        for each, size in zip([*fewer, whole], [*sizes, round(fmean(counts), 1)], strict=True)
    ]
    return {
        "title": "The learning curve over people",
        "axis": "People trained on",
        "steps": steps,
        "verdict": [*_verdict(steps, retrainer), *retrainer.scope()],
        "methods": "For a learning curve, the winning configuration was trained again on random subsets of "
        f"the training people, each within the next, from {sizes[0]} up to all of them. {retrainer.method()}",
    }


def _people(count: float) -> str:
    return "1 person" if count == 1 else f"{round(count, 1):g} people"


def _sizes(fewest: int, most: int) -> list[int]:
    """Evenly spaced on a log scale, with half of the most among them, and without the most."""
    if most - fewest < MOST_STEPS:
        return list(range(fewest, most))
    half = max(most // 2, fewest)
    return sorted(
        {*np.geomspace(fewest, half, MOST_STEPS - 2).round().astype(int).tolist(), (half + most) // 2}
    )


def _groups(windows: Windows) -> np.ndarray:
    """What a draw keeps in proportion: the classes, where each person has only one."""
    is_divided = one_label_each(windows) and not windows.target.is_numeric
    return windows.strata if is_divided else np.zeros(len(windows), int)


def _thinned(ablated: Ablated, size: int, repeat: int) -> Split:
    """People are drawn by the order of their recordings, so that their names have no say."""
    windows, split = ablated.windows, ablated.split
    first = np.full(len(windows.subjects), len(windows.files))
    np.minimum.at(first, windows.subject, windows.file_rank)
    turn = np.random.default_rng([ablated.arm.seed, repeat]).permutation(len(first))
    turn = turn[np.argsort(np.argsort(first, kind="stable"))]
    same = {each.name: getattr(split, each.name) for each in fields(Split)}
    return ThinnedSplit(**same, turn=turn[windows.subject], group=_groups(windows), people=size)


def _verdict(steps: list[AblationStep], retrainer: Retrainer) -> list[str]:
    *fewer, whole = steps
    if not (scored := [step for step in fewer if step["val"] is not None]):
        return ["No smaller set of people could be trained."]
    half = min(scored, key=lambda step: abs(step["size"] - whole["size"] / 2))
    change = (
        f"Going from {half['name']} to {whole['name']} changes the validation {retrainer.metric.title} by "
        f"{change_in_words(half, -1)}{retrainer.caveat}."
    )
    if is_surely_worse(half, retrainer.metric):
        return ["The curve is still improving, so more people would probably help.", change]
    cause = "the last gain could be chance" if half.get("interval") else NO_INTERVAL
    return [f"Cannot tell whether more people would help: {cause}.", change]
