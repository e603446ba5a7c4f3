"""What surrounds the training when a study is large, against an earlier commit. The EEG is simulated.

    windows    `run` and `report` on 510,000 windows that overlap by half, in 200 EDF files
    reading    those files on one core and on all, as they are and with a filter
    channels   `train` and `report` of one linear model on 256 channels, of which one holds the classes
    predict    `predict` on one short file, with a linear model

Each command is a whole process, and each `run` has an empty cache. The contenders take turns.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from statistics import median

import numpy as np
from reading import edf_header
from sweeps import add_against, eegtune, make_parser, runs_folder, versions_of

SFREQ, PLANTED, SPANS = 128, 137, 10
SWEEP = """\
data: {path: manifest.csv, window: 2, stride: 1}
features: {name: bandpower, bands: 8}
model: {name: mlp, hidden: 16}
train: {epochs: 2, batch_size: 512, lr: {float: [1e-3, 1e-2], log: true}}
search: {searcher: random, trials: 2, scheduler: none}
"""
LINEAR = (
    "data: {path: manifest.csv, window: 2}\nmodel: {name: linear, method: lda, shrinkage: 0.5}\nfeatures: "
)
FEATURES = {"band power": "{name: bandpower, bands: 4}", "CSP": "{name: csp, edges: [8, 30]}"}
READ = """\
import hashlib, sys, time
from eegtune.datasets import DataSettings, load_windows
import scipy.fft
began = time.perf_counter()
windows = load_windows(DataSettings(path=sys.argv[1], window=2, stride=1, **eval(sys.argv[2])))
print(time.perf_counter() - began, hashlib.sha256((windows.folder / "x.float32").read_bytes()).hexdigest())
"""
PREPROCESSING = {"no filter": {}, "a filter and a notch": {"filter": (0.5, 40), "notch": 50}}


def write_study(folder, files, people, channels, seconds, planted):
    """Noise, with a rhythm of 10 Hz in one channel during half of each file's spans."""
    if (folder / "manifest.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(files):
        random = np.random.default_rng(number)
        is_task = random.permutation(SPANS) % 2
        length = seconds // SPANS
        spans = (f"{at * length},{length},{('rest', 'task')[own]}" for at, own in enumerate(is_task))
        (folder / f"{number}.csv").write_text("\n".join(["onset,duration,label", *spans]) + "\n")
        x = 100 * random.standard_normal((seconds, channels, SFREQ), np.float32)
        x[is_task.repeat(length) == 1, planted] += 100 * np.sin(2 * np.pi * 10 * np.arange(SFREQ) / SFREQ)
        (folder / f"{number}.edf").write_bytes(
            edf_header(channels, SFREQ, seconds) + x.astype("<i2").tobytes()
        )
    rows = (f"{number}.edf,s{number % people},{number}.csv" for number in range(files))
    (folder / "manifest.csv").write_text("\n".join(["path,subject,annotations", *rows]) + "\n")
    return folder


def many_windows(out):
    return write_study(out / "windows", 200, 30, 4, 2560, 0)


def size_of(folder, pattern="*"):
    return sum(path.stat().st_size for path in folder.rglob(pattern) if path.is_file())


def timed(*arguments, env):
    began = time.perf_counter()
    eegtune(*arguments, env=env)
    return time.perf_counter() - began


def afresh(out, env):
    """An empty cache, and a place for a run."""
    shutil.rmtree(out / "scratch", ignore_errors=True)
    return out / "scratch" / "run", env | {"EEGTUNE_CACHE": str(out / "scratch" / "cache")}


def windows(out, versions):
    (experiment := many_windows(out) / "sweep.yaml").write_text(SWEEP)
    for name, own in versions.items():
        run, env = afresh(out, own)
        yield f"run, s: {name}", timed("run", experiment, "--out", run, env=env)
        yield f"cache / files: {name}", size_of(run.with_name("cache")) / size_of(experiment.parent, "*.edf")
        yield f"report, s: {name}", timed("report", run, env=env)


def reading(out, versions):
    manifest, cores = many_windows(out) / "manifest.csv", os.sched_getaffinity(0)
    for name, settings in PREPROCESSING.items():
        digests = set()
        for allowed in ({min(cores)}, cores):
            command = ["taskset", "-c", ",".join(map(str, allowed)), sys.executable, "-c", READ]
            env = os.environ | afresh(out, {})[1]
            seconds, digest = subprocess.check_output([*command, manifest, repr(settings)], env=env).split()
            digests.add(digest)
            yield f"{name}, s: {len(allowed)} cores", float(seconds)
        if len(digests) > 1:
            sys.exit(f"with {name}, the samples differ")


def channels(out, versions):
    folder = write_study(out / "channels", 30, 30, 256, 200, PLANTED)
    for name, features in FEATURES.items():
        (experiment := folder / "linear.yaml").write_text(LINEAR + features)
        run, env = afresh(out, {})
        yield f"{name}, s: train", timed("train", experiment, "--out", run, env=env)
        yield f"{name}, s: report", timed("report", run, env=env)
        rows = json.loads((run / "report" / "report.json").read_text())["tables"]["reliance"]
        ranked = [row["name"] for row in rows if row["kind"] in ("channel", "group")]
        yield f"{name}: rank of the planted channel", 1 + [*ranked, f"EEG {PLANTED}"].index(f"EEG {PLANTED}")


def predict(out, versions):
    folder = write_study(out / "short", 8, 8, 4, 120, 0)
    (experiment := folder / "linear.yaml").write_text(LINEAR + FEATURES["band power"])
    if not (run := folder / "run").exists():
        eegtune("train", experiment, "--out", run, env=next(iter(versions.values())))
    for name, env in versions.items():
        yield f"predict, s: {name}", timed("predict", run, folder / "0.edf", "--out", out / "0.csv", env=env)


def main():
    measures = {each.__name__: each for each in (windows, reading, channels, predict)}
    parser = make_parser(__doc__)
    parser.add_argument("measures", nargs="+", choices=measures)
    add_against(parser)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    out = runs_folder(args.out)
    versions = versions_of(args.against, out)
    for name in args.measures:
        found = {}
        for _ in range(args.rounds):
            for key, value in measures[name](out, versions):
                found.setdefault(key, []).append(value)
        for key, values in found.items():
            print(
                f"{key}: {median(values):.3g}  ({', '.join(f'{value:.3g}' for value in values)})", flush=True
            )


if __name__ == "__main__":
    main()
