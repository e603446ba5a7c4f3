"""How long reading takes beside another checkout, and how much memory a large HDF5 or NWB recording needs.

python benchmarks/large_files.py time OTHER_CHECKOUT MANIFEST=SETTINGS_AS_YAML ...
python benchmarks/large_files.py memory [GB]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

REPEATS, CHANNELS, RATE = 3, 64, 1000
LOAD = """
import json, os, re, sys, tempfile, time
from eegtune.datasets import DataSettings, load_windows
found = []
for settings in json.loads(sys.argv[1]):
    with tempfile.TemporaryDirectory() as os.environ["EEGTUNE_CACHE"]:
        start = time.process_time()
        shape = load_windows(DataSettings(**settings)).x.shape
        found.append(time.process_time() - start)
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 2**20
print(json.dumps({"seconds": found, "shape": shape, "peak": peak}))
"""


def load(checkout: Path, sections: list[dict[str, object]]) -> dict[str, list[float]]:
    """In a new process, with an empty cache for each."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "eegtune").symlink_to(checkout.resolve())
        command = [sys.executable, "-c", LOAD, json.dumps(sections)]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def compare(other: Path, data: list[str]) -> None:
    """The least CPU time of a few, so that imports do not count."""
    pairs = [each.partition("=") for each in data]
    sections = [{"path": path, **(yaml.safe_load(settings) or {})} for path, _, settings in pairs]
    here, there = (load(each, sections * REPEATS)["seconds"] for each in (Path(__file__).parents[1], other))
    for index, (path, _, _) in enumerate(pairs):
        ours, theirs = (min(each[index :: len(pairs)]) for each in (here, there))
        print(f"{path}: {ours:.3f} s against {theirs:.3f} s, a ratio of {ours / theirs:.2f}")


def memory(gigabytes: float) -> None:
    import h5py
    import numpy as np

    block = np.random.default_rng(0).normal(0, 20, (60 * RATE, CHANNELS)).astype("f4")
    minutes = int(np.ceil(gigabytes * 2**30 / block.nbytes))
    for name, place in (("a.h5", "data"), ("a.nwb", "acquisition/eeg/data")):
        with tempfile.TemporaryDirectory() as folder:
            with h5py.File(Path(folder, name), "w") as file:
                data = file.create_dataset(place, (minutes * len(block), CHANNELS), "f4")
                for minute in range(minutes):
                    data[minute * len(block) : (minute + 1) * len(block)] = block
                if name.endswith(".nwb"):
                    data.attrs.update(conversion=1e-6, unit="volts")
                    data.parent.attrs["neurodata_type"] = "ElectricalSeries"
            Path(folder, "y.txt").write_text("".join(f"{minute % 2}\n" for minute in range(minutes)))
            Path(folder, "manifest.csv").write_text(f"path,subject,annotations\n{name},1,y.txt\n")
            settings = {"path": f"{folder}/manifest.csv", "sfreq": RATE, "window": 4, "label_duration": 60}
            print(name, load(Path(__file__).parents[1], [settings]))


if __name__ == "__main__":
    if sys.argv[1] == "time":
        compare(Path(sys.argv[2]), sys.argv[3:])
    else:
        memory(float(sys.argv[2]) if sys.argv[2:] else 1.0)
