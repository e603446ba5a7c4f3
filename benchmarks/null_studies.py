"""How often `init`'s choices claim a finding in noise, where the labels say nothing about the signal.

People, files and stretches of time differ in gain and spectrum, and the signal drifts: partly in a way of
each person's own, and partly alike in everyone, as when all tire. Labels belong to a person, a file, a block
or an event, and come in a random order or in the same order for everyone. Each study goes through `init`,
`run` and `status`, and trains in this process. Its result is added to the file `--out`, and studies that are
already there are not run again, so a run can be continued or extended with a higher `--seeds`.
"""

import argparse
import json
import os
import sys
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import edfio
import numpy as np
from scipy.signal import lfilter
from scipy.stats import binom, binomtest

from eegtune import suite
from eegtune.suite.experiment.starter.effort import EFFORTS
from eegtune.suite.store.folder import RunFolder

SFREQ, CHANNELS = 64, ("C3", "Cz", "C4")
WINDOW = 2  # seconds, which is also the time between two events
CLASSES = np.array(["a", "b"])
# The standard deviations of the logarithm of a channel's gain, and of the logit of its smoothness.
PERSON, FILE, WANDER, DRIFT = 0.3, 0.1, 0.1, 0.3
WANDER_SECONDS = 20
CONFOUNDS = {"time", "recognisable", "mains", "setup"}  # kinds of finding
MOST_CLAIMS = 0.07


@dataclass(frozen=True)
class Kind:
    labels: str  # what a label belongs to
    order: str
    people: int

    def __str__(self) -> str:
        return f"{self.labels}-{self.order}-{self.people}"


KINDS = [
    Kind(*each)
    for each in product(("person", "file", "block", "event"), ("fixed", "random"), (1, 2, 12))
    if (each[0], each[2]) != ("person", 1)  # one person with one label is one class
]


def sequence(rng: np.random.Generator, count: int, pattern: str) -> np.ndarray:
    """Labels with as many of each class."""
    turns = np.arange(count) % 2
    return {"turns": turns, "halves": np.sort(turns), "random": rng.permutation(turns)}[pattern]


