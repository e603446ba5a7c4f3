"""What tuning a Lightning project costs beside its own script: in time, and in a worker's memory.

time    The example project, with enough windows that an epoch takes over a second, in a plain Trainer that
        saves and logs nothing, and in `eegtune train`. They take turns, on one thread.
memory  One epoch over 20 GB that are made as they are read. It needs Linux.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from statistics import median

import psutil
from sweeps import ROOT, eegtune, make_parser, runs_folder

from eegtune.suite.experiment.document import dump
from eegtune.suite.store.journal import read_journal

EXAMPLE = ROOT / "examples" / "lightning_project"
PLAIN = """
import sys, time, pytorch_lightning as pl
from bursts import BurstData
from detector import BurstDetector

class Clock(pl.Callback):
    def on_train_epoch_end(self, trainer, module):
        print("EPOCH", time.time())

pl.seed_everything(0)
data, model = BurstData(windows=int(sys.argv[1])), BurstDetector()
quiet = dict(logger=False, enable_checkpointing=False, enable_progress_bar=False, enable_model_summary=False)
trainer = pl.Trainer(max_epochs=int(sys.argv[2]), callbacks=[Clock()], **quiet)
trainer.fit(model, data)
trainer.test(model, data, verbose=False)
"""


def epochs_of(run):
    return [event for event in read_journal(run / "journal.jsonl")[0] if event["event"] == "epoch"]


def gaps(times):
    return [later - earlier for earlier, later in pairwise(times)]


def compare_times(out, args):
    epochs, wholes, between = {"plain": [], "eegtune": []}, {"plain": [], "eegtune": []}, []
    settings = [f"data.arguments.windows={args.windows}", f"train.epochs={args.epochs}"]
    for index in range(args.rounds):
        began, command = (
            time.perf_counter(),
            [sys.executable, "-c", PLAIN, str(args.windows), str(args.epochs)],
        )
        one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
        lines = subprocess.check_output(
            command, cwd=EXAMPLE, env=one_thread, text=True, stderr=subprocess.DEVNULL
        )
        wholes["plain"].append(time.perf_counter() - began)
        epochs["plain"] += gaps([float(line[6:]) for line in lines.splitlines() if line.startswith("EPOCH")])
        began = time.perf_counter()
        eegtune("train", EXAMPLE / "tune.yaml", "--out", out / f"time-{index}", settings=settings)
        wholes["eegtune"].append(time.perf_counter() - began)
        events = epochs_of(out / f"time-{index}")
        epochs["eegtune"] += (own := gaps([event["time"] for event in events]))
        between += [gap - event["seconds"] for gap, event in zip(own, events[1:], strict=True)]
    plain, tuned = (median(epochs[who]) for who in ("plain", "eegtune"))
    print(f"An epoch: {plain:.3f} s plain, {tuned:.3f} s in eegtune, {tuned / plain - 1:+.1%}")
    saving = median(between)
    print(f"Of that, the checkpoint and the report: {1000 * saving:.0f} ms, {saving / plain:.1%}")
    plain, tuned = (median(wholes[who]) for who in ("plain", "eegtune"))
    print(f"The whole command: {plain:.1f} s plain, {tuned:.1f} s in eegtune, {tuned - plain:+.1f} s")


def workers_memory():
    """The resident and the proportional size of each process that is not the driver or one of Ray's services.

    Those are Ray's worker, the training process, the two that it is forked from, and the loaders' workers.
    """
    sizes = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            command = " ".join(process.cmdline())
            if command.startswith("ray::") or "eegtune.suite.training.forks" in command:
                memory = process.memory_full_info()
                sizes.append((memory.rss, memory.pss))
    return sizes


def measure_memory(out, args):
    experiment = {
        "data": {"module": "lazy_project:loaders", "arguments": {"gigabytes": args.gigabytes}},
        "model": "lazy_project:Mean",
        "train": {"epochs": 1},
        "resources": {"workers": 1},
    }
    (out / "lazy.yaml").write_text(dump(experiment))
    (out / "lazy_project.py").write_bytes((ROOT / "benchmarks" / "lazy_project.py").read_bytes())
    samples = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(eegtune, "train", out / "lazy.yaml", "--out", out / "memory")
        while not running.done():
            samples.append(workers_memory())
            time.sleep(0.5)
        running.result()
    read = json.loads(eegtune("trials", out / "memory", "--json"))[0]["logged"][0]["gigabytes"]
    largest = max(rss for sample in samples for rss, _ in sample)
    together = max(sum(pss for _, pss in sample) for sample in samples)
    print(f"Over {read:g} GB of data, a worker's largest process peaked at {largest / 1e9:.2f} GB (RSS),")
    print(f"and all of its {max(map(len, samples))} processes together at {together / 1e9:.2f} GB (PSS)")


def main():
    parser = make_parser(__doc__)
    parser.add_argument("what", choices=["time", "memory"])
    parser.add_argument("--windows", type=int, default=900, help="of each person")
    parser.add_argument("--epochs", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--gigabytes", type=float, default=20)
    args = parser.parse_args()
    (compare_times if args.what == "time" else measure_memory)(runs_folder(args.out), args)


if __name__ == "__main__":
    main()
