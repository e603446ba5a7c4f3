"""A run's state and trials as plain data, from its text files alone."""

from collections import Counter
from typing import NotRequired, TypedDict, cast

from eegtune.searchers.config import Config
from eegtune.suite.analysis.blend_claims import refit_warnings, skew_warnings
from eegtune.suite.analysis.claims import findings, over_winners, overall
from eegtune.suite.analysis.comparison import SearcherScores, compare_searchers
from eegtune.suite.analysis.compiled import layer_warnings, was_compiled
from eegtune.suite.analysis.devices import device_of, trials_by_device
from eegtune.suite.analysis.project_claims import project_findings
from eegtune.suite.analysis.schedule import Stretch, schedule_of
from eegtune.suite.analysis.steering import steering_in_words
from eegtune.suite.analysis.summary import Flags, caveats, flags, mean_of, qualifier, run_warnings
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.store.contents import (
    ArmResult,
    Evidence,
    Extras,
    Finalist,
    McNemar,
    Reported,
    Retraining,
    Scores,
    Size,
    Tested,
)
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.live import read_live
from eegtune.suite.store.records import SCORED, Arm, Sweep, Trial


class Brief(Evidence):
    """A winner or a default. Until its arm has finished, `test` is empty and its size is not known."""

    number: int
    epoch: int
    config: Config
    parameters: NotRequired[int]
    members: NotRequired[int]
    val: Scores
    test: Reported
    interval: list[float] | None
    subjects: NotRequired[dict[str, Reported]]


class Winner(Brief, Extras):
    arm: str
    searcher: str
    seed: int
    split: str
    schedule: NotRequired[list[Stretch]]  # if settings changed as it trained; `config` has their last values
    ensemble: NotRequired[bool]
    finalists: NotRequired[list[Finalist]]
    retrainings: list[Retraining]
    mcnemar: NotRequired[McNemar | None]


class PlanFacts(TypedDict):
    arms: int
    trials: int | None
    budget: int | None


class FrontPoint(Size):
    """A trial that no smaller one equals on validation."""

    number: int
    epoch: int
    config: Config
    val: Scores


SplitScores = dict[str, float | None]  # the run's metric: default_val, default_test, val and test


class Status(Flags):
    """What `eegtune status --json` prints."""

    state: str
    waiting: str | None  # why no trial is training, if the run is going and none is
    seconds_left: float | None
    kind: str
    metric: str  # of `best` and `default`
    ranked_by: str  # what the trials' scores are: `metric`, or something that the model logs
    positive: str | None
    caveats: list[str]
    warnings: list[str]
    findings: list[str]  # what may be said of the test scores
    precision: str | None
    device: str | None  # this and the next are None where the run did not record them
    threads: int | None
    devices: dict[str, int]  # how many trials were trained on each, as far as that was recorded
    compiled: bool | None  # whether any epoch was trained with the layers in C; None if not recorded
    plan: PlanFacts
    trials: dict[str, int]  # by state
    epochs: int
    seconds: float
    best: Winner | None
    default: Brief | None
    seeds: NotRequired[list[int]]  # this and the next two are a comparison's
    searchers: NotRequired[dict[str, SearcherScores]]
    verdict: NotRequired[list[str]]
    splits: NotRequired[dict[str, SplitScores]]  # this and the next come with several splits
    mean: NotRequired[SplitScores]
    front: NotRequired[list[FrontPoint]]  # with `search.also`: that of `best`'s arm, smallest first


class Inheritance(TypedDict):
    number: int
    epoch: int


class TrialRow(Flags):
    """One entry of `eegtune trials --json`."""

    searcher: str
    seed: int
    split: str
    number: int
    state: str
    config: Config
    scores: list[float]
    logged: NotRequired[list[Scores]]  # for each of those epochs, if the model logs anything
    node: str | None
    device: str | None
    best: float | None
    first_epoch: int
    origin: str
    parents: list[int]
    inherit: Inheritance | None
    donor: NotRequired[Inheritance]  # whose weights it began its first epoch with, as far as they fit
    error: str | None


