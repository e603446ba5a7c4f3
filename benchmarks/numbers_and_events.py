"""Whether the scores of values and events are honest, with `init` and `run` as they stand.

`shuffled` gives each person of the anaesthesia and the spindle data another's labels, moved round in time,
so that every score should be at chance. `interval` counts how many of new people's values the 90% interval
holds, in SIMULATED studies whose people differ in their level, their gain and their noise.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sweeps import eegtune, make_parser, runs_folder, sweep

SETTINGS = {
    "anaesthesia": "target=value label_column=bis variable=EEG sfreq=125 window=5",
    "spindles": "target=events resample=100",
    "interval": "target=value window=2",
}
EXCERPT = 988  # seconds of a spindle recording in which an event may begin
RATE, WINDOWS, TESTED = 64, 60, 40


def shuffled(task: str, data: Path, folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    rows = pd.read_csv(data / task / "manifest.csv")
    tables = [pd.read_csv(data / task / name) for name in rows.annotations]
    others = np.roll(np.arange(len(rows)), rng.integers(1, len(rows)))
    for name, own, other in zip(rows.annotations, tables, (tables[at] for at in others), strict=True):
        if task == "spindles":
            moved = other.assign(onset=(other.onset + rng.uniform(0, EXCERPT)) % EXCERPT).sort_values("onset")
        else:
            moved = own.assign(bis=np.resize(np.roll(other.bis, rng.integers(len(other))), len(own)))
        moved.to_csv(folder / name, index=False)
    return rows.assign(path=f"{(data / task).resolve()}/" + rows.path)


def simulated(people: int, folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    """A rhythm at 10 Hz follows the value, apart from an offset of each person's own."""
    times = np.arange(2 * WINDOWS * RATE) / RATE
    for person in range(people + TESTED):
        level = np.sin(rng.uniform(0.1, 0.5, WINDOWS).cumsum() + 6 * rng.random())
        rhythm = np.repeat(np.exp(0.5 * level), 2 * RATE) * np.sin(2 * np.pi * 10 * times)
        x = rng.lognormal(2, 0.3) * (rhythm + rng.lognormal(0, 0.3) * rng.normal(size=(2, len(times))))
        np.savez(folder / f"{person}.npz", x=x, sfreq=RATE, ch_names=["C3", "C4"])
        values = 50 + 15 * level + rng.normal(0, 4) + rng.normal(0, 2, WINDOWS)
        table = pd.DataFrame({"onset": 2 * np.arange(WINDOWS), "duration": 2, "label": values.round(2)})
        table.to_csv(folder / f"{person}.csv", index=False)
    names, parts = pd.Series(range(people + TESTED)).astype(str), ["train"] * people + ["test"] * TESTED
    return pd.DataFrame(
        {"path": names + ".npz", "subject": names, "annotations": names + ".csv", "split": parts}
    )


def searched(rows: pd.DataFrame, folder: Path, settings: str, effort: str) -> dict:
    manifest, experiment = folder / "manifest.csv", folder / "study.yaml"
    rows.to_csv(manifest, index=False)
    told = [f"data.{each}" for each in settings.split()]
    experiment.write_text(eegtune("init", manifest, "--effort", effort, settings=told), "utf-8")
    return sweep(folder / "run", experiment)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("check", choices=["shuffled", "interval"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--effort", default="quick")
    args = parser.parse_args()
    out = runs_folder(args.out)
    for case in ("anaesthesia", "spindles") if args.check == "shuffled" else (6, 12, 30):
        scores = []
        for seed in range(args.seeds):
            folder, rng = runs_folder(out / f"{case}-{seed}"), np.random.default_rng(seed)
            if isinstance(case, str):
                status = searched(shuffled(case, args.data, folder, rng), folder, SETTINGS[case], args.effort)
                scores.append(status["best"]["test"][status["metric"]])
                print(*(line for line in status["findings"] if "chance: p" in line), flush=True)
            else:
                status = searched(simulated(case, folder, rng), folder, SETTINGS["interval"], args.effort)
                scores.append(status["best"]["test"]["coverage"])
        print(f"{case}: {np.mean(scores):.3f} on average, of {np.round(scores, 3)}", flush=True)


if __name__ == "__main__":
    main()
