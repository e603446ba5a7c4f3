"""The methods of a comparison over several data sets."""

from eegtune.suite.analysis.across import Across
from eegtune.suite.analysis.difference import Difference
from eegtune.suite.analysis.seeds import ALPHA
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.wording import cite


def statistics_across(noun: str, basis: str, across: Across) -> str:
    ranking = across["ranking"]
    if ranking is None:
        return f"No test was made of the {noun}s."
    sentences = [
        f"The data set was the unit of analysis{cite('demsar2006')}. On each of "
        f"{counted(len(across['data_sets']), 'data set')}, the {noun}s were ranked by their mean {basis} "
        "over the seeds."
    ]
    if ranking["friedman_p"] is None:
        sentences.append(f"The two were compared by Wilcoxon's two-sided signed-rank test, at {ALPHA:.0%}.")
    else:
        sentences.append(
            f"Two were called different if Friedman's test{cite('friedman1937')} and Wilcoxon's two-sided "
            f"signed-rank test, with Holm's correction{cite('holm1979')} for all {len(ranking['pairs'])} "
            f"pairs, both gave p ≤ {ALPHA}."
        )
    if across["scaled"]:
        sentences.append(
            "Since the data sets' scores need not share a unit, each one's were divided by their range over "
            f"the {noun}s for Wilcoxon's test."
        )
    sentences.append(
        "Regret is the distance of the best score so far from the best known on that data set, divided by "
        "that of the worst configuration."
    )
    return " ".join(sentences)


def replay_methods(
    searchers: list[str], seeds: int, length: str, basis: str, across: Across
) -> dict[str, str]:
    tables = across["data_sets"]
    comparison = (
        f"The searchers {listed(searchers)} were compared with eegtune{cite('eegtune')} on "
        f"{counted(len(tables), 'table')} of results ({listed(tables)}), which answered each configuration "
        f"with its nearest row in place of training. Each searcher had {length} with each of "
        f"{counted(seeds, 'seed')}."
    )
    return {"Comparison": comparison, "Statistics": statistics_across("searcher", basis, across)}


def difference_methods(found: Difference) -> dict[str, str]:
    if found["p"] is None:
        return {"Statistics": found["verdict"][0]}
    return {
        "Statistics": f"The two runs' winners were compared with eegtune{cite('eegtune')} by their "
        f"{found['metric']} on the {found['people']:,} people that both were tested on. The person was the "
        "unit of analysis: each one's part in the difference was found by leaving them out (the jackknife). "
        "Those parts gave a 95% interval by Student's distribution, and p is the larger of the two-sided "
        "values from Student's test and from flipping their signs. Where a winner was also trained on fresh "
        "seeds, the variance of its score over those was added."
    }
