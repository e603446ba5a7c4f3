"""How busy one driver keeps many workers, whose epochs are simulated: they sleep, and make up a score.

The workers are logical: each has a fraction of a core of this machine. Searcher and scheduler are `auto`,
over seven settings. The share is taken over the middle of the sweep, without its start and its end.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from sweeps import make_parser, runs_folder

from eegtune import suite
from eegtune.datasets.files.cores import usable_cpus
from eegtune.suite.engine.workload import Workload
from eegtune.suite.store.journal import read_journal
from eegtune.suite.training.job import EpochResult, seed_from
from eegtune.suite.training.trainable import Trainable
from eegtune.suite.workloads.registry import WORKLOADS

SETTINGS, EPOCHS = 7, 27
MIDDLE = 0.4, 0.9  # of the epochs


class Sleep(Workload):
    @classmethod
    def sections(cls, document):
        return {name: document.values[name] for name in ("data", "train")}

    def trainable(self):
        return Sleeper(self.experiment.values["data"]["sleep"])


@dataclass
class Sleeper(Trainable):
    seconds: float

    def open(self, files, checkpoints, hardware):
        def run(job, report, alive):
            training = job.training
            point = np.array([training.config[f"train.x{number}"] for number in range(SETTINGS)])
            level, pace = math.exp(-np.square(point - 0.3).sum()), 2 + 8 * point[0]
            for epoch in range(job.done + 1, training.epochs + 1):
                time.sleep(self.seconds)
                noise = np.random.default_rng(seed_from(training.checkpoint(epoch))).normal(0, 0.01)
                checkpoints.save(training.checkpoint(epoch), {"weights": np.zeros(10_000, np.float32)})
                score = level * (1 - math.exp(-epoch / pace)) + noise
                report(EpochResult(epoch, {"score": score}, None, self.seconds))

        return run


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=1.0, help="of an epoch")
    parser.add_argument("--epochs", type=int, default=100, help="for each worker")
    parser.add_argument("--scheduler", default="auto")
    args = parser.parse_args()
    WORKLOADS["sleep"] = "many_workers:Sleep"
    space = {f"x{number}": {"float": [0, 1]} for number in range(SETTINGS)}
    search = {"searcher": "auto", "scheduler": args.scheduler, "metric": "score", "mode": "max"}
    experiment = {
        "data": {"sleep": args.seconds},
        "train": {"epochs": EPOCHS, **space},
        "search": search | {"budget": args.workers * args.epochs},
        "resources": {"cpus": math.floor(1e4 * usable_cpus() / args.workers) / 1e4, "workers": args.workers},
    }
    run = suite.run(experiment, runs_folder(args.out) / "run", progress=False)
    events = read_journal(run.path / "journal.jsonl")[0]
    ends = [event["time"] for event in events if event["event"] == "epoch"]
    first, last = (int(share * len(ends)) for share in MIDDLE)
    span = ends[last] - ends[first]
    chosen = [each for each in events if each["event"] in ("trial", "promote")]
    thought = [each["seconds"] for each in chosen if ends[first] <= each["time"] < ends[last]]
    busy = (last - first) * args.seconds / span / args.workers
    print(f"{args.workers} workers were {busy:.1%} busy for {span:.0f} s")
    print(f"Choosing a job took {1000 * np.mean(thought):.0f} ms, and {sum(thought) / span:.0%} of that time")


if __name__ == "__main__":
    main()
