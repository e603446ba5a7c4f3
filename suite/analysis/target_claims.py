"""What is said of a winner that predicts a value or detects events, beyond its score."""

from typing import Any

from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.store.contents import ArmResult, EventCounts, Tested


def target_findings(result: ArmResult) -> list[str]:
    winner, rule = result["winner"], result.get("rule", {})
    if "events" in winner:
        return [_events(winner, winner["events"]), *(f"{detector_in_words(*each)}." for each in rule.items())]
    return [*_between_and_within(winner), *_by_person(winner), *_interval(winner, rule)]


def _between_and_within(winner: Tested) -> list[str]:
    test, share = winner["test"], winner.get("between_people")
    if share is None or len(winner["subjects"]) < 2:
        return []
    return [
        f"Of the test r2 of {test['r2']:z.3f}, {test['r2_between']:z.3f} comes from telling people apart and "
        f"{test['r2_within']:z.3f} from following changes within a person. A perfect model would get "
        f"{share:.3f} and {1 - share:.3f}."
    ]


def _by_person(winner: Tested) -> list[str]:
    scores = winner.get("by_person", {})
    if scores.get("r2") is None:
        return []
    return [f"With each person's windows averaged, r2 is {scores['r2']:z.3f} and mae is {scores['mae']:.3g}."]


def _interval(winner: Tested, rule: dict[str, Any]) -> list[str]:
    if (coverage := winner["test"].get("coverage")) is None or not rule:
        return []
    return [
        f"The mean absolute error is {winner['test']['mae']:.3g}. The 90% interval is ±{rule['margin']:.3g}, "
        f"and held {coverage:.0%} of the test values."
    ]


def _events(winner: Tested, counts: EventCounts) -> str:
    delay = winner["test"].get("delay")
    late = "" if delay is None else f" Its detections began {delay:.2g} s after their events, on average."
    return (
        f"It found {counts['found']:,} of {counted(counts['true'], 'event')}, with "
        f"{counted(counts['false_alarms'], 'false alarm')} in {counts['hours']:.3g} hours "
        f"({counts['false_alarms'] / counts['hours']:.3g} an hour).{late}"
    )


def detector_in_words(kind: str, steps: dict[str, float]) -> str:
    smoothed = f", averaged over {steps['smoothing']:g} s," * bool(steps["smoothing"])
    then = [
        *[f"detections under {steps['merge']:g} s apart are joined"] * bool(steps["merge"]),
        *[f"those shorter than {steps['shortest']:g} s are dropped"] * bool(steps["shortest"]),
    ]
    return (
        f"“{kind}” is detected where its probability{smoothed} is over {steps['threshold']:.4g}"
        + f"; {listed(then)}" * bool(then)
    )
