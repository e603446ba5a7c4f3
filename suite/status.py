"""A run's state and trials as plain data, from its text files alone."""

from collections import Counter
from typing import Any

from eegtune.suite.analysis.summary import flags, mean_of
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import SCORED, Arm, Sweep, Trial


def leading_trial(arm: Arm) -> Trial | None:
    """The best that has ended or, before any has, the best in flight."""
    running = (trial for trial in arm.trials if trial.scores and trial.state in ("running", *SCORED))
    return arm.best or min(running, key=lambda trial: trial.rank, default=None)


def arm_summary(folder: RunFolder, arm: Arm) -> dict[str, Any] | None:
    """An arm's winner. `test` is empty until the arm has finished."""
    trial = leading_trial(arm)
    if trial is None:
        return None
    identity = {
        "arm": arm.name,
        "searcher": arm.searcher,
        "seed": arm.seed,
        "split": folder.plan.splits[arm.split],
    }
    result = folder.result(arm)
    if result is None:
        known = {"number": trial.number, "epoch": trial.best_epoch, "config": trial.config, "val": trial.val}
        return identity | known | {"test": {}, "interval": None, "default": None, "retrainings": []}
    brief = ("number", "epoch", "config", "parameters", "members", "val", "test", "interval")
    default = result["default"] and {key: result["default"][key] for key in brief}
    rest = {key: result[key] for key in ("ensemble", "finalists", "retrainings", "mcnemar")}
    return identity | {key: result["winner"][key] for key in brief} | {"default": default} | rest


def status(folder: RunFolder, sweep: Sweep | None = None) -> dict[str, Any]:
    """`best` is the winner of the arm with the best validation score."""
    sweep = sweep or folder.sweep()
    plan, metric = folder.plan, folder.metric
    winners = list(filter(None, (arm_summary(folder, arm) for arm in sweep.arms.values())))
    best = max(winners, key=lambda winner: winner["val"][metric], default=None)
    found = {
        "state": folder.state(sweep),
        "kind": folder.header["kind"],
        "metric": metric,
        **flags(folder.header),
        "precision": folder.header["precision"],
        "plan": {"arms": len(sweep.arms), "trials": plan.trials, "budget": plan.budget},
        "trials": dict(Counter(trial.state for _, trial in sweep.trials())),
        "epochs": sum(arm.spent for arm in sweep.arms.values()),
        "seconds": round(sweep.seconds, 1),
        "best": best and {key: value for key, value in best.items() if key != "default"},
        "default": best and best["default"],
    }
    if folder.header["kind"] == "compare":
        from eegtune.suite.analysis.comparison import compare_searchers

        comparison = compare_searchers(folder, sweep)
        found |= {"seeds": plan.seeds, "searchers": comparison["searchers"], "verdict": comparison["verdict"]}
    elif len(plan.splits) > 1:
        found["splits"] = {winner["split"]: _scores(winner, metric) for winner in winners}
        columns = ("default_val", "default_test", "val", "test")
        found["mean"] = {key: mean_of(row[key] for row in found["splits"].values()) for key in columns}
    return found


def _scores(winner: dict[str, Any], metric: str) -> dict[str, float | None]:
    default = winner["default"] or {"val": {}, "test": {}}
    return {f"default_{part}": default[part].get(metric) for part in ("val", "test")} | {
        part: winner[part].get(metric) for part in ("val", "test")
    }


def choose_arm(folder: RunFolder, sweep: Sweep, name: str | None) -> Arm:
    """The arm of that name, or else the one that `status` calls best."""
    if name is not None and name not in sweep.arms:
        raise UserError(f"{folder.path} has no arm '{name}'; {spelling_hint(name, sweep.arms)}")
    arms = [sweep.arms[name]] if name else sweep.arms.values()
    winners = filter(None, (arm_summary(folder, arm) for arm in arms))
    best = max(winners, key=lambda winner: winner["val"][folder.metric], default=None)
    if best is None:
        raise UserError(f"{folder.path} has no winner: no trial has a score.")
    return sweep.arms[best["arm"]]


def trial_rows(folder: RunFolder, sweep: Sweep | None = None) -> list[dict[str, Any]]:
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
            "best": trial.best,
            "first_epoch": trial.start + 1,
            "origin": trial.origin,
            "parents": list(trial.parents),
            "inherit": trial.inherit and {"number": trial.inherit[0], "epoch": trial.inherit[1]},
            "error": trial.error,
            **labels,
        }
        for arm, trial in (sweep or folder.sweep()).trials()
    ]