def design(rng: np.random.Generator, kind: Kind) -> Iterator[np.ndarray]:
    """For each person, the label of each window, as files × windows. Studies of one kind differ in size."""
    pattern = "random" if kind.order == "random" else str(rng.choice(["turns", "halves"]))
    windows = 240 if kind.people < 12 else 48  # of each person
    many = [2, 8, 24] if kind.people < 12 else [2, 4, 8]
    files = int(rng.choice(many if kind.labels == "file" else [1, 2]))
    in_a_file = {"block": int(rng.choice(many)), "event": windows // files}.get(kind.labels, 1)
    for diagnosis in sequence(rng, kind.people, pattern):
        if kind.labels == "person":
            labels = np.full((files, 1), diagnosis)
        elif kind.labels == "file":
            labels = sequence(rng, files, pattern)[:, None]
        else:
            labels = np.array([sequence(rng, in_a_file, pattern) for _ in range(files)])
        yield np.repeat(labels, windows // files // in_a_file, axis=1)


def noise(rng: np.random.Generator, state: np.ndarray) -> np.ndarray:
    """Coloured noise in µV, from each channel's log gain and smoothness in each second."""
    memory, seconds = np.zeros((len(CHANNELS), 1)), []
    for gains, smoothness in state:
        poles = 1 / (1 + np.exp(-1 - 2 * smoothness))
        second = np.empty((len(CHANNELS), SFREQ))
        for channel, pole in enumerate(poles):
            white = np.sqrt(1 - pole**2) * rng.standard_normal(SFREQ)
            second[channel], memory[channel] = lfilter([1], [1, -pole], white, zi=memory[channel])
        seconds.append(20 * np.exp(gains)[:, None] * second)
    return np.hstack(seconds)


def states(rng: np.random.Generator, files: int, seconds: int, shared_drift: np.ndarray) -> np.ndarray:
    """One person's, as files × seconds × (gain, smoothness) × channels. The files follow each other."""
    shape, keeps = shared_drift.shape, np.exp(-1 / WANDER_SECONDS)
    steps = rng.normal(0, WANDER * np.sqrt(1 - keeps**2), (files * seconds, *shape))
    trend = np.linspace(-1, 1, files * seconds)[:, None, None] * (shared_drift + rng.normal(0, DRIFT, shape))
    in_time = (lfilter([1], [1, -keeps], steps, axis=0) + trend / np.sqrt(2)).reshape(files, seconds, *shape)
    return in_time + rng.normal(0, FILE, (files, 1, *shape)) + rng.normal(0, PERSON, shape)


def write_study(folder: Path, kind: Kind, seed: int) -> Path:
    """EDF files that state their start times, and their manifest."""
    rng = np.random.default_rng([seed, zlib.crc32(str(kind).encode())])
    shared_drift = rng.normal(0, DRIFT, (2, len(CHANNELS)))
    rows = ["path,subject,label"]
    for person, labels in enumerate(design(rng, kind)):
        seconds = labels.shape[1] * WINDOW
        for file, state in enumerate(states(rng, len(labels), seconds, shared_drift)):
            name, own = f"s{person}-{file}.edf", CLASSES[labels[file]].tolist()
            start = datetime(2020, 1, 1, 9, tzinfo=UTC) + timedelta(person, file * (seconds + 5))
            signals = [
                edfio.EdfSignal(x, SFREQ, label=channel, physical_dimension="uV")
                for channel, x in zip(CHANNELS, noise(rng, state), strict=True)
            ]
            is_whole, duration = kind.labels in ("person", "file"), WINDOW * (kind.labels == "block")
            events = [edfio.EdfAnnotation(n * WINDOW, duration, label) for n, label in enumerate(own)]
            edfio.Edf(
                signals,
                recording=edfio.Recording(startdate=start.date()),
                starttime=start.time(),
                annotations=[] if is_whole else events,
            ).write(folder / name)
            rows.append(f"{name},s{person},{own[0] * is_whole}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder / "manifest.csv"


def shorter(trials: int | None, epochs: int | None) -> dict[str, object]:
    """Settings that cut the search that `init` wrote."""
    settings: dict[str, object] = {}
    if trials:
        settings["search.trials"] = trials
    if epochs:
        settings |= {"train.epochs": epochs, "search.scheduler": "none"}
    return settings


def run_study(
    kind: Kind, seed: int, effort: str, trials: int | None, epochs: int | None
) -> dict[str, object]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
    from inline import InlineWorkers

    with (
        TemporaryDirectory() as scratch,
        patch.dict(os.environ, EEGTUNE_CACHE=str(Path(scratch) / "cache")),
        patch("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open),
    ):
        folder = Path(scratch)
        cutting = {"data.epoch": [0, 1]} if kind.labels == "event" else {"data.window": WINDOW}
        try:
            text = suite.init(
                write_study(folder, kind, seed), settings=cutting, effort=effort, progress=False
            )
            (folder / "study.yaml").write_text(text)
            settings = shorter(trials, epochs)
            status = suite.run(
                folder / "study.yaml", folder / "run", settings=settings, progress=False
            ).status()
        except suite.UserError as error:
            return {"refused": str(error)}
        found = {finding["kind"] for finding in RunFolder(folder / "run").header["findings"]}
    said, best = " ".join(status["findings"]), status["best"]
    return {
        "claims": "is above chance" in said or " helped: " in said,
        "above_chance": "is above chance" in said,
        "warned": bool(found & CONFOUNDS),
        "score": best["test"][status["metric"]],
        "chance": best["chance"],
        "unit": best["unit"],
    }


def share(count: int, total: int) -> str:
    low, high = binomtest(count, total).proportion_ci()
    return f"{count}: {count / total:.1%} ({low:.1%} to {high:.1%})"


def summarise(results: list[dict]) -> None:
    """A row for each kind of study, for each property of the kinds, and for all."""
    groups = defaultdict(list)
    done = [each for each in results if "refused" not in each]
    for name in ("{labels}-{order}-{people}", "by {labels}", "{order} order", "people: {people}", "all"):
        for each in done:
            groups[name.format(**each)].append(each)
    print("| Studies | Run | Above chance | With no warning of a confound | Or `Tuning helped` | Warned |")
    print("|---|---|---|---|---|---|")
    for name, own in groups.items():
        bare = [each for each in own if not each["warned"]]
        counts = [sum(each["above_chance"] for each in part) for part in (own, bare)]
        counts.append(sum(each["claims"] for each in bare))
        cells = " | ".join(share(count, len(own)) for count in counts)
        stands_out = binom.sf(counts[-1] - 1, len(own), MOST_CLAIMS) < 0.05 / len(KINDS)
        print(
            f"| {name}{' (stands out)' * int(stands_out)} | {len(own)} | {cells} | {len(own) - len(bare)} |"
        )
    print(f"\nThe intervals are exact, at 95%. Refused, and not counted: {len(results) - len(done)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a line of JSON for each study")
    parser.add_argument("--seeds", type=int, default=20, help="studies of each kind; 0 only prints")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", default="", help="only those whose name has this, such as file-fixed")
    parser.add_argument("--effort", choices=EFFORTS, default="normal", help="that of `init`")
    parser.add_argument("--trials", type=int, help="only so many trials")
    parser.add_argument("--epochs", type=int, help="only so many epochs, and no scheduler")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # the status has them
    args.out.touch()
    results = [json.loads(line) for line in args.out.read_text().splitlines()]
    for seed, kind in product(range(args.first_seed, args.first_seed + args.seeds), KINDS):
        study = {
            **asdict(kind),
            "seed": seed,
            "effort": args.effort,
            "trials": args.trials,
            "epochs": args.epochs,
        }
        if args.kinds in str(kind) and not any(study.items() <= each.items() for each in results):
            results.append(study | run_study(kind, seed, args.effort, args.trials, args.epochs))
            with args.out.open("a") as file:
                print(json.dumps(results[-1]), file=file)
    summarise(results)


if __name__ == "__main__":
    main()
