"""Test scores by split and subject. Where a search ran on several splits, they are pooled."""

from typing import Any, Literal, TypedDict

from eegtune.suite.analysis.project_claims import is_of_validation
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import deviation_of, mean_of
from eegtune.suite.store.contents import Tested
from eegtune.suite.store.records import Arm


class ArmScores(TypedDict):
    """An arm in one row, by the run's metric."""

    searcher: str
    seed: int
    split: str
    winner: int | None
    default_val: float | None
    winner_val: float | None
    default_test: float | None
    winner_test: float | None
    gain: float | None
    gain_p: float | None
    mcnemar_p: float | None
    commonest_test: float | None
    linear_test: float | None
    retrained_test: float | None
    trials: int
    epochs: int
    seconds: float


Which = Literal["default", "winner"]


def arm_scores(study: Study, arm: Arm) -> ArmScores:
    result = study.results.get(arm)
    untuned, mcnemar = (result["default"], result["mcnemar"]) if result else (None, None)
    default, winner = study.score(untuned, "test"), study.score(result["winner"], "test") if result else None
    baselines = result["winner"].get("baselines", {}) if result else {}
    return {
        "searcher": arm.searcher,
        "seed": arm.seed,
        "split": study.split_name(arm),
        "winner": study.winning_number(arm),
        "default_val": study.score(untuned, "val"),
        "winner_val": study.validation_score(arm),
        "default_test": default,
        "winner_test": winner,
        "gain": study.gain(default, winner, study.metric),
        "gain_p": tested["p"] if result and (tested := result["winner"].get("gain")) else None,
        "mcnemar_p": mcnemar["p"] if mcnemar else None,
        "commonest_test": baselines.get("commonest", {}).get(study.metric),
        "linear_test": baselines.get("linear", {}).get(study.metric),
        "retrained_test": mean_of(study.score(each, "test") for each in result["retrainings"])
        if result
        else None,
        "trials": len(arm.trials),
        "epochs": arm.spent,
        "seconds": sum(sum(trial.seconds) + trial.search_seconds for trial in arm.trials),
    }


def _tested(study: Study, which: Which) -> list[Tested]:
    """The winners, or the defaults, of the focus's splits."""
    return [
        scored for arm in study.siblings if arm in study.results and (scored := study.results[arm][which])
    ]


def overall_metrics(study: Study, scored: Tested) -> list[str]:
    """The run's metric, then the others that are not of one class."""
    narrow = {name for name, metric in study.metrics.items() if not metric.is_overall}
    if not study.target:  # all that is logged is kept, and some of it is about training
        narrow = {name for name in scored["val"] if not is_of_validation(name)}
    return list(dict.fromkeys([study.metric, *(name for name in scored["val"] if name not in narrow)]))


def split_means(study: Study) -> list[dict[str, Any]]:
    """Each metric's mean and standard deviation on test, over the splits that have a winner."""
    compared: tuple[Which, ...] = ("default", "winner") if study.is_search else ("winner",)
    tested = {which: _tested(study, which) for which in compared}
    if not tested["winner"]:
        return []
    return [
        {"metric": metric, "_name": study.folder.title(metric)}
        | {
            f"{which}_{name}": statistic(each["test"].get(metric) for each in scored)
            for which, scored in tested.items()
            for name, statistic in (("mean", mean_of), ("deviation", deviation_of))
        }
        for metric in overall_metrics(study, tested["winner"][0])
    ]


def transfer_scores(study: Study) -> dict[str, dict[str, float | None]]:
    """By the subject trained on, then the subject tested on; the mean where splits were repeated."""
    found: dict[str, dict[str, list[float | None]]] = {}
    for arm in study.siblings:
        trained = study.header["splits"][arm.split]["subject"]
        for tested, score in (
            (study.results[arm]["transfer"] if arm in study.results else None) or {}
        ).items():
            found.setdefault(str(trained), {}).setdefault(tested, []).append(score)
    return {trained: {name: mean_of(each) for name, each in row.items()} for trained, row in found.items()}


def subject_scores(study: Study) -> list[dict[str, Any]]:
    """A subject who was tested in several splits gets the mean of those scores."""

    def found(which: Which, name: str, key: str) -> list[Any]:
        return [each["subjects"][name][key] for each in _tested(study, which) if name in each["subjects"]]

    plain = study.target.plain_metric if study.target else ""
    names = dict.fromkeys(name for winner in _tested(study, "winner") for name in winner["subjects"])
    return [
        {
            "subject": name,
            "windows": sum(found("winner", name, "windows")),
            "default_score": mean_of(found("default", name, "score")),
            "winner_score": mean_of(found("winner", name, "score")),
            f"winner_{plain}": mean_of(found("winner", name, plain)),
        }
        for name in names
    ]
