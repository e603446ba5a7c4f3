"""What is said of a blend, a refit, and a winner that is fitted to the person."""

from collections.abc import Sequence
from itertools import pairwise

from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.store.contents import ArmResult, Extras, SpanShare
from eegtune.suite.store.records import Sweep, Trial

NOTABLE_FALL = 0.05  # of balanced accuracy
NO_REFIT = (
    "Nothing was refitted. A network with three or more folds keeps its folds' models, as does one with "
    "training code or callbacks of your own."
)
ADDED_BY = {
    "portfolio": "trying each pipeline",
    "search": "searching around them",
    "blend": "blending",
    "refit": "refitting",
}


def trial_name(trial: Trial) -> str:
    return f"trial {trial.number}" + (f" ({trial.config['pipeline']})" if "pipeline" in trial.config else "")


def blend_findings(result: ArmResult, metric: str, title: str) -> list[str]:
    unrefitted = [NO_REFIT] if result.get("refitted") == [] else []
    return [*_steps(result, title), *unrefitted, *_adaptation(result, metric, title)]


def _steps(result: ArmResult, title: str) -> list[str]:
    if "blend" not in result:
        return []
    best = result["winner"]
    name = f" ({best['config']['pipeline']})" if "pipeline" in best["config"] else ""
    sentences = [
        f"The winner blends {counted(len(result['blend']), 'trial')}. "
        f"The best single one is trial {best['number']}{name}, which `--trial best` gives."
    ]
    tested = [(step["name"], test) for step in result["steps"] if (test := step["test"]) is not None]
    added = [f"{ADDED_BY[name]} {after - before:+z.3f}" for (_, before), (name, after) in pairwise(tested)]
    if added:
        sentences.append(f"What each step added to the test {title}: {listed(added)}.")
    if result["moves_threshold"]:
        sentences.append(
            "Its decision threshold favours the rarer classes, so their probabilities are raised."
        )
    return [*sentences, *smoothing_caveats(result["smoothing"])]


def smoothing_caveats(smoothing: Sequence[SpanShare]) -> list[str]:
    sides = {"before": smoothing[-1]["before"], "after": smoothing[-1]["after"]} if smoothing else {}
    if not (reach := [f"{counted(count, 'window')} {side}" for side, count in sides.items() if count]):
        return []
    return [f"Each prediction is smoothed over up to {listed(reach)} it, which blurs quicker changes."]


def _adaptation(result: Extras, metric: str, title: str) -> list[str]:
    if "unadapted" not in result:
        return []
    said = "The winner is fitted to each test person's own signal, though not to their labels."
    if not (other := result["unadapted"]):
        return [f"{said} No trial went without that; data.adapt: false shows what it is worth."]
    if (score := other["test"].get(metric)) is None:
        return [f"{said} `--trial unadapted` gives the best model without that."]
    return [f"{said} The best model without that has a test {title} of {score:z.3f} (`--trial unadapted`)."]


def refit_warnings(sweep: Sweep) -> list[str]:
    if not (errors := [error for arm in sweep.arms.values() for error in arm.failed_refits.values()]):
        return []
    return [
        f"{counted(len(errors), 'refit')} failed, so the folds' models stand in. `eegtune resume "
        f"--retry-failed` tries again. The first error was: {errors[0]}"
    ]


def skew_warnings(result: Extras) -> list[str]:
    skew = result.get("skew")
    if not skew or skew["usual"] - skew["skewed"] < NOTABLE_FALL:
        return []
    remedy = "`--trial unadapted`" if result.get("unadapted") else "data.adapt: false"
    return [
        "the model is fitted to each person's own signal, and needs their classes in proportions like the "
        f"training people's. When one class made up {skew['share']:.0%} of a validation person's windows, "
        f"its balanced accuracy fell from {skew['usual']:.2f} to {skew['skewed']:.2f}. If new people may "
        f"differ so, or have one class only, use {remedy}"
    ]
