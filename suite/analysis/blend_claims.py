"""What is said of a blend, a refit, and a winner that is fitted to the person."""

from collections.abc import Sequence
from itertools import pairwise

from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.store.contents import ArmResult, Extras, Span
from eegtune.suite.store.records import Trial

NOTABLE_FALL = 0.05  # of balanced accuracy
ADDED_BY = {
    "portfolio": "trying each pipeline",
    "search": "searching around them",
    "blend": "blending",
    "refit": "refitting",
}


def trial_name(trial: Trial) -> str:
    return f"trial {trial.number}" + (f" ({trial.config['pipeline']})" if "pipeline" in trial.config else "")


def blend_findings(result: ArmResult, metric: str, title: str) -> list[str]:
    return [*_steps(result, title), *_adaptation(result, metric, title)]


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


def smoothing_caveats(smoothing: Sequence[Span]) -> list[str]:
    sides = [(max((span[side] for span in smoothing), default=0), side) for side in ("before", "after")]  # type: ignore[literal-required]
    reach = [f"{counted(count, 'window')} {side}" for count, side in sides if count]
    return [
        f"Each prediction is smoothed over up to {listed(reach)} it, which blurs quicker changes."
    ] * bool(reach)


def _adaptation(result: Extras, metric: str, title: str) -> list[str]:
    if "unadapted" not in result:
        return []
    said = "The winner is fitted to each test person's own signal, though not to their labels."
    if not (other := result["unadapted"]):
        return [f"{said} No trial went without that; data.adapt: false shows what it is worth."]
    if (score := other["test"].get(metric)) is None:
        return [f"{said} `--trial unadapted` gives the best model without that."]
    return [f"{said} The best model without that has a test {title} of {score:z.3f} (`--trial unadapted`)."]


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