def leading_trial(arm: Arm) -> Trial | None:
    """The best that has ended or, before any has, the best in flight."""
    running = (trial for trial in arm.trials if trial.scores and trial.state in ("running", *SCORED))
    return arm.best or min(running, key=lambda trial: trial.rank, default=None)


def arm_summary(folder: RunFolder, arm: Arm) -> Winner | None:
    """An arm's winner or, until it has finished, its leading trial."""
    trial = leading_trial(arm)
    if trial is None:
        return None
    found: Winner = {
        "arm": arm.name,
        "searcher": arm.searcher,
        "seed": arm.seed,
        "split": folder.plan.splits[arm.split],
        "number": trial.number,
        "epoch": trial.best_epoch,
        "config": trial.config,
        "val": trial.val,
        "test": {},
        "interval": None,
        "retrainings": [],
    }
    result = folder.result(arm)
    kept: Tested | Winner = result["winner"] if result else found
    if schedule := schedule_of(folder.plan, arm, kept["number"], kept["epoch"]):
        found["schedule"] = schedule
    if result:
        return {
            **found,
            **_brief(result["winner"], folder.metric),
            "ensemble": result["ensemble"],
            "finalists": result["finalists"],
            "retrainings": result["retrainings"],
            "mcnemar": result["mcnemar"],
            **cast(Extras, {key: value for key, value in result.items() if key in Extras.__annotations__}),
        }
    return found


def _brief(tested: Tested, metric: str) -> Brief:
    brief = cast(Brief, {key: value for key, value in tested.items() if key in Brief.__annotations__})
    brief["subjects"] = {name: own | {metric: own["score"]} for name, own in tested["subjects"].items()}
    return brief


def _default(result: ArmResult | None, metric: str) -> Brief | None:
    return _brief(result["default"], metric) if result and result["default"] else None


def _best(folder: RunFolder, arms: list[Arm]) -> Winner | None:
    winners = filter(None, (arm_summary(folder, arm) for arm in arms))
    return max(winners, key=lambda winner: folder.sign * winner["val"][folder.metric], default=None)


def status(folder: RunFolder, sweep: Sweep | None = None) -> Status:
    """`best` is the winner of the arm with the best validation score."""
    sweep = sweep or folder.sweep()
    plan, metric = folder.plan, folder.metric
    best = _best(folder, _contenders(folder, sweep))
    result = folder.result(sweep.arms[best["arm"]]) if best else None
    live = read_live(folder.path, (state := folder.state(sweep)) == "running")
    found: Status = {
        "state": state,
        "waiting": live["waiting"],
        "seconds_left": live["seconds_left"] and round(live["seconds_left"], 1),
        "kind": folder.header["kind"],
        "metric": metric,
        "ranked_by": folder.ranked_by,
        **flags(folder.header),
        "positive": folder.header["data"].get("positive"),
        "caveats": [*caveats(folder.header), *steering_in_words(sweep, folder.header["default"])],
        "warnings": [*run_warnings(folder.header), *layer_warnings(sweep.layers)],
        "findings": [],
        "precision": folder.header["precision"],
        "device": folder.header.get("device"),
        "threads": folder.header.get("threads"),
        "devices": trials_by_device(sweep),
        "compiled": was_compiled(sweep.layers),
        "plan": {"arms": len(sweep.arms), "trials": plan.trials, "budget": plan.budget},
        "trials": dict(Counter(trial.state for _, trial in sweep.trials())),
        "epochs": sum(arm.spent for arm in sweep.arms.values()),
        "seconds": round(sweep.seconds, 1),
        "best": best,
        "default": _default(result, metric),
    }
    found["warnings"] += [*refit_warnings(sweep), *(skew_warnings(result) if result else ())]
    if folder.header["experiment"]["search"].get("also"):
        found["front"] = front_points(folder, sweep.arms[best["arm"]]) if best else []
    if best and result and "everyone" in result:
        result = overall(result)
        found["best"] = {**best, **_brief(result["winner"], metric), "mcnemar": result["mcnemar"]}
        found["default"] = _default(result, metric)
    if found["kind"] == "compare":
        comparison = compare_searchers(folder, sweep)
        found |= {"seeds": plan.seeds, "searchers": comparison["searchers"], "verdict": comparison["verdict"]}
        return found
    if len(arms := _contenders(folder, sweep)) > 1:
        found["splits"], found["mean"] = _scores_by_split(folder, arms)
    if result:
        found["findings"] = _findings(folder, result, arms)
    return found


