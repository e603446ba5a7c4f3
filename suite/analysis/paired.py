"""Paired statistics on arrays of scores, one score a seed. docs/methods.md explains them."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from eegtune.searchers.space.dimension import Array
from eegtune.suite.analysis.seeds import ALPHA
from eegtune.suite.analysis.sign_flips import sign_flip_p

DECIMALS = 12  # scores that agree this far are ties, whatever the order in which they were summed


class Contrast(TypedDict):
    """`first` against `second`. A positive difference favours `first`."""

    first: str
    second: str
    difference: float  # the mean over seeds
    interval: tuple[float, float] | None  # Student's 95%, not corrected
    effect_size: float | None  # Cohen's d_z; None when all seeds differ by the same amount
    wins: int
    ties: int
    losses: int
    p: float
    p_holm: float
    significant: bool


class Judgement(TypedDict):
    leader: str
    means: dict[str, float]
    ranks: dict[str, float]  # the mean over seeds; 1 is best
    friedman_p: float | None  # None for two searchers, whose one paired test says it all
    against_random: list[Contrast]
    leader_against_rest: list[Contrast]


def judge(scores: Mapping[str, ArrayLike], random: str | None = None) -> Judgement:
    """Compare two or more searchers. `random` is the label of random search, if it took part."""
    columns = {label: np.asarray(values, dtype=float) for label, values in scores.items()}
    table = np.column_stack(list(columns.values())).round(DECIMALS)
    leader = list(columns)[int(table.mean(axis=0).argmax())]
    friedman = friedman_p(table) if len(columns) > 2 else None
    # Two families at 5% each would raise more than 5% of false alarms, so both wait for one overall test.
    any_differ = friedman is None or friedman <= ALPHA

    def family(pairs: list[tuple[str, str]], penalty: float) -> list[Contrast]:
        contrasts = [contrast(a, b, columns[a] - columns[b]) for a, b in pairs]
        adjusted = holm([penalty * each["p"] for each in contrasts])
        return [
            each | {"p_holm": p, "significant": any_differ and p <= ALPHA}
            for each, p in zip(contrasts, adjusted, strict=True)
        ]

    ranks = stats.rankdata(-table, axis=1).mean(axis=0)
    return Judgement(
        leader=leader,
        means={label: float(values.mean()) for label, values in columns.items()},
        ranks=dict(zip(columns, ranks.tolist(), strict=True)),
        friedman_p=friedman,
        against_random=family([(label, random) for label in columns if label != random], 1) if random else [],
        # Any of k searchers could have come out ahead: k one-sided families, hence k / 2 on a two-sided p.
        leader_against_rest=family(
            [(leader, label) for label in columns if label != leader], len(columns) / 2
        ),
    )


def contrast(first: str, second: str, differences: Array) -> Contrast:
    differences = differences.round(DECIMALS)
    seeds, mean = len(differences), float(differences.mean())
    deviation = float(differences.std(ddof=1)) if np.ptp(differences) else 0.0
    margin = float(stats.t.ppf(1 - ALPHA / 2, seeds - 1)) * deviation / seeds**0.5
    return Contrast(
        first=first,
        second=second,
        difference=mean,
        interval=(mean - margin, mean + margin) if seeds > 1 else None,
        effect_size=mean / deviation if deviation else None,
        wins=int((differences > 0).sum()),
        ties=int((differences == 0).sum()),
        losses=int((differences < 0).sum()),
        p=sign_flip_p(differences),
        p_holm=1.0,
        significant=False,
    )


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values, in the order given."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def friedman_p(table: Array) -> float:
    """Whether the columns differ at all in how the rows rank them."""
    if not np.ptp(table, axis=1).any():
        return 1.0
    return float(stats.friedmanchisquare(*table.T).pvalue)
