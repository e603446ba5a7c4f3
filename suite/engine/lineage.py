"""From a trial's record to the training that it stands for."""

from eegtune.suite.store.plan import Plan
from eegtune.suite.store.records import Arm, Trial
from eegtune.suite.store.stages import stages_of
from eegtune.suite.training.job import Stage, Training


def training_of(plan: Plan, arm: Arm, trial: Trial) -> Training:
    """A retraining goes through all of its trial's stages, on its own seed."""
    stages = tuple(Stage(**stage) for stage in stages_of(plan, arm, trial.number))
    return Training(stages, arm.seed, arm.split, trial.repeat, plan.method_of(trial.config))
