"""How far a search's best score is from the best known, in a unit that any data set can be averaged in."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from eegtune.searchers.space.dimension import Array
from eegtune.suite.analysis.curves import traces
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.tasks import TasksStudy
from eegtune.suite.store.records import SCORED, Arm

SHARES = np.arange(1, 101) / 100  # of the budget


class RegretCurve(TypedDict):
    """At each hundredth of the budget: 0 is the data set's best score, and 1 its worst."""

    regret: list[float]  # the mean over data sets
    standard_error: list[float] | None


def at_shares(curve: ArrayLike, budget: int) -> Array:
    """From a regret after each trial or epoch. It is 1 before the first, and stays after the last."""
    padded = np.r_[1.0, curve]
    return padded[np.minimum((SHARES * budget + 1e-9).astype(int), len(padded) - 1)]


def averaged(data_sets: Sequence[Mapping[str, Array]]) -> dict[str, RegretCurve]:
    """From each data set's curves, by label."""
    found: dict[str, RegretCurve] = {}
    for label in data_sets[0] if data_sets else ():
        curves = np.array([each[label] for each in data_sets])
        errors = (curves.std(axis=0, ddof=1) / len(curves) ** 0.5).tolist() if len(curves) > 1 else None
        found[label] = {"regret": curves.mean(axis=0).tolist(), "standard_error": errors}
    return found


def regret_of_tasks(study: TasksStudy) -> dict[str, RegretCurve]:
    return averaged([_of_data_set(study, name) for name in study.across["data_sets"]])


def _of_data_set(study: TasksStudy, data_set: str) -> dict[str, Array]:
    """Each split has other people, so each has its own best and worst trial."""
    entries = study.entries(data_set)
    studies = {task: Study(study.folders[task]) for task, _ in entries.values()}
    courses = {arm: course for each in studies.values() for arm, course in _best_so_far(each).items()}
    scores: dict[int, list[float]] = {}
    for arm in courses:
        scores.setdefault(arm.split, []).extend(
            max(each.scores) for each in arm.trials if each.state in SCORED
        )

    def regret(arm: Arm, budget: int) -> Array:
        best, worst = max(scores[arm.split], default=0), min(scores[arm.split], default=0)
        gaps = (best - courses[arm]) / ((best - worst) or 1)
        return at_shares(np.nan_to_num(gaps, nan=1).clip(0, 1), budget)

    found = {}
    for entrant, (task, label) in entries.items():
        plan, arms = studies[task].plan, studies[task].contenders
        budget = plan.budget or plan.trials or 1
        found[entrant] = np.mean([regret(arm, budget) for arm in arms if arm.searcher == label], axis=0)
    return found


def _best_so_far(study: Study) -> dict[Arm, Array]:
    """After each epoch or each trial, whichever the plan counts. NaN comes before the first score."""
    if study.plan.budget:
        spent, by_name = np.arange(1.0, study.plan.budget + 1), traces(study)
        return {arm: by_name[arm.name].at("epochs", spent) for arm in study.contenders}
    return {
        arm: np.fmax.accumulate([max(each.scores) if each.state in SCORED else np.nan for each in arm.trials])
        for arm in study.contenders
    }
