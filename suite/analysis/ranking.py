"""Rank statistics with the data set as the unit (Demšar 2006). docs/methods.md explains them."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from eegtune.searchers.space.dimension import Array
from eegtune.suite.analysis.paired import DECIMALS, friedman_p, holm
from eegtune.suite.analysis.seeds import ALPHA
from eegtune.suite.analysis.sign_flips import sign_flip_p

MOST_PERMUTED = (
    13  # data sets. For so few with ties, SciPy finds the same exact p, but too slowly for `status`
)


class RankedPair(TypedDict):
    """`first` is the one that Wilcoxon's signed ranks favour. The counts are of data sets."""

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    p: float
    p_holm: float
    significant: bool


class Ranking(TypedDict):
    ranks: dict[str, float]  # the mean over data sets, best first; 1 is best
    friedman_p: float | None  # None for two, whose one paired test says it all
    critical_difference: float  # Nemenyi's
    pairs: list[RankedPair]
    groups: list[list[str]]  # neighbours in rank of which no two were told apart


def rank(scores: Mapping[str, ArrayLike], scaled: bool = False) -> Ranking:
    """Compare two or more entrants, each with a score on every data set. Higher is better.

    Wilcoxon's test weighs one data set's differences against another's. Where their units differ, `scaled`
    divides each data set's scores by their range, so that no unit has a say.
    """
    table = np.column_stack([np.asarray(each, dtype=float) for each in scores.values()])
    if scaled:
        extent = np.ptp(table, axis=1, keepdims=True)
        is_level = extent <= 10.0**-DECIMALS * np.abs(table).max(axis=1, keepdims=True)
        table = (table - table.min(axis=1, keepdims=True)) / np.where(is_level, np.inf, extent)
    table = table.round(DECIMALS)
    columns = dict(zip(scores, table.T, strict=True))
    means = stats.rankdata(-table, axis=1).mean(axis=0).tolist()
    ranks = dict(sorted(zip(scores, means, strict=True), key=lambda item: item[1]))
    friedman = friedman_p(table) if len(scores) > 2 else None
    pairs = [_pair(a, b, columns[a] - columns[b]) for a, b in combinations(ranks, 2)]
    for pair, p in zip(pairs, holm([each["p"] for each in pairs]), strict=True):
        pair["p_holm"], pair["significant"] = p, p <= ALPHA and (friedman is None or friedman <= ALPHA)
    return {
        "ranks": ranks,
        "friedman_p": friedman,
        "critical_difference": critical_difference(len(scores), len(table)),
        "pairs": pairs,
        "groups": _groups(list(ranks), pairs),
    }


def _pair(first: str, second: str, differences: Array) -> RankedPair:
    differences = differences.round(DECIMALS)
    unequal = differences[differences != 0]
    signed_ranks = np.sign(unequal) * stats.rankdata(np.abs(unequal))
    if signed_ranks.sum() < 0:
        return _pair(second, first, -differences)
    is_enumerated = len(differences) <= MOST_PERMUTED or len(unequal) < 2
    return {
        "first": first,
        "second": second,
        "wins": int((differences > 0).sum()),
        "ties": int((differences == 0).sum()),
        "losses": int((differences < 0).sum()),
        "p": sign_flip_p(signed_ranks) if is_enumerated else float(stats.wilcoxon(differences).pvalue),
        "p_holm": 1.0,
        "significant": False,
    }


@cache
def critical_difference(entrants: int, data_sets: int) -> float:
    """By how much two mean ranks must differ for Nemenyi's test."""
    quantile = stats.studentized_range.ppf(1 - ALPHA, entrants, np.inf) / 2**0.5
    return float(quantile * (entrants * (entrants + 1) / (6 * data_sets)) ** 0.5)


def _groups(order: list[str], pairs: list[RankedPair]) -> list[list[str]]:
    apart = {frozenset((each["first"], each["second"])) for each in pairs if each["significant"]}
    groups: list[list[str]] = []
    for start, label in enumerate(order):
        group = [label]
        for other in order[start + 1 :]:
            if any(frozenset((member, other)) in apart for member in group):
                break
            group.append(other)
        if len(group) > 1 and not (groups and group[-1] == groups[-1][-1]):
            groups.append(group)
    return groups
