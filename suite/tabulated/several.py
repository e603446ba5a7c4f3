"""The same contest on several tables, each of which is one data set to the verdict."""

from collections.abc import Mapping

import numpy as np

from eegtune.searchers.space.dimension import Array
from eegtune.suite.analysis.across import Across, DataSetScores, judge_across
from eegtune.suite.analysis.regret import RegretCurve, at_shares, averaged
from eegtune.suite.tabulated.contest import Contest, Replay

BASIS = "final regret"


class RankedRegret(RegretCurve):
    rank: float | None


class Replays(Across):
    """What `eegtune replay --json` prints for several tables."""

    tables: dict[str, Replay]
    searchers: dict[str, RankedRegret]
    warnings: list[str]


def final_regrets(tables: Mapping[str, Replay]) -> list[DataSetScores]:
    return [
        DataSetScores(
            name,
            table["metric"],
            -1,
            {label: each["regret"][-1] for label, each in table["searchers"].items()},
        )
        for name, table in tables.items()
    ]


def joined(contest: Contest, tables: dict[str, Replay]) -> Replays:
    across = judge_across("searcher", BASIS, final_regrets(tables))
    ranks = across["ranking"]["ranks"] if across["ranking"] else {}
    curves = averaged([_normalised(contest, table) for table in tables.values()])
    warned: dict[str, list[str]] = {}
    for name, table in tables.items():
        for warning in table["warnings"]:
            warned.setdefault(warning, []).append(name)
    return {
        **across,
        "warnings": [
            text if len(names) == len(tables) else f"{', '.join(names)}: {text}"
            for text, names in warned.items()
        ],
        "searchers": {label: {"rank": ranks.get(label), **curves[label]} for label in ranks or curves},
        "tables": tables,
    }


def _normalised(contest: Contest, table: Replay) -> dict[str, Array]:
    """In a table without epochs, each trial costs one."""
    extent, found = abs(table["best"] - table["worst"]) or 1, {}
    for label, each in table["searchers"].items():
        curve = each.get("regret_by_epoch", each["regret"]) if contest.budget else each["regret"]
        found[label] = at_shares(np.minimum(np.divide(curve, extent), 1), contest.length)
    return found
