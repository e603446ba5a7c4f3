"""Windows and features in a cache that is damaged or short of room."""

import os
from types import SimpleNamespace

import numpy as np
import pytest

from eegtune.datasets import DataError, DataSettings, load_windows
from eegtune.datasets.features import make_feature
from eegtune.datasets.features.cached import load_features


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """Four recordings of 60 s, with two channels at 100 Hz."""
    monkeypatch.setenv("EEGTUNE_CACHE", str(tmp_path / "cache"))
    for index in range(4):
        np.save(tmp_path / f"{index}.npy", 20 * np.random.default_rng(index).standard_normal((2, 6000)))
    rows = [f"{index}.npy,s{index},{'ab'[index % 2]}" for index in range(4)]
    (tmp_path / "all.csv").write_text("\n".join(["path,subject,label", *rows]))
    return lambda **keys: DataSettings(path=tmp_path / "all.csv", sfreq=100, **keys)


@pytest.fixture
def dense_epochs(settings, tmp_path):
    """Epochs of 19 s around events that follow each other closely. With a baseline, they share nothing."""

    def made(step):
        events = [f"{number * step:.2f},0,{'ab'[number % 2]}" for number in range(round(41 / step) + 1)]
        (tmp_path / "events.csv").write_text("\n".join(["onset,duration,label", *events]))
        rows = [f"{index}.npy,s{index},events.csv" for index in range(4)]
        (tmp_path / "all.csv").write_text("\n".join(["path,subject,annotations", *rows]))
        return settings(epoch=(0, 19), baseline=(0, 1))

    return made


def with_free(monkeypatch, size):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=size))


def test_truncated_windows_and_features_are_made_again(settings, tmp_path):
    def values():
        windows = load_windows(settings(window=2))
        rows = np.arange(len(windows))
        return np.array(windows.x), load_features(windows, make_feature({"name": "bandpower"}), rows).take(
            rows
        )

    before = values()
    for name in ("x.float32", "features.npy", "index.npz"):
        (file,) = (tmp_path / "cache").rglob(name)
        os.truncate(file, 200)
        np.testing.assert_equal(values(), before)


def test_overlap_is_announced_before_it_is_written(settings, dense_epochs):
    with pytest.warns(UserWarning, match="overlap"):
        windows = load_windows(dense_epochs(0.02))
    assert f"about {windows.x.nbytes / 2**20:.0f} MB" in " ".join(windows.notes)
    assert not any("overlap" in note for note in load_windows(settings(epoch=(0, 19))).notes)


def test_windows_that_cannot_fit_are_refused_at_the_first_recording(dense_epochs, monkeypatch, tmp_path):
    with_free(monkeypatch, 200 << 20)  # enough for three of the four
    done = []
    with pytest.raises(
        DataError, match=r"need about 238 MB.*200 MB free.*EEGTUNE_CACHE.*data.baseline"
    ) as caught:
        load_windows(dense_epochs(0.01), lambda *counts: done.append(counts))
    assert str(tmp_path / "cache") in str(caught.value) and not done


def test_features_that_cannot_fit_are_refused(settings, monkeypatch):
    windows = load_windows(settings(window=2))
    with_free(monkeypatch, 100)
    with pytest.raises(DataError, match=r"bandpower features need.*EEGTUNE_CACHE"):
        load_features(windows, make_feature({"name": "bandpower"}), np.arange(len(windows)))
