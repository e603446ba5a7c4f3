"""A run's outcome in plain sentences, the most important first."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from eegtune.suite.analysis.claims import findings, over_winners, overall
from eegtune.suite.analysis.project_claims import project_findings
from eegtune.suite.analysis.scores import ArmScores, arm_scores
from eegtune.suite.analysis.seeds import seeds_needed
from eegtune.suite.analysis.sign_flips import sign_flip_p
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, deviation_of, listed, mean_of, p_value, qualifier
from eegtune.suite.store.contents import ArmResult
from eegtune.suite.store.records import SCORED

FAILURES = {
    "cancelled": "were cancelled",
    "out-of-memory": "ran out of memory",
    "timed-out": "timed out",
    "invalid": "had invalid settings",
}
UNFINISHED = {
    "running": "The run is still going; this is how it stood when the report was written.",
    "interrupted": "The run was interrupted. `eegtune resume` continues it.",
    "failed": "The run ended in failure.",
}


def verdict(study: Study) -> list[str]:
    if study.focus.best is None:
        sentences = [_nothing_scored(study)]
    elif study.comparison:
        sentences = study.comparison["verdict"]
    elif study.focus not in study.results:
        sentences = _so_far(study)
    elif not study.target:
        sentences = [*_so_far(study), *project_findings(study.results[study.focus], study.metric)]
    elif len(study.siblings) > 1 and "everyone" not in study.results[study.focus]:
        sentences = _over_splits(study)
    else:
        result = overall(study.results[study.focus])
        sentences = [*_winner(study, result), *_retrainings(study, result)]
    return [*sentences, *_failures(study), *([UNFINISHED[study.state]] if study.state in UNFINISHED else [])]


def _nothing_scored(study: Study) -> str:
    states = {trial.state for _, trial in study.sweep.trials()}
    if not states:
        return "No trial has started."
    return "No trial has finished yet." if states == {"running"} else "No trial has succeeded."


def _so_far(study: Study) -> list[str]:
    scores = arm_scores(study, study.focus)
    where = f" ({study.describe(study.focus)})" if len(study.arms) > 1 else ""
    so_far = "" if study.has_winner else " so far"
    best = f"{scores['winner_val']:z.3f}{qualifier(study.header)}"
    untested = " Nothing is scored on test until the search is over." if study.target else ""
    return [
        f"The best validation {study.metric}{so_far} is {best}.",
        f"That is trial {scores['winner']}{where}.{untested}",
    ]


def _winner(study: Study, result: ArmResult) -> list[str]:
    assert study.target
    metric = study.metrics[study.metric]
    headline, *rest = findings(result, metric, study.target, study.is_search, qualifier(study.header))
    if study.is_search:
        who = "the ensemble of the finalists" if result["ensemble"] else f"trial {result['winner']['number']}"
        who = "a blend" if "blend" in result else who
        trials = counted(len(study.focus.trials), "trial")
        whose = f" of {study.unit} {study.split_name(study.focus)}" if "everyone" in result else ""
        rest.append(f"The winner is {who}{whose}, chosen on validation from {trials}.")
    return [headline, *rest]


def _retrainings(study: Study, result: ArmResult) -> list[str]:
    scores = [study.score(each, "test") for each in result["retrainings"] or []]
    if mean_of(scores) is None:
        return []
    who = "its best trial" if result["ensemble"] or "blend" in result else "it"
    return [f"Retrained on {counted(len(scores), 'fresh seed')}, {who} averages {_spread(scores)} on test."]


def _over_splits(study: Study) -> list[str]:
    rows = [arm_scores(study, arm) for arm in study.siblings]
    scores = [row["winner_test"] for row in rows if row["winner_test"] is not None]
    if not scores:
        return [f"The test {study.metric} is undefined on every {study.unit}."]
    unit, name = study.unit, study.title
    extent = counted(len(rows), unit) if len(scores) == len(rows) else f"{len(scores)} of {len(rows)} {unit}s"
    sentences = [f"Over {extent}, the mean test {name} is {_spread(scores)}{qualifier(study.header)}."]
    if study.is_search:
        sentences += _gains([row for row in rows if row["gain"] is not None], unit, study.sign)
    winners = [study.results[arm]["winner"] for arm in study.tested]
    assert study.target
    sentences += over_winners(winners, study.metrics[study.metric], study.target)
    retrained = [row["retrained_test"] for row in rows]
    if mean_of(retrained) is not None:
        sentences.append(f"Retrained on fresh seeds, the winners average {_spread(retrained)} on test.")
    return sentences


def _gains(paired: list[ArmScores], unit: str, sign: int) -> list[str]:
    if not paired:
        return []
    gains = np.array([row["gain"] for row in paired])
    bettered, worsened = ("raised", "lowered")[::sign]
    sentences = [
        f"Untuned it is {_spread([row['default_test'] for row in paired])}. Tuning {bettered} the score on "
        f"{counted(int(np.sum(gains > 0)), unit)} and {worsened} it on {np.sum(gains < 0)}."
    ]
    if unit == "subject" and len(gains) >= seeds_needed(2):  # other splits share people, and allow no test
        p = sign_flip_p(gains)
        sentences.append(f"A paired test of the mean gain over the subjects gives p: {p_value(p)}.")
    return sentences


def _spread(scores: Sequence[float | None]) -> str:
    deviation = deviation_of(scores)
    return f"{mean_of(scores):z.3f}" + ("" if deviation is None else f" ± {deviation:.3f} SD")


def _failures(study: Study) -> list[str]:
    states = Counter(trial.state for _, trial in study.sweep.trials())
    failed = {state: count for state, count in states.items() if state not in (*SCORED, "running")}
    if not failed:
        return []
    causes = listed([f"{count:,} {FAILURES.get(state, state)}" for state, count in failed.items()])
    return [f"Of {counted(states.total(), 'trial')}, {causes}."]
