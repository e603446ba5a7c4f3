"""A run folder as a table of learning curves."""

from itertools import zip_longest
from statistics import fmean

from eegtune.searchers.config import identity
from eegtune.searchers.warm import EarlierTrial
from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.engine.lineage import training_of
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.header import stored_experiment
from eegtune.suite.store.records import SCORED, Trial
from eegtune.suite.tabulated.benchmark import Benchmark, of_trials


def run_trials(folder: RunFolder, with_inherited: bool) -> tuple[list[EarlierTrial], list[float | None]]:
    """Each configuration's validation scores and estimated cost, on the split of the run's winner.

    Other splits' scores are on other people. Trials of one configuration count as their mean, and one that
    failed has no scores. `with_inherited` keeps those that began with another's weights.
    """
    sweep = folder.sweep()
    split = choose_arm(folder, sweep, None).split
    twins: dict[tuple[str, int], list[Trial]] = {}
    lengths: dict[Trial, int] = {}
    for arm, trial in sweep.trials():
        is_wanted = with_inherited or not trial.inherits
        if arm.split == split and is_wanted and (trial.scores or trial.state != "running"):
            twins.setdefault((identity(trial.config), trial.start), []).append(trial)
            whole = training_of(folder.plan, arm, trial).epochs
            lengths[trial] = trial.epoch if trial.state == "completed" else whole
    found: list[EarlierTrial] = []
    for (_, start), trials in twins.items():
        curves = (trial.scores for trial in trials if trial.state in (*SCORED, "running"))
        scores = [fmean(each for each in epoch if each is not None) for epoch in zip_longest(*curves)]
        found.append(
            {
                "config": trials[0].config,
                "epochs": list(range(start + 1, start + len(scores) + 1)),
                "scores": scores,
                "length": max(lengths[trial] for trial in trials),
            }
        )
    return found, [trials[0].cost for trials in twins.values()]


def run_benchmark(folder: RunFolder) -> Benchmark:
    if not folder.header["searched"]:
        raise UserError(f"{folder.path} searched no setting, so there is nothing to replay.")
    return of_trials(Experiment(stored_experiment(folder)), *run_trials(folder, with_inherited=False))
