"""What may be said of a test score, in the sentences that the terminal and the report share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from eegtune.suite.analysis.blend_claims import blend_findings
from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.summary import counted, mean_of, p_value
from eegtune.suite.analysis.target_claims import target_findings
from eegtune.suite.store.contents import ArmResult, Chance, TestScores

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target
    from eegtune.datasets.targets.metric import Metric

NESTED_ALPHA = 0.01  # outer folds train on each other's labels, which makes the permutation test too lenient
FEW_SUBJECTS = 10  # resampling fewer understates how much subjects differ
BOTH = "The winner is an ensemble and the default is not, so the gain may come from that alone."
UNTUNED = "To use the untuned model, give `--trial default` to `eegtune predict` or `export`."


def overall(result: ArmResult) -> ArmResult:
    """Where each subject has outer folds of their own, the test scores to quote are those of all of them."""
    if (everyone := result.get("everyone")) is None:
        return result
    own, pooled = result["default"], everyone["default"]
    return {
        **result,
        "winner": {**result["winner"], **everyone["winner"]},
        "default": {**own, **pooled} if own and pooled else None,
        "mcnemar": everyone["mcnemar"] if own else None,
    }


def has_learnt_nothing(winner: TestScores, metric: Metric) -> bool:
    return metric.is_trivial(winner["test"], winner.get("baselines", {}).get("commonest", {}))


def tuning(result: ArmResult, metric: Metric) -> list[str]:
    """Whether tuning helped, and then on what evidence. Empty if there is no default to compare with."""
    winner, default, name = result["winner"], result["default"], metric.title
    after, before = winner["test"].get(metric.name), default["test"].get(metric.name) if default else None
    if default is None or after is None or before is None:
        return []
    is_default = winner["number"] == default["number"]
    if is_default and not result["ensemble"] and after == before:
        return [f"The search found nothing better than the default: test {name} {after:z.3f}"]
    change, gain = f"test {name} went from {before:z.3f} to {after:z.3f}", winner.get("gain")
    cause, remark = _what_differs(result, is_default)
    if gain is None:
        return [
            f"With {cause}, {change}",
            "An earlier release scored this run, and did not test that difference.",
        ]
    units = counted(winner["units"], f"test {winner['unit']}")
    if (p := gain["p"]) is None:
        why = (
            f"that takes {seeds_needed(2)}"
            if winner["units"] < seeds_needed(2)
            else "one of them holds all of a class"
        )
        return [
            f"With {cause}, {change}",
            f"With {units}, the difference cannot be told from chance: {why}.",
            *remark,
        ]
    is_better = metric.sign * (after - before) > 0
    outcome = "made no clear difference" if p > ALPHA else "helped" if is_better else "did harm"
    return [
        f"{cause.capitalize()} {outcome}: {change}",
        f"A paired test of that difference over the {units} gives p {_equals(p)}.",
        *remark,
        *(
            [BOTH]
            if outcome == "helped" and result["finalists"] and result["ensemble"] and not remark
            else []
        ),
        *([UNTUNED] if outcome == "did harm" else []),
    ]


def _what_differs(result: ArmResult, is_default: bool) -> tuple[str, list[str]]:
    """What sets the winner apart from the default's model, with a sentence on it unless that is tuning."""
    if "blend" in result or not is_default or "outer" in result:  # each outer fold has a winner of its own
        return "tuning", []
    if result["ensemble"]:
        return "the ensemble", ["The default settings won the search, so the difference is the ensemble's."]
    if result.get("refitted"):
        return "refitting", ["The default settings won the search, so the difference is the refit's."]
    return "retraining", ["The default settings won the search, so the difference is another seed's."]


def findings(result: ArmResult, metric: Metric, target: Target, is_search: bool, caveat: str) -> list[str]:
    """All that is said of a winner's test score, the most important first."""
    value, who = result["winner"]["test"].get(metric.name), "winner" if is_search else "model"
    if value is None:
        return [*evidence(result, metric, target), *blend_findings(result, metric.name, metric.title)]
    name = metric.title
    headline, *rest = (tuning(result, metric) if is_search else []) or [
        f"The {who}'s test {name} is {value:z.3f}"
    ]
    if has_learnt_nothing(result["winner"], metric):
        headline, rest = (
            f"The {who} is no better than {target.trivial_words}: test {name} {value:z.3f}",
            [],
        )
    elif is_search and result["default"] is None:
        rest = ["The default was not trained to the end, so the gain from tuning is unknown."]
    made_of = blend_findings(result, metric.name, name)
    return [f"{headline}{caveat}.", *rest, *evidence(result, metric, target), *made_of]


def _equals(p: float) -> str:
    return p_value(p).replace("<", "< ") if p < 0.001 else f"= {p_value(p)}"


