"""The configurations that a trial's weights went through, by its line of descent."""

from eegtune.suite.store.plan import Plan, StageRecord
from eegtune.suite.store.records import Arm, Trial


def stages_of(plan: Plan, arm: Arm, number: int) -> list[StageRecord]:
    """Its own stage after those of its ancestors."""
    if plan.schedule:
        return plan.schedule
    stages: list[StageRecord] = []
    link: Trial | None = arm.trials[number]
    while link:
        source = link.inherits
        restarts_from = source.epoch if source and source.restarts else 0
        # A child that goes on from before its parent's own first epoch owes that parent nothing.
        if not stages or stages[0].get("restarts_from") or link.start < stages[0]["start"]:
            stages.insert(0, {"config": link.config, "start": link.start, "restarts_from": restarts_from})
        link = arm.trials[source.number] if source else None
    return stages
