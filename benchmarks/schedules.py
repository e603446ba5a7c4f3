"""Searchers at equal epochs on a simulated problem in which the best learning rate is known to fall.

It is the noisy quadratic: SGD with momentum on a bowl whose curvatures span three decades, with noise in
every gradient. A high rate crosses the flat directions, and only a low one settles in the steep ones.
The score is the logarithm of the loss at a search's best epoch, so lower is better.
"""

import argparse
import math
import random
import sys
import tempfile
from contextlib import redirect_stdout

import numpy as np
from scipy import stats

from eegtune.searchers.registry import make_searcher
from eegtune.suite.cluster.local import local_ray
from eegtune.suite.experiment.validation import named_scheduler, named_searchers

EPOCHS, STEPS = 40, 25
CURVATURES = np.geomspace(1e-3, 1, 64)
RATES, MOMENTA = (1e-3, 1.0), (0.0, 0.9)
SPACE = {"train": {"lr": {"float": list(RATES), "log": True}, "momentum": {"float": list(MOMENTA)}}}
START = np.stack([CURVATURES**-0.5, 0 * CURVATURES])  # the weights and their velocity
POPULATION = "pbt:interval=auto"
CONTEST = {  # label: searcher and scheduler
    POPULATION: (POPULATION, "none"),
    "pbt, ASHA": ("pbt", "asha"),
    "random, ASHA": ("random", "asha"),
    "random, ASHA from epoch 4": ("random", "asha:grace=4"),
}


def train_epoch(state, lr, momentum, seed, epoch):
    """The new state and its score. As in a run, all trials of a search have the same noise."""
    weights, velocity = state
    for noise in np.random.default_rng([seed, epoch]).normal(size=(STEPS, len(CURVATURES))):
        velocity = momentum * velocity + CURVATURES * weights + 0.3 * CURVATURES**0.5 * noise
        weights = weights - lr * velocity
    return np.stack([weights, velocity]), math.log10(np.mean(CURVATURES * weights**2))


def search(label, scheduler, seed, budget):
    """The best score of one of eegtune's searches, with one trial in flight."""
    settings, options = named_scheduler(scheduler), named_searchers(label)[label]
    known = {"max_epochs": EPOCHS, "rungs": settings.rungs(EPOCHS), "seed": seed}
    searcher = make_searcher(options.pop("name"), SPACE, metric="loss", mode="min", options=options, **known)
    rules, history, states, best = settings.build(searcher), searcher.history, {}, math.inf
    while budget > 0 and (turn := rules.next_turn(True, budget)):
        for number in turn.dropped:
            history.drop(number)
        if turn.promoted is not None:
            history.promote(turn.promoted)
        trial = history.trials[turn.suggestion.number if turn.suggestion else turn.promoted]
        state = states.get((trial.number, trial.epoch), states.get(trial.suggestion.inherit, START))
        verdict = "running"
        while verdict == "running" and budget > 0:
            epoch, budget = trial.epoch + 1, budget - 1
            state, loss = train_epoch(state, *trial.suggestion.config.values(), seed, epoch)
            states[trial.number, epoch], best = state, min(best, loss)
            searcher.observe(trial.number, epoch, loss)
            verdict = rules.judge(
                trial.suggestion.origin, trial.facts, epoch - 1, epoch, [*trial.scores.values()]
            )
            verdict = "completed" if epoch == EPOCHS else verdict
        searcher.finish(trial.number, "stopped" if verdict == "running" else verdict)
    return best


def rays_search(seed, budget, interval, synch):
    """The same for Ray's PopulationBasedTraining, in a real Tuner. One of its steps is an interval."""
    from ray import tune
    from ray.tune.schedulers import PopulationBasedTraining

    class Descent(tune.Trainable):
        def setup(self, config):
            self.state, self.epoch = START, 0

        def step(self):
            rates = np.clip(self.config["lr"], *RATES), np.clip(self.config["momentum"], *MOMENTA)
            losses = []
            for self.epoch in range(self.epoch + 1, self.epoch + 1 + interval):  # noqa: B020
                self.state, loss = train_epoch(self.state, *rates, seed, self.epoch)
                losses.append(loss)
            return {
                "loss": losses[-1],
                "best": min(losses),
                "epoch": self.epoch,
                "done": self.epoch >= EPOCHS,
            }

        def save_checkpoint(self, folder):
            return {"state": self.state, "epoch": self.epoch}

        def load_checkpoint(self, saved):
            self.state, self.epoch = saved["state"], saved["epoch"]

        def reset_config(self, config):
            self.setup(config)
            return True

    class Tally(tune.Callback):
        """A trial that copies a slower one repeats epochs. Those beyond the budget do not count."""

        def __init__(self):
            self.found = []

        def on_trial_result(self, iteration, trials, trial, result, **info):
            self.found.append(result["best"])

    random.seed(seed)
    np.random.seed(seed)
    ranges = {"lr": tune.loguniform(*RATES), "momentum": tune.uniform(*MOMENTA)}
    rules = PopulationBasedTraining(
        "epoch", perturbation_interval=interval, hyperparam_mutations=ranges, synch=synch
    )
    config = tune.TuneConfig(
        metric="loss", mode="min", scheduler=rules, num_samples=budget // EPOCHS, reuse_actors=True
    )
    with tempfile.TemporaryDirectory() as folder:
        run = tune.RunConfig(storage_path=folder, verbose=0, callbacks=[tally := Tally()])
        results = tune.Tuner(Descent, param_space=ranges, tune_config=config, run_config=run).fit()
    assert not results.errors
    assert len(tally.found) >= budget // interval
    return min(tally.found[: budget // interval])


def best_constant(seed):
    """What no search for constant settings could beat by much: the best of a grid of 100."""

    def best_of(lr, momentum, state=START, best=math.inf):
        for epoch in range(1, EPOCHS + 1):
            state, loss = train_epoch(state, lr, momentum, seed, epoch)
            best = min(best, loss)
        return best

    return min(best_of(lr, each) for lr in np.geomspace(*RATES, 25) for each in np.linspace(*MOMENTA, 4))


def tell(found, seeds):
    print(f"searcher | log10 of the loss over {seeds} seeds | seeds on which the first is better | p")
    ours = found[POPULATION][:seeds]
    for label, scores in ((label, scores[:seeds]) for label, scores in found.items()):
        row = f"{label} | {np.mean(scores):.3f} ± {stats.sem(scores):.3f}"
        if label != POPULATION:
            row += f" | {sum(np.less(ours, scores))} | {stats.wilcoxon(ours, scores).pvalue:.2g}"
        print(row, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--ray-seeds", type=int, default=10, help="the first so many, since Ray is slow")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=8 * EPOCHS, help="epochs")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    found = {label: [search(*each, seed, args.budget) for seed in seeds] for label, each in CONTEST.items()}
    found["the best constant settings"] = [best_constant(seed) for seed in seeds]
    tell(found, args.seeds)
    with local_ray({"TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1"}, num_cpus=1), redirect_stdout(sys.stderr):
        for synch in (True, False):
            scores = [rays_search(seed, args.budget, 4, synch) for seed in seeds[: args.ray_seeds]]
            found[f"Ray's PBT, synch={synch}"] = scores
    tell(found, args.ray_seeds)


if __name__ == "__main__":
    main()
