"""Five searchers on ten real tasks, as one `eegtune compare` that is killed once and then resumed.

Every task has the same space of small perceptrons. `stages` is left out, since it has `drowsy`'s recordings.
"""

import subprocess
import sys
import time
from pathlib import Path

import yaml
from sweeps import ROOT, eegtune, make_parser, runs_folder

from eegtune.suite.experiment.document import dump

TASKS = ROOT.parent / "shared" / "peers" / "tasks.yaml"
SEARCHERS = "random,optuna-tpe,skopt-gp,ga,auto"
EPOCHS = 9
MLP = {
    "name": "mlp",
    "hidden": {"int": [8, 128], "log": True},
    "layers": {"int": [1, 2], "default": 1},
    "dropout": {"float": [0, 0.6]},
}
FEATURES = {
    "bands": {"name": "bandpower", "log": True, "bands": {"choice": [5, 10, 20]}},
    "spectrum": {"name": "spectrum"},
    "waveform": {"name": "waveform", "high": {"choice": [4, 12]}},
}


def experiment(task: dict, data: Path) -> dict:
    batches = (
        [128, 256] if task["folder"] in ("sleep-edf-5s", "imagery-2b", "guess-number", "p300") else [32, 64]
    )
    return {
        "data": {"path": str(data / task["folder"] / "manifest.csv"), **task["data"]},
        "pipelines": [{"name": name, "features": each, "model": MLP} for name, each in FEATURES.items()],
        "train": {
            "epochs": EPOCHS,
            "optimizer": "adamw",
            "balance": "weights",
            "batch_size": {"choice": batches},
            "lr": {"float": [1e-4, 5e-2], "log": True},
            "weight_decay": {"float": [1e-3, 1], "log": True},
        },
        "search": {"metric": task["skill"], "seed": 1000, "scheduler": {"name": "asha", "peaked": False}},
    }


def killed(arguments: list, run: Path, lines: int) -> None:
    """With SIGKILL, once the journals have so many lines."""
    process = subprocess.Popen([Path(sys.executable).with_name("eegtune"), *map(str, arguments)])
    while sum(file.read_bytes().count(b"\n") for file in run.glob("tasks/*/journal.jsonl")) < lines:
        if process.poll() is not None:
            sys.exit(f"the comparison ended with status {process.returncode} before it could be killed")
        time.sleep(1)
    process.kill()
    process.wait()


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--tasks", type=Path, default=TASKS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=120)
    parser.add_argument("--kill-after", type=int, default=3000, help="lines of the journals")
    parser.add_argument("--set", action="append", default=[], help="as in `eegtune compare`")
    args = parser.parse_args()
    out, files = runs_folder(args.out), []
    for name, task in yaml.safe_load(args.tasks.read_text("utf-8")).items():
        if name != "stages":
            files.append(out / f"{name}.yaml")
            files[-1].write_text(dump(experiment(task, args.data)), encoding="utf-8")
    if not (run := out / "across").exists():
        sizes = ["--seeds", args.seeds, "--budget", args.budget, *(f"--set={each}" for each in args.set)]
        killed(["compare", *files, "--searchers", SEARCHERS, *sizes, "--out", run], run, args.kill_after)
    print(eegtune("resume", run))
    print(eegtune("report", run, "--paper", out / "paper"))


if __name__ == "__main__":
    main()
