import itertools
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from recordings import counts, labels, load, load_one, load_pair, manifest, noise, save
from scipy import signal

from eegtune.datasets import DataError, DataSettings, Windows, load_windows
from eegtune.datasets.files.cache import cache_root
from eegtune.datasets.signals.preprocess import band_pass


def events(folder, *rows):
    (folder / "e.csv").write_text("onset,duration,label\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    return "e.csv"


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    runs=st.lists(st.tuples(st.sampled_from("ab-"), st.integers(1, 40)), max_size=8),
    window=st.integers(2, 20),
    stride=st.integers(1, 25),
    rate=st.sampled_from([1, 100, 173.61, 256]),
)
def test_windows_are_those_of_a_sample_by_sample_count(tmp_path_factory, runs, window, stride, rate):
    folder = tmp_path_factory.mktemp("property")
    runs = [("a", 20), *runs, ("b", 20)]
    starts = np.cumsum([0] + [length for _, length in runs])
    rows = [
        (start / rate, n / rate, label)
        for (label, n), start in zip(runs, starts, strict=False)
        if label != "-"
    ]
    path = save(folder / "a.npy", np.arange(starts[-1]))
    windows = load_one(path, events(folder, *rows), sfreq=rate, window=window / rate, stride=stride / rate)

    expected, position = [], 0
    for label, run in itertools.groupby("".join(label * length for label, length in runs)):
        end = position + len(list(run))
        expected += [(label, start) for start in range(position, end - window + 1, stride) if label != "-"]
        position = end
    assert labels(windows) == [label for label, _ in expected]
    assert windows.x[:, 0].tolist() == [list(range(start, start + window)) for _, start in expected]


def test_the_rows_of_an_epoch_array_never_join(tmp_path):
    x = noise(4, 1, 50)
    windows = load_one(save(tmp_path / "a.npz", x=x, y=[0, 0, 1, 1], fs=10), window=2)
    assert windows.onset.tolist() == [0, 2, 5, 7, 10, 12, 15, 17]
    np.testing.assert_array_equal(windows.x.reshape(4, 40), x[:, 0, :40])


def test_spans_of_different_lengths_need_a_window(tmp_path):
    with pytest.raises(DataError, match=r"a\.npy.*lasts 3 s, and others 2 s\. Set data\.window"):
        load_one(save(tmp_path / "a.npy", noise(50)), events(tmp_path, (0, 2, "a"), (2, 3, "b")), sfreq=10)


def test_classes_map_labels_and_the_rest_are_counted(tmp_path):
    path = save(tmp_path / "a.npz", x=noise(6, 1, 20), y=["Wake", "N1", "n2", "REM", "REM", "?"], fs=10)
    windows = load_one(path, classes={"sleep": [1, 2], "alert": ["W"]})
    assert (counts(windows), windows.positive) == ({"sleep": 2, "alert": 1}, "alert")
    assert windows.dropped == {"label 'REM' is in no class": 2, "unscored": 1}
    with pytest.raises(DataError, match=r"class 'deep' has no windows.*'N1'"):
        load_one(path, classes={"deep": [3], "alert": ["W"]})


def test_m_is_movement_only_in_a_hypnogram(tmp_path):
    assert counts(load_one(save(tmp_path / "a.npz", x=noise(2, 1, 20), y=["M", "F"], fs=10))) == {
        "F": 1,
        "M": 1,
    }


@pytest.mark.parametrize("preprocessing", [{}, {"filter": [1, 20], "resample": 64}])
def test_nan_and_flat_windows_are_dropped_and_do_not_spread(tmp_path, preprocessing):
    x = noise(2, 1000)
    x[0, 150], x[1, 420], x[1, 600:700] = np.nan, np.inf, 7
    table = events(tmp_path, (0, 5, "a"), (5, 5, "b"))
    windows = load_one(save(tmp_path / "a.npy", x), table, sfreq=100, window=1, **preprocessing)
    assert windows.onset.tolist() == [0, 2, 3, 5, 7, 8, 9]
    assert windows.dropped == {"NaN": 2, "flat line": 1}
    assert np.isfinite(windows.x).all()


def test_with_no_window_left_the_error_names_the_faulty_channel(tmp_path):
    x = noise(2, 1000)
    x[1, ::50] = np.nan
    table = events(tmp_path, (0, 5, "a"), (5, 5, "b"))
    with pytest.raises(DataError, match=r"Dropped: NaN: 10\. Windows were dropped where '.*' has NaN"):
        load_one(save(tmp_path / "a.npy", x), table, sfreq=100, window=1)


