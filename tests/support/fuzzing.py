"""Damage sound files at random, and check that each soon gives windows or a clear error, in little memory.

PYTHONPATH=tests/support python tests/support/fuzzing.py [--seconds 120] [PARSER ...]
"""

import argparse
import os
import random
import re
import resource
import shutil
import signal
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import lab_files as lab
import labs
import numpy as np
from recordings import load, load_one, load_pair, noise, write_edf

from eegtune.datasets import DataError

MOST_SECONDS, MOST_GB = 10, 1.0
TOKENS = [
    *(
        b"",
        b"\n",
        b"\r",
        b",",
        b";",
        b"\t",
        b" ",
        b'"',
        b":",
        b".",
        b"-",
        b"#",
        b"%",
        b"\0",
        b"\xff",
        b"<",
        b"&a;",
    ),
    *(
        b"0",
        b"-1",
        b"1e308",
        b"1e999",
        b"1e-300",
        b"nan",
        b"inf",
        b"n/a",
        b"99999999",
        b"9" * 400,
        b"25:61:61",
    ),
    *(
        "²".encode(),
        "٣".encode(),
        b"31/02/2020 ",
        b"time",
        b"epoch",
        b"label",
        b"Marker",
        b"BAD",
        b"(" * 3000,
        b" " * 3000,
    ),
]


def _texts(*groups, ending=""):
    return {
        name: text.encode() for group in groups for name, text in group.items() if re.search(ending, name)
    }