def _findings(folder: RunFolder, result: ArmResult, arms: list[Arm]) -> list[str]:
    if not folder.target:
        return project_findings(result, folder.metric)
    metric = folder.target.metrics[folder.metric]
    if len(arms) > 1 and "everyone" not in result:
        return over_winners(
            [each["winner"] for each in map(folder.result, arms) if each], metric, folder.target
        )
    return findings(result, metric, folder.target, folder.header["kind"] != "train", qualifier(folder.header))


def front_points(folder: RunFolder, arm: Arm) -> list[FrontPoint]:
    return [
        {"number": trial.number, "epoch": trial.best_epoch, "config": trial.config, "val": trial.val, **size}
        for trial in folder.front(arm)
        if (size := trial.size)
    ]


def _contenders(folder: RunFolder, sweep: Sweep) -> list[Arm]:
    return [arm for arm in sweep.arms.values() if not folder.is_outer_fold(arm)]


def _scores_by_split(folder: RunFolder, arms: list[Arm]) -> tuple[dict[str, SplitScores], SplitScores]:
    """Those of each split that has a score, and their means."""
    metric = folder.metric
    rows: dict[str, SplitScores] = {}
    for arm in arms:
        if winner := arm_summary(folder, arm):
            default = _default(folder.result(arm), metric)
            rows[winner["split"]] = {
                "default_val": default["val"].get(metric) if default else None,
                "default_test": default["test"].get(metric) if default else None,
                "val": winner["val"].get(metric),
                "test": winner["test"].get(metric),
            }
    columns = ("default_val", "default_test", "val", "test")
    return rows, {key: mean_of(row[key] for row in rows.values()) for key in columns}


def choose_arm(folder: RunFolder, sweep: Sweep, name: str | None) -> Arm:
    """The arm of that name, or else the one that `status` calls best."""
    if name is not None and name not in sweep.arms:
        raise UserError(f"{folder.path} has no arm '{name}'; {spelling_hint(name, sweep.arms)}")
    best = _best(folder, [sweep.arms[name]] if name else _contenders(folder, sweep))
    if best is None:
        raise UserError(f"{folder.path} has no winner: no trial has a score.")
    return sweep.arms[best["arm"]]


class _Extras(TypedDict, total=False):
    logged: list[Scores]
    inherit: Inheritance
    donor: Inheritance


def _extras(trial: Trial) -> _Extras:
    found: _Extras = {"logged": trial.logged} if any(trial.logged) else {}
    if parent := trial.inherits:
        source: Inheritance = {"number": parent.number, "epoch": parent.epoch}
        found |= {"donor": source} if parent.restarts else {"inherit": source}
    return found


def trial_rows(folder: RunFolder) -> list[TrialRow]:
    """The trials of the search. `scores` begin at `first_epoch`, which is 1 unless weights were inherited."""
    labels = flags(folder.header)
    return [
        {
            "searcher": arm.searcher,
            "seed": arm.seed,
            "split": folder.plan.splits[arm.split],
            "number": trial.number,
            "state": trial.state,
            "config": trial.config,
            "scores": trial.scores,
            "node": trial.node,
            "device": device_of(trial),
            "best": trial.best,
            "first_epoch": trial.start + 1,
            "origin": trial.origin,
            "parents": list(trial.parents),
            "inherit": None,
            "error": trial.error,
            **labels,
            **_extras(trial),
        }
        for arm, trial in folder.sweep().trials()
    ]
