"""The cost of an empty trial early and late in a long sweep, and the time to resume one.

An empty trial is one epoch of one step on a few simulated windows, with its checkpoint.
"""

import subprocess
import sys
import time
from pathlib import Path

import psutil
from sweeps import make_parser, runs_folder

from eegtune.suite.store.journal import read_journal

EMPTY = """\
data: {simulated: {subjects: 3, windows: 30}, window: 1}
features: {name: bandpower, bands: 2}
model: {name: mlp, layers: 0}
train: {epochs: 1, lr: {float: [1e-4, 1e-1], log: true}, weight_decay: {float: [0, 0.1]}}
"""


def timed(*arguments):
    """When the command began, and the CPU time of its driver alone."""
    began, used = time.time(), 0.0
    command = [Path(sys.executable).with_name("eegtune"), *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            used = max(used, sum(driver.cpu_times()[:2]))
            time.sleep(0.2)
    if driver.returncode:
        sys.exit(f"{arguments[0]} ended with status {driver.returncode}")
    return began, used


def times(run, kind):
    return [event["time"] for event in read_journal(run / "journal.jsonl")[0] if event["event"] == kind]


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--trials", type=int, default=5000)
    parser.add_argument("--searcher", default="random")
    args = parser.parse_args()
    out = runs_folder(args.out)
    (experiment := out / "empty.yaml").write_text(EMPTY)
    costs, cpu = {}, {}
    for trials in (args.trials // 10, args.trials):
        run = out / str(trials)
        _, cpu[trials] = timed(
            "run", experiment, "--out", run, "--trials", trials, "--searcher", args.searcher
        )
        ends = times(run, "epoch")
        costs[trials] = (ends[-1] - ends[0]) / (trials - 1)
        print(f"{trials} trials: {1000 * costs[trials]:.1f} ms a trial")
    few, many = costs
    print(f"Cost of a trial at {many} against {few}: {costs[many] / costs[few]:.2f}×")
    print(f"The last {few} of the {many}: {1000 * (ends[-1] - ends[-few]) / (few - 1):.1f} ms a trial")
    print(f"The driver's CPU: {1000 * (cpu[many] - cpu[few]) / (many - few):.1f} ms a trial")
    began, _ = timed("resume", run, "--trials", many + 10)
    started, ended = (times(run, kind)[many] - began for kind in ("trial", "epoch"))
    print(f"Resuming {many}: the first new trial begins after {started:.1f} s, and ends after {ended:.1f} s")


if __name__ == "__main__":
    main()
