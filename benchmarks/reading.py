"""Read many segments in the FNUSA layout: time against size, memory, the cache, a change and an interruption.

    python benchmarks/reading.py [--segments 20000] [--zip] [--scratch DIR]
    python benchmarks/reading.py --long [--scratch DIR]

Each read is a new process, and the ratio of times is a median of three. 20,000 segments need about 4 GB of
scratch space. With --long it measures the peak memory of filtering and resampling long EDF files instead,
which needs 3 GB.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from scipy.io import savemat

SAMPLES = 15_000
CATEGORIES = ("powerline", "noise", "pathology", "physiology")
MOST_MEMORY_GB, MOST_SLOWDOWN = 1.5, 12
ROUNDS = 3
# Channels, their rate in Hz, seconds, and the most memory in GB. The files have 115 MB and 1 GB.
LONG_FILES = [
    (2, 1000, 8 * 3600, 0.6),
    (64, 250, 3600, 0.6),
    (23, 256, 24 * 3600, 1.5),
    (3, 2000, 24 * 3600, 1.5),
]
PREPROCESSING = {"window": 30, "filter": (0.3, 35), "notch": 50, "resample": 100}


def write_segment(folder: Path, index: int, seed: int) -> None:
    data = np.random.default_rng(seed).standard_normal((1, SAMPLES))
    savemat(folder / f"y{index:06}.mat", {"data": data})


def write_data(folder: Path, count: int) -> Path:
    folder.mkdir(parents=True)
    rows = ["index,category_id,institution,patient_id,segment_id,category_name"]
    for index in range(count):
        write_segment(folder, index, seed=index)
        rows.append(f"{index},{index % 4},fnusa,{index % 13},y{index:06},{CATEGORIES[index % 4]}")
    (folder / "segments.csv").write_text("\n".join(rows) + "\n")
    return folder


def edf_header(channels: int, sfreq: int, seconds: int) -> bytes:
    """For records of 1 s, in which a digital step is 0.1 µV."""
    general = [("0", 8), ("X", 80), ("X", 80), ("01.01.2022.00.00", 16), (256 * (channels + 1), 8), ("", 44)]
    general += [(seconds, 8), (1, 8), (channels, 4)]
    own = [
        ("", 80),
        ("uV", 8),
        (-3276.8, 8),
        (3276.7, 8),
        (-32768, 8),
        (32767, 8),
        ("", 80),
        (sfreq, 8),
        ("", 32),
    ]
    fields = general + [(f"EEG {n}", 16) for n in range(channels)] + [f for f in own for _ in range(channels)]
    return "".join(str(value).ljust(width) for value, width in fields).encode()


def write_long_edf(folder: Path, channels: int, sfreq: int, seconds: int) -> Path:
    """Noise with a label for each half. Returns the manifest."""
    random = np.random.default_rng(0)
    with (folder / "long.edf").open("wb") as file:
        file.write(edf_header(channels, sfreq, seconds))
        for _ in range(seconds // 60):
            file.write(random.integers(-500, 500, 60 * channels * sfreq, "<i2").data)
    half = seconds // 2
    (folder / "labels.csv").write_text(f"onset,duration,label\n0,{half},a\n{half},{half},b\n")
    (folder / "manifest.csv").write_text("path,subject,annotations\nlong.edf,1,labels.csv\n")
    return folder / "manifest.csv"


def measure_long_files(scratch: Path) -> bool:
    passed = []
    for channels, sfreq, seconds, most in LONG_FILES:
        result = read(write_long_edf(scratch, channels, sfreq, seconds), scratch / "cache", "--long")
        shutil.rmtree(scratch / "cache")
        passed.append(result["gb"] < most and result["windows"] == seconds // PREPROCESSING["window"])
        size = (scratch / "long.edf").stat().st_size / 1e6
        file = f"{size:.0f} MB, {channels} channels at {sfreq} Hz for {seconds // 3600} h"
        print("ok    " if passed[-1] else "FAILED", f"{file}: peak memory is {result['gb']:.2f} GB")
    return all(passed)


def read_here(path: str, die_halfway: bool, is_long: bool) -> None:
    """The child process: read, split and check for leaks, as `eegtune inspect` does."""
    import resource

    started = time.perf_counter()
    from eegtune.datasets import DataSettings, SplitSettings, describe, load_windows, make_splits

    files_read = 0

    def progress(done: int, total: int) -> None:
        nonlocal files_read
        files_read = done
        if die_halfway and 2 * done >= total:
            os._exit(1)

    windows = load_windows(DataSettings(path=path, **(PREPROCESSING if is_long else {})), progress)
    describe(windows, make_splits(windows, SplitSettings(by="window") if is_long else SplitSettings()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    result = {"seconds": time.perf_counter() - started, "gb": peak / 1e9, "read": files_read}
    print(json.dumps(result | {"windows": len(windows), "fingerprint": windows.fingerprint}))


def read(path: Path, cache: Path, *options: str) -> dict:
    command = [sys.executable, __file__, "--child", str(path), *options]
    environment = os.environ | {"EEGTUNE_CACHE": str(cache)}
    done = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, check="--die-halfway" not in options
    )
    return json.loads(done.stdout or "{}")


def compare(scratch: Path, count: int, zipped: bool) -> bool:
    def packed(folder: Path) -> Path:
        return Path(shutil.make_archive(str(folder), "zip", folder)) if zipped else folder

    cache = scratch / "cache"
    tenth = packed(write_data(scratch / "small", count // 10))
    folder = write_data(scratch / "large", count)
    path = packed(folder)
    slowdowns = []
    for _ in range(ROUNDS):
        shutil.rmtree(cache, ignore_errors=True)
        small, large = read(tenth, cache), read(path, cache)
        slowdowns.append(large["seconds"] / small["seconds"])
        print(f"{count // 10} segments: {small['seconds']:.1f} s; {count}: {large['seconds']:.1f} s")
    again = read(path, cache)
    write_segment(folder, count // 3, seed=count)
    path = packed(folder)
    changed = read(path, cache)
    shutil.rmtree(cache)
    read(path, cache, "--die-halfway")
    resumed = read(path, cache)

    slowdown = median(slowdowns)
    times = f"{again['seconds']:.1f} s against {large['seconds']:.1f} s"
    checks = {
        f"{count} segments take {slowdown:.1f} times as long as {count // 10}": slowdown <= MOST_SLOWDOWN,
        f"peak memory is {large['gb']:.2f} GB, mapped files included": large["gb"] < MOST_MEMORY_GB,
        f"a second run reads no segment: {times}": again["read"] == 0,
        "a changed file is noticed": changed["fingerprint"] != large["fingerprint"],
        "a read that was killed is done again in full": (
            resumed["read"] == resumed["windows"] == count
            and resumed["fingerprint"] == changed["fingerprint"]
        ),
    }
    for finding, passed in checks.items():
        print("ok    " if passed else "FAILED", finding)
    return all(checks.values())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--segments", type=int, default=20_000, help="compared with a tenth as many")
    parser.add_argument("--zip", action="store_true", help="read straight from an archive")
    parser.add_argument("--long", action="store_true", help="measure the memory that long EDF files take")
    parser.add_argument("--scratch", help="where to write the data; default: the temporary folder")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    parser.add_argument("--die-halfway", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        read_here(options.child, options.die_halfway, options.long)
        return
    with tempfile.TemporaryDirectory(dir=options.scratch) as scratch:
        if options.long:
            sys.exit(0 if measure_long_files(Path(scratch)) else 1)
        sys.exit(0 if compare(Path(scratch), options.segments, options.zip) else 1)


if __name__ == "__main__":
    main()
