"""Peak memory for a SIMULATED day of 23 channels at 256 Hz with five seizures.

`init` and `run` learn from four people with an hour each, and test on the day. `predict` then scores the day
again, and finds its events. It needs about 8 GB of disk.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from reading import edf_header
from sweeps import eegtune, make_parser, runs_folder

CHANNELS, RATE = 23, 256


def write_recording(folder: Path, name: str, hours: int, seizures: int, seed: int) -> str:
    """1/f noise, with stretches of rhythmic sharp waves in some channels. Returns its row of a manifest."""
    rng, seconds = np.random.default_rng(seed), np.arange(60 * RATE) / RATE
    minutes, rows = set(rng.choice(30 * hours, seizures, replace=False) * 2), ["onset,duration,label"]
    spectrum = np.maximum(np.fft.rfftfreq(len(seconds), 1 / RATE), 0.5).astype(np.float32) ** -0.7
    with (folder / f"{name}.edf").open("wb") as file:
        file.write(edf_header(CHANNELS, RATE, 3600 * hours))
        for minute in range(60 * hours):
            x = 800 * np.fft.irfft(
                np.fft.rfft(rng.standard_normal((CHANNELS, len(seconds)), np.float32)) * spectrum
            )
            if minute in minutes:
                length, waves = rng.integers(25, 55), np.sin(np.pi * rng.uniform(3, 6) * seconds) ** 8
                x += 700 * rng.random((CHANNELS, 1)) * waves * ((seconds >= 3) & (seconds < 3 + length))
                rows.append(f"{60 * minute + 3},{length},seizure")
            file.write(np.ascontiguousarray(x.reshape(CHANNELS, 60, RATE).swapaxes(0, 1), "<i2").data)
    (folder / f"{name}.csv").write_text("\n".join(rows))
    return f"{name}.edf,{name},{name}.csv"


def measured(*arguments: object) -> dict:
    """Print the command's time, and the most memory that its own process held. Returns its JSON."""
    command, began = (
        [Path(sys.executable).with_name("eegtune"), *map(str, arguments), "--json"],
        time.perf_counter(),
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        printed = process.stdout.read()
        *_, usage = os.wait4(process.pid, 0)
    gigabytes, seconds = usage.ru_maxrss * 1024 / 1e9, time.perf_counter() - began
    print(f"{arguments[0]} {Path(str(arguments[2])).name}: {gigabytes:.2f} GB, {seconds:.0f} s", flush=True)
    return json.loads(printed)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--effort", default="normal")
    args = parser.parse_args()
    out, heading = runs_folder(args.out), "path,subject,annotations,split"
    os.environ["EEGTUNE_CACHE"] = str(out / "cache")
    if not (out / "day.manifest.csv").exists():
        rows = [write_recording(out, f"hour{seed}", 1, 4, seed) + ",train" for seed in range(4)]
        day = write_recording(out, "day", 24, 5, 9) + ",test"
        (out / "all.csv").write_text("\n".join([heading, *rows, day]))
        (out / "day.manifest.csv").write_text(f"{heading}\n{day}")
    experiment, run = out / "day.yaml", out / f"run-{args.effort}"
    settings = ["data.target=events", "detection.match=szcore"]
    experiment.write_text(
        eegtune("init", out / "all.csv", "--effort", args.effort, settings=settings), "utf-8"
    )
    if not run.exists():
        measured("run", "--out", run, experiment)
    tested = json.loads(eegtune("status", run, "--json"))["best"]["test"]
    scores = measured("predict", run, out / "day.manifest.csv")["scores"]
    print(f"The run's test scores are {tested}. predict's are {'the same' if scores == tested else scores}.")
    print(
        f"{len(measured('predict', run, out / 'day.edf')['events'])} events were found in the file by itself."
    )


if __name__ == "__main__":
    main()
