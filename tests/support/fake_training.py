"""A coordinator driven by made-up scores, with any number of workers that report in a random order."""

import math
import random
from contextlib import closing
from dataclasses import replace

from sweeps import tiny

from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.searchers import searcher_factory
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.validation import named_searchers
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.journal import Journal
from eegtune.suite.sweep import planning
from eegtune.suite.training.job import EpochResult, seed_from
from eegtune.suite.workloads.eeg.workload import EegWorkload


class FakeSweep:
    def __init__(self, folder, searchers="random", seeds=1, workers=1, experiment=tiny, **search):
        values = experiment(**{"trials": None if "budget" in search else 12, **search})
        values["train"]["epochs"] = 9
        self.experiment = load_experiment(values)
        entrants = named_searchers(searchers, self.experiment.search.searcher)
        self.plan = replace(planning.sweep_plan(self.experiment, entrants, seeds, None), splits=["main"])
        folder.mkdir(exist_ok=True)
        self.journal, self.checkpoints = folder / "journal.jsonl", Checkpoints(str(folder / "checkpoints"))
        self.workers = workers
        self.trained = []  # the checkpoint of each epoch that was reported
        self.starts = []  # for each job, whether the checkpoint that it starts from was there
        self.most_files = 0

    def score(self, training, epoch):
        lr = training.stages[training.stage_of(epoch)].config["train.lr"]
        noise = seed_from(training.checkpoint(epoch)) % 1000 / 10_000
        return math.tanh(epoch / 3) * math.exp(-(math.log10(lr / 0.02) ** 2)) + noise

    def measure(self, config):
        bands = config.get("features.bands", 16)
        parameters = round(100 * bands * (1 - config["model.dropout"]))
        return {"size": {"parameters": parameters, "flops": 2 * parameters}, "cost": bands}

    def run(self, order_seed=0):
        make_searcher = searcher_factory(EegWorkload(self.experiment), self.plan)
        with (
            closing(Journal(self.journal)) as journal,
            closing(
                Coordinator(
                    self.experiment, self.plan, journal, self.checkpoints, make_searcher, self.measure
                )
            ) as self.coordinator,
        ):
            self._work(random.Random(order_seed))
        return self.coordinator.sweep

    def _work(self, rng):
        live = {}
        while True:
            while len(live) < self.workers and (job := self.coordinator.next_job(None)):
                live[id(job)] = job, job.done
                if job.done and not job.repair:
                    self.starts.append(self.checkpoints.load(job.training.checkpoint(job.done)) is not None)
            if not live:
                return
            job, done = live.pop(rng.choice(list(live)))
            if self._epoch(job, done + 1):
                live[id(job)] = job, done + 1
            self.most_files = max(self.most_files, len(self.checkpoints.names()))

    def _epoch(self, job, epoch):
        if job.training.config["model.dropout"] > 0.45 and epoch == 2:
            self.coordinator.on_failure(job, "diverged", "made up", "here")
            return False
        self.checkpoints.save(job.training.checkpoint(epoch), {})
        self.trained.append(job.training.checkpoint(epoch))
        result = EpochResult(epoch, {"kappa": self.score(job.training, epoch)}, 0.5, 0.01)
        return self.coordinator.on_epoch(job, result, "here")


def outcome(arm):
    trials = [*arm.trials, *(arm.retrainings[key] for key in sorted(arm.retrainings))]
    return [(t.number, t.repeat, t.config, t.inherits, t.state, t.scores) for t in trials]
