import lab_files as lab
import numpy as np
import pytest
from labs import write_73
from recordings import (
    counts,
    labels,
    load,
    load_one,
    load_pair,
    manifest,
    noise,
    read,
    samples,
    save,
    write_edf,
)
from scipy.io import savemat

from eegtune.datasets import DataError, is_manifest, recording_windows

X = noise(2, 400)


def test_fieldtrip_trials_with_their_conditions(tmp_path):
    history = {}
    for _ in range(12):
        history = {"previous": history or 1.0}
    (path := tmp_path / "a.mat").write_bytes(
        lab.fieldtrip(lab.EPOCHS, trialinfo=np.c_[range(8), [1, 2] * 4], cfg=history)
    )
    with pytest.raises(DataError, match=r"data\.label_column"):
        load_one(path)
    windows = load_one(path, label_column=2)
    assert (windows.sfreq, windows.recipe.channel_names, labels(windows)) == (
        128,
        ["C3", "C4"],
        [*"12121212"],
    )
    np.testing.assert_array_equal(windows.x, lab.EPOCHS)


def test_fieldtrip_trials_of_different_lengths_never_join(tmp_path):
    (path := tmp_path / "a.mat").write_bytes(
        lab.fieldtrip([X[:, :100], X[:, 100:250], X[:, 250:330]], trialinfo=np.c_[[1, 1, 2]])
    )
    np.testing.assert_array_equal(
        load_one(path, window=0.5).x, [X[:, i : i + 64] for i in (0, 100, 164, 250)]
    )


def test_fieldtrip_in_version_73(tmp_path):
    fields = {
        "trial": list(lab.EPOCHS),
        "label": ["C3", "C4"],
        "fsample": 128,
        "trialinfo": np.c_[[1, 2] * 4],
    }
    np.testing.assert_array_equal(load_one(write_73(tmp_path / "a.mat", {"data": fields})).x, lab.EPOCHS)


def test_eeglab_epochs_in_version_73_are_labelled_by_the_event_at_zero(tmp_path):
    x = noise(2, 50, 2)
    fields = {"data": x, "nbchan": 2, "pnts": 50, "trials": 2, "srate": 100, "xmin": -0.1, "xmax": 0.39}
    fields["chanlocs"] = {"labels": ("Cz", "Pz")}
    fields["event"] = {
        "type": ("cue", "left", "right", "press"),
        "latency": (2, 11, 61, 90),
        "epoch": (1, 1, 2, 2),
    }
    fields["epoch"] = {
        "eventtype": (["cue", "left"], ["right", "press"]),
        "eventlatency": ([-90, 0], [0, 290]),
    }
    path = write_73(tmp_path / "a.set", {"EEG": fields})
    windows = load_one(path)
    assert labels(windows) == ["left", "right"]
    np.testing.assert_allclose(windows.x, x.transpose(2, 0, 1), atol=1e-3)
    assert labels(load_one(path, classes={"l": ["cue/left"], "r": ["right/press"]})) == ["l", "r"]


def test_label_may_name_the_channels(tmp_path):
    savemat(path := tmp_path / "a.mat", {"data": X, "label": lab.cells("Fz", "Cz"), "fs": 100})
    assert load_pair(path, path).recipe.channel_names == ["Fz", "Cz"]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("sizes", [(12, 8), (10, 10), (150, 120)])
def test_a_matrix_of_epochs_for_each_class(tmp_path, sizes, turned):
    arrays = [noise(size, 100, seed=seed) for seed, size in enumerate(sizes)]
    paths = [save(tmp_path / f"{seed}.npy", x.T if turned else x) for seed, x in enumerate(arrays)]
    windows = load_pair(*paths, sfreq=50, window=2)
    np.testing.assert_array_equal(windows.x[:, 0], np.vstack(arrays))
    np.testing.assert_array_equal(next(recording_windows(paths[1], windows.recipe)).x[:, 0], arrays[1])


