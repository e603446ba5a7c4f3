"""A verdict on searchers or pipelines over several data sets, be they a run's tasks or tables of results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.summary import counted, listed, p_value

if TYPE_CHECKING:
    from eegtune.suite.analysis.ranking import Ranking


@dataclass(frozen=True)
class DataSetScores:
    """What each entrant scored on one data set, by its label."""

    name: str
    metric: str
    sign: int  # the factor that makes the higher score the better one
    scores: Mapping[str, float | None]
    is_unitless: bool = False  # as kappa is, so that a gain here can be weighed against one elsewhere
    is_finished: bool = True

    @property
    def is_complete(self) -> bool:
        return self.is_finished and None not in self.scores.values()


class Across(TypedDict):
    verdict: list[str]
    data_sets: list[str]  # those that the tests use
    data_sets_needed: int
    scaled: bool  # whether each data set's scores were divided by their range for Wilcoxon's test
    ranking: Ranking | None


def data_sets_needed(entrants: int) -> int:
    """The fewest with which an exact Wilcoxon test can pass Holm's correction for all pairs."""
    return seeds_needed(entrants, with_random=False)


def too_few(noun: str, entrants: int, data_sets: int) -> str | None:
    if entrants < 2 or data_sets >= (needed := data_sets_needed(entrants)):
        return None
    return f"a verdict on {entrants} {noun}s needs at least {needed} data sets, not {data_sets}"


def judge_across(noun: str, basis: str, found: Sequence[DataSetScores], caveat: str = "") -> Across:
    """`noun` is what is compared, such as "searcher", and `basis` by what, such as "test score"."""
    labels, used = list(found[0].scores), [each for each in found if each.is_complete]
    scaled = len({each.metric for each in used}) > 1 or not all(each.is_unitless for each in used)
    ranking = None
    if len(labels) < 2:
        sentences = [f"There is only one {noun}, so there is nothing to compare."]
    elif not used:
        sentences = [f"There is no verdict: no data set has a finished search from every {noun}."]
    else:
        from eegtune.suite.analysis.ranking import rank  # imports SciPy, which `status` rarely needs

        signed = {label: [each.sign * (each.scores[label] or 0.0) for each in used] for label in labels}
        ranking = rank(signed, scaled)
        sentences = [*_findings(noun, ranking, len(used), caveat), _lead(basis, ranking, len(used), caveat)]
    return {
        "verdict": [*sentences, *_omissions(found)],
        "data_sets": [each.name for each in used],
        "data_sets_needed": data_sets_needed(len(labels)),
        "scaled": scaled,
        "ranking": ranking,
    }


def told_apart(ranking: Ranking | None) -> list[tuple[str, str]]:
    """The pairs that differ, the better one first."""
    pairs = ranking["pairs"] if ranking else []
    return [(each["first"], each["second"]) for each in pairs if each["significant"]]


def _findings(noun: str, ranking: Ranking, data_sets: int, caveat: str) -> list[str]:
    if lack := too_few(noun, len(ranking["ranks"]), data_sets):
        return [f"Cannot tell the {noun}s apart: {lack}."]
    differences, friedman = told_apart(ranking), ranking["friedman_p"]
    if not differences:
        if friedman is not None and friedman <= ALPHA:
            return [f"The {noun}s are not all alike, but no two of them can be told apart{caveat}."]
        return [f"Cannot tell the {noun}s apart: their differences could be chance."]
    beaten = {label: [b for a, b in differences if a == label] for label in ranking["ranks"]}
    sentences = [f"{label} beats {listed(others)}{caveat}." for label, others in beaten.items() if others]
    if len(differences) < len(ranking["pairs"]):
        sentences.append("No other two can be told apart.")
    return sentences


def _lead(basis: str, ranking: Ranking, data_sets: int, caveat: str) -> str:
    best = min(ranking["ranks"].values())
    leaders = [label for label, each in ranking["ranks"].items() if each == best]
    friedman = ranking["friedman_p"]
    test, p = ("Wilcoxon", ranking["pairs"][0]["p"]) if friedman is None else ("Friedman", friedman)
    return (
        f"Over {counted(data_sets, 'data set')}, {listed(leaders)} {'share' if leaders[1:] else 'has'} the "
        f"best mean rank by {basis}, {best:.2f}{caveat}. {test}'s p is {p_value(p)}."
    )


def _omissions(found: Sequence[DataSetScores]) -> list[str]:
    sentences = []
    if (finished := sum(each.is_finished for each in found)) < len(found):
        sentences.append(f"This is provisional: {finished} of {len(found)} data sets have finished.")
    for each in found:
        if each.is_finished and (absent := [label for label, score in each.scores.items() if score is None]):
            sentences.append(f"Left out: {each.name}, where {listed(absent)} had no score.")
    return sentences
