"""From a trial's record to the training that it stands for."""

from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm, Trial
from eegtune.suite.training.job import Stage, Training


def training_of(plan: Plan, arm: Arm, trial: Trial) -> Training:
    """Its own stage after those of its ancestors. A retraining goes through all of them on its own seed."""
    identity = arm.seed, arm.split, trial.repeat, plan.method_of(trial.config)
    if plan.schedule:
        return Training(tuple(Stage(**stage) for stage in plan.schedule), *identity)
    stages: list[Stage] = []
    link: Trial | None = arm.trials[trial.number]
    while link:
        source = link.inherits
        restarts_from = source.epoch if source and source.restarts else 0
        # A child that goes on from before its parent's own first epoch owes that parent nothing.
        if not stages or stages[0].restarts_from or link.start < stages[0].start:
            stages.insert(0, Stage(link.config, link.start, restarts_from))
        link = arm.trials[source.number] if source else None
    return Training(tuple(stages), *identity)
