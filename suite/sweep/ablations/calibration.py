"""The score against the minutes of a new person's own labelled data, on the validation people."""

from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis.uncertainty import difference_interval, pseudo_values
from eegtune.suite.inference.calibration.checking import calibration_curve
from eegtune.suite.inference.opening import open_ensemble
from eegtune.suite.store.ablations import AblationFindings, AblationStep
from eegtune.suite.sweep.ablations.base import Ablated
from eegtune.suite.sweep.ablations.retraining import change_in_words

SCOPE = (
    "Only the later half of each person's windows is scored. The winner was chosen on these people, so the "
    "changes say more than the scores do."
)
METHODS = (
    "Each validation person's labelled windows were put in order of time, by start time or else by session. "
    "The models that had not been trained on that person were calibrated on the first minutes of the earlier "
    "half, with its labels, and scored on the later half."
)


def over_calibration(ablated: Ablated) -> AblationFindings:
    launch, metric = ablated.launch, ablated.workload.bound.metric
    by_fold = open_ensemble(ablated.folder.path, ablated.arm.name, launch.trust_code, by_fold=True)
    launch.progress.announce("Calibrating to each validation person, once, since nothing in it is random")
    curve = calibration_curve(by_fold, ablated.windows, ablated.split, launch.stop.check_signals)
    _, general = next(curve)
    steps: list[AblationStep] = [{"name": "no calibration", "val": metric.value(general), "size": 0}]
    steps += [_step(minutes, found, general, metric) for minutes, found in curve]
    return {
        "title": "The gain from calibrating to the person",
        "axis": "Minutes of calibration",
        "steps": steps,
        "verdict": [*_verdict(steps[1:], metric), SCOPE],
        "methods": METHODS,
    }


def _step(minutes: float, found: Predictions, general: Predictions, metric: Metric) -> AblationStep:
    before, after, size = metric.value(general), metric.value(found), float(f"{minutes:.3g}")
    step: AblationStep = {"name": f"{size:g} min", "val": after, "size": size}
    if before is not None and after is not None:
        ours, theirs = (pseudo_values(each, general.numbered("person"), metric) for each in (found, general))
        step["difference"] = after - before
        step["interval"] = (
            None if ours is None or theirs is None else difference_interval(after - before, ours - theirs)
        )
    return step


def _verdict(steps: list[AblationStep], metric: Metric) -> list[str]:
    if (last := steps[-1]).get("difference") is None:
        return [f"The {metric.title} is not defined on the later windows."]
    low, high = sorted(metric.sign * end for end in last.get("interval") or (0, 0))
    if low > 0:
        verdict = "Calibrating helps."
    else:
        verdict = "Calibrating does harm." if high < 0 else "Cannot tell whether calibrating helps."
    return [verdict, f"{last['name']} of it change the validation {metric.title} by {change_in_words(last)}."]
