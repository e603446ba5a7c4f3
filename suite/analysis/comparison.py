"""Which searcher did best: a run's arms turned into scores by seed, paired tests and a verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from eegtune.suite.analysis.claims import over_winners
from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.summary import caveats, counted, listed, mean_of, qualifier
from eegtune.suite.store.contents import Part
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import Arm, Sweep

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target
    from eegtune.suite.analysis.paired import Judgement

__all__ = ["compare_searchers", "seeds_needed"]

Family = Literal["against_random", "leader_against_rest"]
FAMILIES: tuple[Family, ...] = ("against_random", "leader_against_rest")


class SearcherScores(TypedDict):
    """A searcher's winners by the run's metric, each as a mean over the splits."""

    val: list[float | None]  # for each seed
    test: list[float | None]
    mean_val: float | None
    mean_test: float | None
    rank: float | None


class Comparison(TypedDict):
    verdict: list[str]
    metric: str
    caveats: list[str]
    alpha: float
    seeds: list[int]
    finished_seeds: list[int]
    paired_seeds: list[int]  # those that the tests use
    seeds_needed: int
    random: str | None  # random search's label
    searchers: dict[str, SearcherScores]
    val: Judgement | None
    test: Judgement | None


Entrants = dict[str, SearcherScores]


def compare_searchers(folder: RunFolder, sweep: Sweep) -> Comparison:
    """Judge the searchers by their best validation score, on the seeds that all of them have finished.

    The same tests on the winners' test scores are under `test`. They can only confirm a difference
    that validation found, or there would be two chances of a false alarm.
    """
    plan = sweep.plan
    searchers = {label: _by_seed(folder, sweep, label) for label in plan.searchers}
    unfinished = {arm.seed for arm in sweep.arms.values() if not _search_is_over(arm, sweep)}
    finished = [index for index, seed in enumerate(plan.seeds) if seed not in unfinished]
    # One searcher that never works must not cost the others their comparison.
    entrants = {label: each for label, each in searchers.items() if mean_of(each["val"]) is not None}
    random = next((label for label in entrants if plan.searchers[label]["name"] == "random"), None)
    paired = _scored(entrants, "val", finished)
    on_val = _judged(entrants, "val", paired, random)
    is_tested = _scored(entrants, "test", paired) == paired
    on_test = _judged(entrants, "test", paired, random, folder.sign) if is_tested else None
    _average(searchers, paired if on_val else range(len(plan.seeds)), on_val["ranks"] if on_val else {})
    comparison: Comparison = {
        "verdict": [],
        "metric": folder.ranked_by,
        "caveats": caveats(folder.header),
        "alpha": ALPHA,
        "seeds": plan.seeds,
        "finished_seeds": [plan.seeds[index] for index in finished],
        "paired_seeds": [plan.seeds[index] for index in paired],
        "seeds_needed": seeds_needed(len(entrants), with_random=random is not None),
        "random": random,
        "searchers": searchers,
        "val": on_val,
        "test": on_test,
    }
    comparison["verdict"] = _verdict(comparison, qualifier(folder.header))
    scheduler = folder.header["experiment"]["search"].get("scheduler", {})
    comparison["verdict"] += unequal_stopping(scheduler, plan.searchers)
    if on_val and folder.target:
        comparison["verdict"] += _of_winners(folder, sweep, on_val["leader"], folder.target)
    return comparison


def _by_seed(folder: RunFolder, sweep: Sweep, label: str) -> SearcherScores:
    scores: SearcherScores = {"val": [], "test": [], "mean_val": None, "mean_test": None, "rank": None}
    for seed in sweep.plan.seeds:
        arms = [arm for arm in sweep.arms.values() if (arm.searcher, arm.seed) == (label, seed)]
        scores["val"].append(_over_splits([_val(arm) for arm in arms]))
        scores["test"].append(
            _over_splits([_test(folder, arm) for arm in arms if not folder.is_outer_fold(arm)])
        )
    return scores


def _average(searchers: Entrants, seeds: Sequence[int], ranks: Mapping[str, float]) -> None:
    for label, each in searchers.items():
        each["mean_val"] = mean_of(each["val"][index] for index in seeds)
        each["mean_test"] = mean_of(each["test"][index] for index in seeds)
        each["rank"] = ranks.get(label)


def _of_winners(folder: RunFolder, sweep: Sweep, label: str, target: Target) -> list[str]:
    """What the test scores of one searcher's winners allow to be said."""
    own = (arm for arm in sweep.arms.values() if arm.searcher == label and not folder.is_outer_fold(arm))
    winners = [result["winner"] for result in map(folder.result, own) if result]
    return over_winners(winners, target.metrics[folder.metric], target, f"{label}'s")


def unequal_stopping(
    scheduler: Mapping[str, Any],
    searchers: Mapping[str, Mapping[str, Any]],
    how: str = "search.scheduler.peaked: ",
) -> list[str]:
    """A sentence if only some of the searchers have trials stopped for having peaked."""
    own = [label for label, section in searchers.items() if section["name"] == "auto"]
    if (
        scheduler.get("name") == "none"
        or scheduler.get("peaked") is not None
        or len(own) in (0, len(searchers))
    ):
        return []
    return [
        f"The searchers differ in stopping: only {listed(own)} had trials stopped for having peaked. "
        f"`{how}true` or `false` treats all alike."
    ]