def test_matrices_that_may_be_channels_stay_so_or_name_the_setting(tmp_path):
    path, other = save(tmp_path / "a.npy", noise(12, 100)), save(tmp_path / "b.npy", noise(8, 100))
    several = manifest(tmp_path, "a.npy,1,a", "a.npy,2,a", "a.npy,3,b")
    assert load(several, sfreq=50, window=2).x.shape == (3, 12, 100)
    with pytest.raises(DataError, match=r"data\.axes: et"):
        load_pair(path, other, sfreq=50, window=1)
    assert counts(load_pair(path, other, sfreq=50, window=1, axes="et")) == {"a": 24, "b": 16}


@pytest.mark.parametrize("order", [1, -1])
def test_volts_beside_microvolts(tmp_path, order):
    paths = [save(tmp_path / "v.npy", X * 1e-6), save(tmp_path / "u.npy", X)]
    windows = load_pair(*paths[::order], sfreq=100)
    np.testing.assert_allclose(windows.x, [X, X], rtol=1e-6)
    np.testing.assert_allclose(next(recording_windows(paths[0], windows.recipe)).x, [X], rtol=1e-6)
    alone = load_pair(paths[0], paths[0], sfreq=100)
    assert any("data.unit: V" in note for note in alone.notes)
    np.testing.assert_allclose(alone.x, [X * 1e-6] * 2, rtol=1e-6)


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1000)])
def test_gdf_events_and_rejected_trials(tmp_path, unit, scale):
    events = [(0, 769, 200), (200, 770, 200), (300, 1023, 100)]
    (path := tmp_path / "a.gdf").write_bytes(lab.gdf(X, 100, events, unit))
    windows = load_one(path, window=1)
    assert (labels(windows), windows.dropped) == (["769", "769", "770"], {"marked bad in the file": 1})
    np.testing.assert_allclose(np.hstack(windows.x), scale * X[:, :300], rtol=1e-5, atol=1e-3)


def test_xdf_markers_follow_a_drifting_clock_and_a_gap(tmp_path):
    times = 50 + np.arange(400) * 0.01005 + 0.5 * (np.arange(400) >= 200)
    eeg, markers = ("amp", "EEG", 100, times, X.T), ("cues", "Markers", 0, times[[90, 340]], ["a", "b"])
    (path := tmp_path / "a.xdf").write_bytes(lab.xdf(markers, eeg))
    np.testing.assert_array_equal(load_one(path, window=0.5).x, [X[:, 90:140], X[:, 340:390]])
    path.write_bytes(lab.xdf(markers, eeg, ("other", *eeg[1:]), ("keys", "Markers", 0, times[:1], ["k"])))
    for settings, advice in (({}, "variable"), ({"variable": "amp"}, "events")):
        with pytest.raises(DataError, match=rf"data\.{advice}"):
            load_one(path, window=0.5, **settings)
    assert labels(load_one(path, window=0.5, variable="amp", events="cues")) == ["a", "b"]


def test_an_mff_folder_is_one_recording(tmp_path):
    mffpy = pytest.importorskip("mffpy")
    from datetime import UTC, datetime

    import mne

    x, path, device = noise(33, 500).astype("f4"), tmp_path / "a" / "s1.mff", "HydroCel GSN 32 1.0"
    path.parent.mkdir()
    writer, block = mffpy.Writer(str(path)), mffpy.bin_writer.BinWriter(sampling_rate=250)
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout(device)
    block.add_block(x)
    writer.addbin(block)
    writer.write()
    windows = load(manifest(tmp_path, "a/s1.mff,1,a", "a/s1.mff,2,b"))
    assert not is_manifest(path)
    np.testing.assert_allclose(windows.x[0], x, atol=1e-2)
    assert windows.recipe.channel_names == mne.io.read_raw_egi(path, verbose="error").ch_names


@pytest.mark.parametrize(
    ("sound", "sloppy"),
    [(b"100     ", b"100\0\0\0\0\0"), (b"-32768  32767   ", b"-32768,032767,0 "), (b"512     ", b"256     ")],
)
def test_sloppy_edf_headers(tmp_path, sound, sloppy):
    path = write_edf(tmp_path / "a.edf", [("Cz", "uV", 100, X[0])])
    assert sound in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(sound, sloppy, 1))
    np.testing.assert_array_equal(samples(read(path)), X[:1])
