"""How the final model was blended, refitted and fitted to the person."""

from collections.abc import Iterator

from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.tried import kept
from eegtune.suite.report.paper.methods.wording import cite, span


def blending(study: Study) -> Iterator[str]:
    results = [study.results[arm] for arm in study.tested]
    result, sizes = study.results[study.focus], span([len(each["blend"]) for each in results])
    is_value = bool(study.target and study.target.is_numeric)
    yield f"The winner was a blend of {sizes} trial{'s' * (sizes != '1')}, chosen on out-of-fold predictions."
    yield (
        f"Their weights in the mean were chosen greedily{cite('caruana2004')} for the squared error, and "
        "averaged over resamplings of the people."
        if is_value
        else f"Each trial's logits were scaled by a temperature{cite('guo2017')}, and their weights "
        f"were raised greedily{cite('caruana2004')} for as long as the gradient of the class-balanced log "
        "loss was more than its standard error between people."
    )
    if pipelines := dict.fromkeys(f"“{each['pipeline']}”" for each in kept(study) if "pipeline" in each):
        yield f"It was made of the pipeline{'s' * (len(pipelines) > 1)} {listed(list(pipelines))}."
    widest = result["smoothing"][-1]
    sides = ((widest["before"], "earlier window"), (widest["after"], "later window"))
    if reach := [counted(count, noun) for count, noun in sides if count]:
        yield f"The blend was smoothed over up to {listed(reach)} of the same recording."
    moved = ", and the decision threshold was moved towards the rarer classes" * result["moves_threshold"]
    yield f"The {'values' if is_value else 'probabilities'} were calibrated on the same predictions{moved}."
    yield "Its validation score was cross-fitted: each fold was scored by a blend chosen on the others."


def refitting(study: Study) -> Iterator[str]:
    result = study.results[study.focus]
    if refitted := result.get("refitted"):
        which = (
            "The winner was"
            if len(refitted) == len(kept(study))
            else f"Of the winner's trials, {len(refitted)} were"
        )
        yield f"{which} then trained again on all training and validation windows."
    if result.get("unadapted"):
        yield "The best model that was not fitted to the test person's unlabelled signal was tested as well."