def _edf(folder):
    signals = [("Cz", "uV", 20, noise(80)), ("Status", "", 20, np.arange(80) // 10 % 3)]
    notes = [(0, 2, b"a"), (2, 9, b"b"), (1, 0.2, b"BAD_x")]
    paths = [
        write_edf(folder / "a.edf", signals, notes=notes, onsets=[0, 1, 2, 5]),
        write_edf(folder / "a.bdf", signals, depth=3),
    ]
    return {path.name: path.read_bytes() for path in paths}


def _as_labels(path):
    load_one(path.with_name("night.edf"), path.name, window=30)


def _as_channels(path):
    recording = path.with_name("sub-1_eeg.edf")
    write_edf(recording, [(name, "uV", 10, noise(20)) for name in ("C3", "C4", "DC1")])
    load_pair(recording, recording)


def _as_recording(path):
    if path.name in lab.TABLES:
        load_pair(path, path, window=0.5, sfreq=128)
    else:
        load_one(path, window=0.5, **({"sfreq": 128} if path.stat().st_size % 2 else {}))


_SETTINGS = {}  # by file, the `data` section that reads its lab's study


def _labs(*names):
    """Each lab gets a folder. Its file of labels is damaged if it has one, and otherwise its recording."""

    def make(folder):
        files = []
        for name in names:
            (folder / name).mkdir()
            settings = labs.LABS[name](folder / name)
            files.append(next((folder / name).glob("y.*"), None) or next((folder / name).glob("a.*")))
            _SETTINGS[files[-1]] = settings
        return {str(file.relative_to(folder)): file.read_bytes() for file in files}

    return make, lambda path: load(**_SETTINGS[path])


# For each parser: how to make its sound files, and how to read one.
PARSERS = {
    "label tables": (lambda _: _texts(lab.HYPNOGRAMS, ending=r"\.csv$|^(bare|pre|mne)"), _as_labels),
    "scorings": (
        lambda _: (
            _texts(
                lab.SEIZURES, {"a.eve": "20 0 1\n140 0 2\n", "a.vmrk": "Mk1=S,1,1,60,0\nMk2=S,2,61,60,0\n"}
            )
            | _texts(lab.HYPNOGRAMS, ending=r"^rem|\.xml$")
        ),
        _as_labels,
    ),
    "text samples": (lambda _: _texts(lab.HEADSETS, lab.TABLES, lab.EPOCH_TABLES), _as_recording),
    "matlab": _labs(
        "runs_in_cells_after_one_without_trials",
        "people_in_cells",
        "biosig_header",
        "eeglab_in_a_mat_file",
        "stages_in_a_mat_file",
    ),
    "hdf5": _labs(
        "runs_in_cells_of_version_73",
        "hdf5_with_attributes",
        "hdf5_with_a_table_of_events",
        "nwb_with_trials",
    ),
    "json": _labs("json_trials", "a_json_record_on_each_line", "timed_labels_in_json"),
    "ts and arff": _labs("ts_epochs", "arff_samples", "arff_epochs"),
    "packed": _labs(
        "gzipped_edf_and_labels",
        "a_table_alone_in_a_zip",
        "parquet_with_a_clock",
        "an_array_for_each_channel",
    ),
    "bci2000": _labs("bci2000"),
    "label lines": _labs(
        "labels_with_their_ends", "a_column_of_ends", "one_hot_rows", "labels_below_a_title"
    ),
    "edf": (_edf, _as_recording),
    "channels.tsv": (
        lambda _: {
            "sub-1_channels.tsv": b"name\ttype\tstatus\nC3\tEEG\tgood\nC4\tEEG\tbad\nDC1\tTRIG\tn/a\n"
        },
        _as_channels,
    ),
}


def damage(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange((min(len(data), 1100) if rng.random() < 0.7 else len(data)) + 1)
        length, token = rng.choice([1, 2, 8, 60]), rng.choice(TOKENS)
        lines = data.split(b"\n")
        line = rng.randrange(len(lines))
        words = list(re.finditer(rb"[\w.:]+", data[at : at + 200]))
        word = rng.choice(words).span() if words else (0, 0)
        data = rng.choice(
            [
                data[:at] + token + data[at:],
                data[: at + word[0]] + token + data[at + word[1] :],
                data[: at + word[0]] + token[:8].ljust(8) + data[at + word[0] + 8 :],
                data[:at] + rng.randbytes(length) + data[at + length :],
                data[:at] + data[at + length :],
                data[:at],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join(lines[:line] + [rng.choice(lines)] * rng.choice([1, 30]) + lines[line:]),
            ]
        )
    return data


class Hang(BaseException):
    pass


def fuzz(parser, folder, seconds, seed=0):
    """Returns the number of files tried, and the faults with the files that show them."""

    def stop(*_):
        raise Hang

    make, read = PARSERS[parser]
    sound, rng, faults, tried = make(folder), random.Random(seed), {}, 0
    lab.night(folder)
    before, until = signal.signal(signal.SIGALRM, stop), time.monotonic() + seconds
    while time.monotonic() < until:
        name, tried = rng.choice(sorted(sound)), tried + 1
        (folder / name).write_bytes(data := damage(sound[name], rng))
        signal.alarm(MOST_SECONDS)
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                read(folder / name)
        except (Exception, Hang) as error:
            cause = error.__cause__ or error
            # A slip of the parser's own is no clear error, even with the file's name before it.
            is_slip = isinstance(
                cause,
                LookupError
                | TypeError
                | AttributeError
                | ArithmeticError
                | MemoryError
                | ValueError
                | Warning,
            )
            frames = traceback.extract_tb(cause.__traceback__)
            is_slip &= not re.search(
                r"scipy|h5py|pyarrow|zipfile|_format_impl|ast\.py", frames[-1].filename
            )  # their word
            if not isinstance(error, DataError) or (is_slip and not isinstance(cause, DataError)):
                ours = [frame for frame in frames if "datasets" in frame.filename]
                faults.setdefault(
                    f"{ours[-1].filename}:{ours[-1].lineno} {type(cause).__name__}",
                    (repr(cause)[:200], name, data),
                )
        finally:
            signal.alarm(0)
        shutil.rmtree(Path(os.environ["EEGTUNE_CACHE"]) / "windows", ignore_errors=True)
    signal.signal(signal.SIGALRM, before)
    return tried, faults


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("parsers", nargs="*", default=list(PARSERS))
    arguments.add_argument("--seconds", type=float, default=120)
    arguments.add_argument("--seed", type=int, default=0)
    options = arguments.parse_args()
    failed = False
    for parser in options.parsers:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["EEGTUNE_CACHE"] = f"{folder}/cache"
            tried, faults = fuzz(parser, Path(folder), options.seconds, options.seed)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{parser}: {tried} files, {len(faults)} faults, peak memory {peak:.2f} GB", flush=True)
        for place, (error, name, data) in faults.items():
            print(f"  {place}: {error}\n    {name}: {data[:200]!r}", flush=True)
        failed |= bool(faults) or peak > MOST_GB
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