@pytest.mark.parametrize("length", [6000, 70_001])
def test_the_filter_is_scipys_butterworth_run_both_ways(length):
    x = noise(length)
    sections = np.vstack(
        [signal.butter(4, edge, kind, fs=100, output="sos") for edge, kind in ((1, "hp"), (21, "lp"))]
    )
    np.testing.assert_allclose(
        band_pass(x, 100, 1, 21)[1500:-1500], signal.sosfiltfilt(sections, x)[1500:-1500], atol=1e-6
    )


@pytest.mark.parametrize("rate", [173.61, 500])
def test_resampling_keeps_a_rhythm_and_lets_nothing_alias(tmp_path, rate):
    times = np.arange(round(10 * rate)) / rate
    path = save(tmp_path / "a.npy", 1000 + np.sin(2 * np.pi * 5 * times) + np.sin(2 * np.pi * 80 * times))
    windows = load_pair(path, path, sfreq=rate, resample=100, window=2)
    np.testing.assert_allclose(
        windows.x[2, 0], 1000 + np.sin(2 * np.pi * 5 * np.arange(200) / 100), atol=0.01
    )


def test_files_at_different_rates_are_brought_to_the_first_with_a_note(tmp_path):
    windows = load_pair(
        save(tmp_path / "a.npz", x=noise(100), fs=100), save(tmp_path / "b.npz", x=noise(50), fs=50)
    )
    assert (windows.x.shape, windows.notes) == ((2, 1, 100), ["b.npz: resampled from 50 to 100 Hz"])


@pytest.fixture
def data(tmp_path):
    for seed, name in enumerate("ab"):
        save(tmp_path / "data" / f"{name}.npz", x=noise(100, seed=seed), fs=10)
    return manifest(tmp_path / "data", "a.npz,1,a", "b.npz,2,b")


def test_a_second_load_reads_nothing(data):
    calls = []
    for _ in range(2):
        load_windows(DataSettings(path=data), lambda *call: calls.append(call))
    assert calls == [(1, 2), (2, 2)]


def test_the_fingerprint_follows_the_contents_alone(data, tmp_path):
    first = load(data)
    moved = shutil.copytree(data.parent, tmp_path / "moved", copy_function=shutil.copy)
    assert (load(moved).fingerprint, load(moved).sources) == (first.fingerprint, first.sources)
    assert load(data, window=2).fingerprint != first.fingerprint

    status = (moved / "b.npz").stat()
    save(moved / "b.npz", x=noise(100, seed=9), fs=10)
    os.utime(moved / "b.npz", ns=(status.st_atime_ns, status.st_mtime_ns))
    changed = load(moved)
    assert changed.fingerprint != first.fingerprint
    assert [name for name in first.sources if first.sources[name] != changed.sources[name]] == ["b.npz"]
    np.testing.assert_array_equal(changed.x[1, 0], noise(100, seed=9))


def test_an_interrupted_read_leaves_nothing_behind(data, tmp_path, monkeypatch):
    def interrupt(done, total):
        raise KeyboardInterrupt

    monkeypatch.setenv("EEGTUNE_CACHE", str(tmp_path / "cache"))
    with pytest.raises(KeyboardInterrupt):
        load_windows(DataSettings(path=data), interrupt)
    assert [path for path in cache_root().glob("*/*") if path.is_dir()] == []
    assert len(load(data)) == 2


def test_a_copy_of_the_store_opens_without_the_sources(data, tmp_path):
    windows = load(data)
    copy = shutil.copytree(windows.folder, tmp_path / "node")
    shutil.rmtree(data.parent)
    opened = Windows.open(copy)
    assert (opened.key, opened.recipe, opened.files) == (windows.key, windows.recipe, ["a.npz", "b.npz"])
    np.testing.assert_array_equal(opened.x, windows.x)
    assert not any(str(tmp_path).encode() in file.read_bytes() for file in copy.iterdir())


def test_arrays_and_text_are_read_without_heavy_imports(data):
    np.savetxt(data.parent / "c.txt", noise(100))
    manifest(data.parent, "a.npz,1,a", "c.txt,2,b")
    script = (
        "import sys; from eegtune.datasets import *; load_windows(DataSettings(path=sys.argv[1], sfreq=10));"
        "print({'scipy.fft', 'pandas', 'mne', 'sklearn', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, data], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"stride": 2}, "needs `window`"),
        ({"filter": [30, 1]}, "low < high"),
        ({"classes": {"a": [1], "b": ["1.0"]}}, "in both"),
        ({"classes": {"a": [1], "b": [2]}, "positive": "c"}, "the classes are"),
        ({"window": float("inf")}, "finite"),
        ({"unit": "tesla"}, "not one of"),
    ],
)
def test_settings_that_make_no_sense(values, message):
    with pytest.raises(ValidationError, match=message):
        DataSettings(**values)
