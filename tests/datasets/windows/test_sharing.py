"""Recordings that are cut in several processes, and windows that share their samples."""

import os
import pickle

import numpy as np
import pytest

from eegtune.datasets import DataError, DataSettings, load_windows
from eegtune.datasets.files import cores
from eegtune.datasets.files.parallel import pickled_results, write_spool
from eegtune.datasets.windows import builder, cutter
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs

KEYS = {"window": 2, "stride": 0.5, "filter": (1, 30), "notch": 50, "classes": ["a", "b"], "unit": "uV"}


@pytest.fixture
def manifest(tmp_path):
    """Nine recordings of 30 s with a stretch of no class, of which some have a gap or a flat channel."""
    (tmp_path / "labels.csv").write_text("onset,duration,label\n0,12,a\n12,6,other\n18,12,b\n")
    for index in range(9):
        x = 20 * np.random.default_rng(index).standard_normal((2, 30 * 128))
        x[index % 2, 500:900] = (np.nan, 0, x[0, 500:900])[index % 3]
        np.save(tmp_path / f"{index}.npy", x)
    rows = [f"{index}.npy,s{index},labels.csv" for index in range(9)]
    (tmp_path / "all.csv").write_text("\n".join(["path,subject,annotations", *rows]))
    return tmp_path / "all.csv"


def stored(manifest, pool, monkeypatch, name):
    monkeypatch.setenv("EEGTUNE_CACHE", str(manifest.parent / name))
    windows = load_for_search(DataSettings(path=manifest, sfreq=128, **KEYS), Needs(track=True), None, pool)
    return {
        path.name: {key: own.tobytes() for key, own in np.load(path).items()}
        if path.suffix == ".npz"
        else path.read_bytes()
        for path in windows.folder.iterdir()
    }


def test_every_file_of_the_store_is_the_same_from_two_processes(manifest, monkeypatch):
    alone, done = stored(manifest, cores.Cores(1), monkeypatch, "alone"), []

    class Prompt(cores.Cores):
        def open(self, function, most, memory):
            child = cores._Child(pickle.dumps(function))
            child.wait_until_ready()
            work, child.wait_until_ready = child.work, lambda: None
            child.work = lambda items, spool: (work(items, spool), done.extend(items))
            return cores.nullcontext([child])

    monkeypatch.setattr(builder, "START_SECONDS", 0)
    assert stored(manifest, Prompt(), monkeypatch, "shared") == alone
    assert done and b"is flat" in alone["windows.json"] and "spares.float32" in alone


@pytest.mark.parametrize("fault", ["is not the file that was listed", "would give other samples"])
def test_a_node_with_other_files_or_other_arithmetic_refuses(manifest, monkeypatch, tmp_path, fault):
    class Witness:
        def open(self, function, most, memory):
            sent.append(pickle.dumps(function))
            return cores.nullcontext([])

    sent = []
    monkeypatch.setattr(builder, "START_SECONDS", 0)
    stored(manifest, Witness(), monkeypatch, "cache")
    write_spool(tmp_path / "spool", pickled_results(pickle.loads(sent[0]), [[3]]))
    if "listed" in fault:
        os.utime(tmp_path / "3.npy", (0, 0))
    else:
        monkeypatch.setattr(cutter, "arithmetic_digest", lambda: "of another CPU")
    with pytest.raises(DataError, match=fault):
        list(pickle.loads(sent[0])([3]))


def test_overlapping_windows_take_no_more_room_than_their_signal_and_are_still_an_array(manifest):
    windows = load_windows(DataSettings(path=manifest, sfreq=128, window=2, stride=0.125))
    assert (windows.folder / "x.float32").stat().st_size <= 9 * 2 * 30 * 128 * 4 < windows.x.nbytes / 10
    assert isinstance(windows.x, np.ndarray)
    signals = [np.load(manifest.with_name(name)).astype(np.float32) for name in windows.files]
    starts = np.rint(windows.onset * 128).astype(int)
    expected = [
        signals[file][:, start : start + 256] for file, start in zip(windows.file, starts, strict=True)
    ]
    np.testing.assert_array_equal(windows.x, expected)