def _val(arm: Arm) -> float | None:
    return arm.best.best if arm.best else None


def _test(folder: RunFolder, arm: Arm) -> float | None:
    result = folder.result(arm)
    return result["winner"]["test"].get(folder.metric) if result else None


def _over_splits(scores: list[float | None]) -> float | None:
    return None if None in scores else mean_of(scores)


def _search_is_over(arm: Arm, sweep: Sweep) -> bool:
    if sweep.outcome == "finished":  # perhaps early, because the space was used up
        return True
    plan = sweep.plan
    spent = arm.spent >= plan.budget if plan.budget else len(arm.trials) >= (plan.trials or 1)
    unsettled = ("running",) if plan.budget else ("running", "paused")  # the last trial may yet go on
    return spent and all(trial.state not in unsettled for trial in arm.trials)


def _scored(searchers: Entrants, part: Part, indices: list[int]) -> list[int]:
    return [index for index in indices if all(each[part][index] is not None for each in searchers.values())]


def _judged(
    searchers: Entrants, part: Part, indices: list[int], random: str | None, sign: int = 1
) -> Judgement | None:
    """`sign` makes the higher score the better one, which a trial's own score already is."""
    if len(searchers) < 2 or not indices:
        return None
    from eegtune.suite.analysis.paired import judge  # imports SciPy, which `status` rarely needs

    scores = {
        label: [sign * (each[part][index] or 0.0) for index in indices] for label, each in searchers.items()
    }
    return judge(scores, random)


def _verdict(comparison: Comparison, caveat: str) -> list[str]:
    searchers, metric, on_val = comparison["searchers"], comparison["metric"], comparison["val"]
    if len(searchers) < 2:
        return ["There is only one searcher, so there is nothing to compare."]
    if on_val is None:
        return ["There is no verdict: no seed has a finished search from every searcher."]
    seeds, needed = len(comparison["paired_seeds"]), comparison["seeds_needed"]
    leader = searchers[on_val["leader"]]
    lead = (
        f"Over {counted(seeds, 'seed')}, {on_val['leader']} has the highest mean validation {metric}, "
        f"{leader['mean_val']:z.3f}"
        + (
            ""
            if leader["mean_test"] is None
            else f", and its winners average {leader['mean_test']:z.3f} on test"
        )
        + f"{caveat}."
    )
    if seeds < needed:
        findings = [f"Cannot tell the searchers apart: a verdict needs at least {needed} seeds, not {seeds}."]
    else:
        findings = _findings(comparison, caveat)
    return [*findings, lead, *_omissions(comparison)]


def _findings(comparison: Comparison, caveat: str) -> list[str]:
    on_val, random = comparison["val"], comparison["random"]
    assert on_val
    leader = on_val["leader"]
    found = _differences(on_val)
    if not found:
        return ["Cannot tell the searchers apart: their differences could be chance."]
    sentences = []
    rest = [label for label in on_val["ranks"] if label != leader]
    beaten = [label for label in rest if (leader, label) in found]
    if level := [label for label in rest if label not in beaten]:
        start = f"beats {listed(beaten)}, but cannot" if beaten else "leads, but cannot"
        sentences.append(f"{leader} {start} be told apart from {listed(level)}{caveat}.")
    else:
        sentences.append(f"{leader} is the best searcher here: it beats {listed(beaten)}{caveat}.")
    if better := [label for label in rest if (label, random) in found]:
        sentences.append(f"Better than random search: {listed([leader] * (random in beaten) + better)}.")
    if leader != random and (worse := [label for label in rest if (random, label) in found]):
        sentences.append(f"Worse than random search: {listed(worse)}.")
    if comparison["test"]:
        confirmed = len(set(found) & set(_differences(comparison["test"])))
        sentences.append(confirmation(confirmed, len(found)))
    return sentences


def confirmation(confirmed: int, found: int) -> str:
    """How many of the differences that validation found are also found on test."""
    if found == 1:
        outcome = "confirm it" if confirmed else "do not confirm it"
    elif confirmed == found:
        outcome = f"confirm all {found} differences"
    else:
        outcome = f"confirm {confirmed or 'none'} of these {found} differences"
    return f"That is on validation. The winners' test scores {outcome}."


def _differences(judgement: Judgement) -> list[tuple[str, str]]:
    """The pairs that were told apart, the better one first."""
    pairs = [
        (each["first"], each["second"]) if each["difference"] > 0 else (each["second"], each["first"])
        for family in FAMILIES
        for each in judgement[family]
        if each["significant"]
    ]
    return list(dict.fromkeys(pairs))


def _omissions(comparison: Comparison) -> list[str]:
    planned, finished, paired = map(
        len, (comparison["seeds"], comparison["finished_seeds"], comparison["paired_seeds"])
    )
    sentences = []
    if finished < planned:
        sentences.append(f"This is provisional: {finished} of {planned} seeds have finished.")
    if paired < finished:
        sentences.append(f"Left out: {counted(finished - paired, 'seed')} on which a searcher had no score.")
    if absent := [label for label, each in comparison["searchers"].items() if each["rank"] is None]:
        sentences.append(f"Left out, with no successful trial: {listed(absent)}.")
    if comparison["random"] is None:
        sentences.append("Random search did not take part, so nothing shows that any searcher beats it.")
    return sentences