def interval_sentence(winner: TestScores, title: str) -> str:
    if not (count := winner["units"]):  # as for a Lightning project
        return "There is no interval, since eegtune saw no predictions."
    units = counted(count, f"test {winner['unit']}")
    if not winner["interval"]:
        return f"There is no interval, since {units} {'is' if count == 1 else 'are'} too few for one."
    low, high = winner["interval"]
    is_doubtful = count < FEW_SUBJECTS and winner.get("resampled")
    doubt = "; an earlier release drew it, and it is likely too narrow" if is_doubtful else ""
    return f"Over the {units}, the 95% interval for {title} is {low:z.3f} to {high:z.3f}{doubt}."


def baseline_sentence(target: Target, trivial: float | None, linear: float | None) -> list[str]:
    known = [
        f"{who} scores {value:z.3f}"
        for who, value in (
            (target.trivial_words, trivial),
            ("an untuned linear model", linear),
        )
        if value is not None
    ]
    return [f"On the same split, {', and '.join(known)}."] if known else []


def _covariates_alone(winners: Sequence[TestScores], metric: Metric) -> list[str]:
    alone = mean_of(each.get("baselines", {}).get("covariates", {}).get(metric.name) for each in winners)
    together = mean_of(each["test"].get(metric.name) for each in winners)
    if alone is None or together is None:
        return []
    adds_nothing = metric.is_trivial({metric.name: together}, {metric.name: alone})
    return [
        f"The covariates alone score {alone:z.3f} in a linear model"
        + (", so nothing shows that the EEG adds to them." if adds_nothing else ".")
    ]


def over_winners(
    winners: Sequence[TestScores], metric: Metric, target: Target, whose: str = "the"
) -> list[str]:
    """The baselines' mean scores on the splits of several winners, and how those winners stand to them."""
    compared = [winner["baselines"] for winner in winners if "baselines" in winner]
    sentences = baseline_sentence(
        target,
        *(mean_of(each[name].get(metric.name) for each in compared) for name in ("commonest", "linear")),
    )
    sentences += _covariates_alone(winners, metric)
    of_all = f"of {whose} {counted(len(winners), 'winner')}"
    if trivial := sum(has_learnt_nothing(winner, metric) for winner in winners):
        sentences.append(f"No better than {target.trivial_words}: {trivial} {of_all}.")
    if tests := [chance["p"] for winner in winners if (chance := winner.get("chance"))]:
        sentences.append(f"Above chance by a permutation test: {sum(p <= ALPHA for p in tests)} {of_all}.")
    return sentences


def evidence(result: ArmResult, metric: Metric, target: Target) -> list[str]:
    """How sure the winner's test score is, and what it is better than."""
    winner = result["winner"]
    if winner["test"].get(metric.name) is None:
        reason = winner.get("undefined", {}).get(metric.name, "the test windows lack a class that it needs")
        return [f"The test {metric.title} is undefined: {reason}."]
    sentences = [*_nesting(result), interval_sentence(winner, metric.title)]
    if baselines := winner.get("baselines"):
        sentences += baseline_sentence(
            target, baselines["commonest"].get(metric.name), baselines["linear"].get(metric.name)
        )
        sentences += _covariates_alone([winner], metric)
    if chance := winner.get("chance"):
        sentences.append(_against_chance(chance, NESTED_ALPHA if "outer" in result else ALPHA))
    if winner.get("verdicts"):
        sentences.append(_people(winner, target))
    return [*sentences, *target_findings(result)]


def too_few_arrangements(chance: Chance, alpha: float) -> int | None:
    """The ways in which the labels can be arranged, if they are too few for the test to find anything."""
    found = chance["arrangements"]
    return found if found and found < round(1 / alpha) and chance["p"] > alpha else None


def _against_chance(chance: Chance, alpha: float) -> str:
    if found := too_few_arrangements(chance, alpha):
        return (
            "The score cannot be told from chance: too few people, recordings or spans of one label were "
            f"held out whole. Their labels can be arranged in {counted(found, 'way')}, "
            f"and a test takes {round(1 / alpha)}."
        )
    outcome = "is above chance" if chance["p"] <= alpha else "cannot be told from chance"
    return f"The score {outcome}: p {_equals(chance['p'])} in {chance['shuffles']} shuffles of the labels."


def _nesting(result: ArmResult) -> list[str]:
    if not (folds := result.get("outer")):
        return []
    sentences = [
        f"The test scores pool {counted(len(folds), 'outer fold')}, each with a search of its own. "
        "The settings and the stored predictor are from one more search, on all the data."
    ]
    if lost := sum(basis is None for basis in folds.values()):
        sentences.append(
            f"No trial succeeded in {counted(lost, 'outer fold')}, whose windows are not scored."
        )
    return sentences


def _people(winner: TestScores, target: Target) -> str:
    verdicts, intervals = winner["verdicts"].values(), winner["by_person_intervals"]
    figures = [
        f"{'AUROC' if metric == 'auroc' else target.metrics[metric].title} "
        f"{winner['by_person'][metric]:z.2f} ({low:z.2f} to {high:z.2f})"
        for metric, (low, high) in intervals.items()
    ]
    right = sum(each["label"] == each["truth"] for each in verdicts)
    return f"By person, {right} of {len(verdicts)} are right: {', '.join(figures)}."
