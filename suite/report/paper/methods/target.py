"""What was predicted, if that was a rank, a value or events, and how a prediction came about."""

from collections.abc import Iterator

from eegtune.datasets.targets.events import BACKGROUND_RATIO, LEAST_BACKGROUND, Events
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.analysis.target_claims import detector_in_words
from eegtune.suite.report.paper.methods.wording import Wording, cite, number

VALUES = "with values from {least:.4g} to {most:.4g} (mean {mean:.4g}, standard deviation {deviation:.4g})"
STEPS = {
    "smoothing": "the smoothing",
    "threshold": "the threshold",
    "merge": "the merging",
    "shortest": "the least duration",
}


def target(study: Study, setting: Wording) -> Iterator[str]:
    kind, rule = setting("data.target"), study.results[study.focus].get("rule", {})
    if kind == "ordinal":
        yield "The classes were the steps of a scale, in the order given, and errors were counted in steps."
        yield (
            "Networks minimised the log loss of the cumulative probabilities. Linear models and trees "
            "regressed on the rank. The answer was the median step of the predicted probabilities."
        )
    elif kind == "value":
        yield (
            "Models predicted the value, which was standardised by the training windows for fitting. "
            "Built-in models minimised the squared error. Scores are in the value's own units."
        )
        yield (
            f"The 90% prediction interval (±{rule['margin']:.3g}) came from the absolute out-of-fold errors, "
            "with equal weight for each person, and was widened for the number of people."
        )
    elif isinstance(study.target, Events):
        setting("detection")
        yield from _detection(study.target, rule)


def _detection(events: Events, rule: dict[str, dict[str, float]]) -> Iterator[str]:
    detection = events.detection
    yield (
        "A window had the label of its middle, and all time outside the events was background. Training used "
        f"every window of an event, and up to {BACKGROUND_RATIO} times as many of background or "
        f"{number(LEAST_BACKGROUND)} if that was more. Validation and test used all windows."
    )
    yield from (f"{detector_in_words(*each)}." for each in rule.items())
    if detection.causal:
        yield "The probability was averaged over the past only."
    if chosen := [words for key, words in STEPS.items() if getattr(detection, key) is None]:
        rate = detection.false_alarms_per_hour
        aim = (
            "event F1" if rate is None else f"sensitivity at no more than {number(rate)} false alarms an hour"
        )
        yield f"We chose {listed(chosen)} on out-of-fold predictions, for the highest {aim}."
    if detection.match == "szcore":
        yield f"Events were scored by the rules of SzCORE{cite('dan2024')}."
    elif detection.match == "any":
        yield "An event was found if any detection overlapped it, and any other detection was false."
    else:
        yield (
            "Detections were matched one to one with events, where their overlap was at least "
            f"{number(detection.match)} of their union. Any other detection was a false alarm."
        )


def labels_in_words(study: Study) -> str | None:
    """What follows "There were so many windows", unless they are simply in classes."""
    found = study.header["data"]["description"]
    if values := found.get("values"):
        return VALUES.format_map(values)
    events = [counted(count, f"“{kind}” event") for kind, count in found.get("events", {}).items()]
    return f"which covered the whole recordings and their {listed(events)}" if events else None
